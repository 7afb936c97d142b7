"""Readings: a row for each board and a column for each feature."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TextIO

import numpy as np

from dictgen.arrays import Floats
from dictgen.errors import InputError, did_you_mean, listing, warn
from dictgen.plan.features import Features
from dictgen.readings.cells import cell_number, number_in

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Readings:
    units: list[str]
    values: Floats
    """In the order of the plan's features. NaN was not read, and an infinity is an overload."""

    def to_frame(self, features: Features) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(self.values, columns=features.names)
        frame.insert(0, "unit", self.units)
        return frame

    def write_csv(self, features: Features, file: TextIO) -> None:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["unit", *features.names])
        for unit, row in zip(self.units, self.values.tolist(), strict=True):
            writer.writerow(
                [as_text(unit), *("" if math.isnan(x) else f"{x:.10g}".replace("inf", "OL") for x in row)]
            )


def as_text(cell: str) -> str:
    """A cell that a spreadsheet will not run as a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def from_text(cell: str) -> str:
    """The inverse of `as_text`."""
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell


def match_columns(features: Features, names: Sequence[str], place: str) -> dict[int, int]:
    """Each usable column's feature. Others get a warning, and having none is an error."""
    found: dict[int, int] = {}
    unused = []
    for column, name in enumerate(names):
        if (feature := features.find(name)) is None:
            unused += [name] * (name.strip().lower() not in ("unit", ""))
        elif feature in found.values():
            raise InputError(f"{place}: two columns hold {features.names[feature]}.")
        else:
            found[column] = feature
    if unused:
        advice = did_you_mean(unused[0], features.names)
        if not found:
            raise InputError(f"{place}: the plan has no feature {listing(unused)}.{advice}")
        warn(f"{place}: not used, since the plan has no such feature: {listing(unused)}.{advice}")
    return found


def from_mapping(features: Features, board: Mapping[str, object], place: str = "the readings") -> Readings:
    """One board, from feature names to numbers or to text such as `4.7 mV`."""
    names, cells = [str(name) for name in board], list(board.values())
    values = np.full((1, len(features)), np.nan)
    for column, feature in match_columns(features, names, place).items():
        values[0, feature] = cell_number(cells[column], features[feature], f"{place}: {names[column]}")
    unit = next((cell for name, cell in zip(names, cells, strict=True) if name.lower() == "unit"), "1")
    return Readings([str(unit)], values)


def from_frame(features: Features, frame: "pd.DataFrame", place: str = "the readings") -> Readings:
    """A board for each row, named by the `unit` column or else by the index."""
    names = [str(name) for name in frame.columns]
    values = np.full((len(frame), len(features)), np.nan)
    for column, feature in match_columns(features, names, place).items():
        cells = frame.iloc[:, column]
        if cells.dtype.kind in "fiu":
            values[:, feature] = cells.to_numpy(float, na_value=np.nan)
            for row in np.flatnonzero(np.abs(values[:, feature]) > 1e37):
                values[row, feature] = number_in(values[row, feature], features[feature].unit)
        else:
            values[:, feature] = [
                np.nan
                if empty
                else cell_number(cell, features[feature], f"{place}: row {row}, {names[column]}")
                for row, cell, empty in zip(frame.index, cells, cells.isna(), strict=True)
            ]
    lowered = [name.strip().lower() for name in names]
    units = frame.iloc[:, lowered.index("unit")] if "unit" in lowered else frame.index
    return Readings([str(unit) for unit in units.tolist()], values)


def concatenate(features: Features, tables: Iterable[Readings]) -> Readings:
    tables = list(tables)
    values = np.concatenate([np.empty((0, len(features))), *(table.values for table in tables)])
    return Readings([unit for table in tables for unit in table.units], values)
