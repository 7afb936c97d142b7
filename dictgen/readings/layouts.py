"""Tables that name features: a row for each board, a column for each board, or a row for each reading."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from dictgen.errors import InputError, did_you_mean, listing, warn
from dictgen.plan.features import Features
from dictgen.readings.cells import convert, parse_unit, split_label
from dictgen.readings.sheets import Row, Sheet
from dictgen.readings.table import Readings, from_text, match_columns

_BOARD = ("unit", "board", "serial", "serial number", "sn", "s/n", "dut", "part_id", "id")
_VALUE = ("value", "reading", "result", "measured")
_SEARCHED_ROWS = 200
_FEATURE = re.compile(r"[^:]+:\s*(v|i|db|ph)\s*\(.*", re.I)


def read_table(sheet: Sheet, features: Features, stem: str) -> Readings | None:
    """None if nothing in the sheet looks like a feature's name. `stem` names a board that has no name."""
    for index, row in enumerate(sheet.rows[:_SEARCHED_ROWS]):
        names = [split_label(text)[0] for text in row.texts]
        named = [
            i for i, name in enumerate(names) if _FEATURE.fullmatch(name) or _find(features, name) is not None
        ]
        if not named:
            continue
        lowered = [text.lower() for text in sheet.rows[index - 1].texts] if index else []
        beside = row.text(named[0] + 1)
        if len(named) == 1 and (
            "feature" in lowered or set(lowered) & set(_VALUE) or re.match(r"[-+.]?\d", beside)
        ):
            return _by_reading(sheet, features, index, named[0], stem)
        return _by_board(sheet, features, index, stem)
    return None


def _find(features: Features, name: str) -> int | None:
    """A feature, or a bare probe such as `v(c)` if just one DC test has it."""
    if (found := features.find(name)) is not None or not name.endswith(")"):
        return found
    matches = {features.find(f"{test}:{name}") for test in {x.test.name for x in features}} - {None}
    return matches.pop() if len(matches) == 1 else None


def _proper_name(features: Features, label: str) -> str:
    name = split_label(label)[0]
    return name if (found := _find(features, name)) is None else features.names[found]


def _scale(sheet: Sheet, row: Row, unit: str, features: Features, feature: int) -> float:
    found = parse_unit(unit)
    if found is None or (scale := convert(*found, features[feature].unit)) is None:
        raise InputError(
            f'{sheet.place(row)}: {features.names[feature]} is in {features[feature].unit}, not "{unit}".'
        )
    return scale


def _board_column(names: Sequence[str]) -> int | None:
    lowered = [name.lower() for name in names]
    return next((lowered.index(name) for name in _BOARD if name in lowered), None)


def _is_remark(sheet: Sheet, row: Row) -> bool:
    """A comment, or a line of prose under the table."""
    alone = sum(cell != "" for cell in row.cells) == 1
    return row.text(0).startswith("# ") or (
        alone and len(row.cells) == 1 and bool(re.match(r"#|[^\W\d]\w* \w", row.text(0)))
    )


def _by_board(sheet: Sheet, features: Features, start: int, stem: str) -> Readings:
    header, rows = sheet.rows[start], sheet.rows[start + 1 :]
    labels = [text.lstrip("# ") for text in header.texts]
    board = _board_column(labels)
    names = ["unit" if i == board else _proper_name(features, label) for i, label in enumerate(labels)]
    columns = match_columns(features, names, sheet.place(header))
    units = {column: split_label(labels[column])[1] for column in columns}
    if rows and all((parse_unit(rows[0].text(i).strip("[]()")) or (1, ""))[1] for i in columns):
        units, rows = {column: rows[0].text(column).strip("[]()") for column in columns}, rows[1:]
    scales = {column: _scale(sheet, header, units[column], features, x) for column, x in columns.items()}
    rows = [row for row in rows if row.cells != header.cells and not _is_remark(sheet, row)]
    if not rows:
        raise InputError(f"{sheet.name}: has a header, and no readings under it.")
    width = max(i for i, label in enumerate(labels) if label) + 1
    for row in rows:
        if sheet.separator and (len(row.cells) < width or any(x != "" for x in row.cells[len(labels) :])):
            raise InputError(f"{sheet.place(row)}: has {len(row.cells)} cells, and the header has {width}.")
    sheet.settle_decimal(rows, columns)
    values = np.full((len(rows), len(features)), np.nan)
    for column, feature in columns.items():
        values[:, feature] = [
            sheet.number(row, column, features[feature].unit, scales[column]) for row in rows
        ]
    spare = [stem if len(rows) == 1 else f"{stem}:{number + 1}" for number in range(len(rows))]
    boards = [
        (board is not None and from_text(row.text(board))) or name
        for row, name in zip(rows, spare, strict=True)
    ]
    if repeated := [name for name, number in Counter(boards).items() if number > 1]:
        warn(f"{sheet.name}: units repeat, and each row is taken as a board: {listing(repeated)}.")
    return Readings(boards, values)


