"""Reading measurement files into one table."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dictgen.errors import InputError
from dictgen.plan.features import Features
from dictgen.readings.cells import cell_number
from dictgen.readings.table import Readings, concatenate, match_columns
from dictgen.text import read_text


def read_files(features: Features, paths: Sequence[Path], *, unit: str | None = None) -> Readings:
    """Each file holds its own boards, unless `unit` names the one board that they all describe."""
    tables = [_read_csv(features, path) for path in paths]
    return concatenate(features, tables) if unit is None else _join(features, paths, tables, unit)


def _join(features: Features, paths: Sequence[Path], tables: list[Readings], unit: str) -> Readings:
    values = np.full(len(features), np.nan)
    origins: dict[int, Path] = {}
    for path, table in zip(paths, tables, strict=True):
        if len(table.units) > 1:
            raise InputError(f"{path}: holds {len(table.units)} boards, but --unit joins files into one.")
        for feature in np.flatnonzero(~np.isnan(table.values[0])).tolist():
            if feature in origins and values[feature] != table.values[0, feature]:
                raise InputError(
                    f"{path}: gives {features.names[feature]} another value than {origins[feature]} does."
                )
            values[feature], origins[feature] = table.values[0, feature], path
    return Readings([unit], values[None])


def _read_csv(features: Features, path: Path) -> Readings:
    reader = csv.reader(io.StringIO(read_text(path)))
    try:
        rows = [(reader.line_num, row) for row in reader if any(row)]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}.") from None
    if len(rows) < 2:
        raise InputError(f"{path}: holds no readings.")
    header = rows[0][1]
    columns = match_columns(features, header, str(path))
    lowered = [name.strip().lower() for name in header]
    values = np.full((len(rows) - 1, len(features)), np.nan)
    for board, (line, row) in zip(values, rows[1:], strict=True):
        if len(row) != len(header):
            raise InputError(f"{path}, line {line}: has {len(row)} cells, and the header has {len(header)}.")
        for column, feature in columns.items():
            board[feature] = cell_number(
                row[column], features[feature], f"{path}, line {line}, {header[column]}"
            )
    units = [
        row[lowered.index("unit")] if "unit" in lowered else f"{path.stem}:{line}" for line, row in rows[1:]
    ]
    return Readings(units, values)