def _by_reading(sheet: Sheet, features: Features, start: int, named: int, stem: str) -> Readings:
    """Features run down a column. Beside them is one `value` column, or a column for each board."""
    above = sheet.rows[start - 1].texts if start else []
    header = [split_label(text)[0] for text in above] if sum(map(bool, above)) > 1 else []
    lowered = [text.lower() for text in header]
    rows = [row for row in sheet.rows[start:] if row.texts != above and not _is_remark(sheet, row)]
    found = [_find(features, split_label(row.text(named))[0]) for row in rows]
    if unused := list(
        dict.fromkeys(row.text(named) for row, x in zip(rows, found, strict=True) if x is None)
    ):
        advice = did_you_mean(unused[0], features.names)
        if all(x is None for x in found):
            raise InputError(f"{sheet.name}: the plan has no feature {listing(unused)}.{advice}")
        warn(f"{sheet.name}: not used, since the plan has no such feature: {listing(unused)}.{advice}")
    used = [(row, feature) for row, feature in zip(rows, found, strict=True) if feature is not None]
    width = max(len(row.cells) for row in rows)
    if header and sheet.separator and (wrong := next((x for x in rows if any(x.texts[len(header) :])), None)):
        raise InputError(
            f"{sheet.place(wrong)}: has {len(wrong.cells)} cells, and the header has {len(header)}."
        )

    # A column called "unit" may hold volts and not boards.
    measures = [
        i
        for i in range(width)
        if all((parse_unit(row.text(i)) or (1, ""))[1] == features[x].unit for row, x in used)
    ]
    measure = next((i for i in measures if i > named), None)
    board = _board_column(["" if i == measure else text for i, text in enumerate(header)])
    value = next((lowered.index(name) for name in _VALUE if name in lowered), None)
    others = [i for i in range(named + 1, width) if i != measure and any(row.text(i) for row in rows)]
    columns = others if value is None else [value]
    if value is None and len(columns) > 1 and not all(i < len(header) and header[i] for i in columns):
        raise InputError(
            f"{sheet.place(rows[0])}: has several values, and no header that names their boards."
        )
    board = named - 1 if not header and named else board
    sheet.settle_decimal([row for row, _ in used], columns)

    boards: dict[str, list[float]] = {}
    name = stem
    for row, feature in used:
        for column in columns:
            if value is None and column < len(header) and header[column] and board is None:
                name = header[column]
            elif board is not None:
                name = from_text(row.text(board)) or name  # A merged cell names the rows under it too.
            unit = row.text(measure) if measure else split_label(row.text(named))[1]
            unit = unit or (split_label(above[column])[1] if column < len(header) else "")
            number = sheet.number(
                row, column, features[feature].unit, _scale(sheet, row, unit, features, feature)
            )
            known = boards.setdefault(name, [np.nan] * len(features))
            if not np.isnan(known[feature]) and known[feature] != number:
                raise InputError(
                    f"{sheet.place(row)}: gives {features.names[feature]} of board {name} a second value."
                )
            known[feature] = number
    if not boards:
        raise InputError(f"{sheet.name}: names features, and has no values beside them.")
    return Readings(list(boards), np.array(list(boards.values())))
