"""The forms in which the public functions take readings."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dictgen.errors import InputError
from dictgen.plan.features import Features
from dictgen.plan.plan import StrPath
from dictgen.readings.files import read_files
from dictgen.readings.table import Readings, from_frame, from_mapping

Files = StrPath | Sequence[StrPath]


def is_one_board(readings: Any) -> bool:
    """A mapping or a pandas Series."""
    return isinstance(readings, Mapping) or (hasattr(readings, "items") and not hasattr(readings, "columns"))


def as_paths(files: Files) -> list[Path]:
    return [Path(files)] if isinstance(files, str | os.PathLike) else [Path(file) for file in files]


def as_readings(features: Features, readings: Any) -> Readings:
    if isinstance(readings, Readings):
        return readings
    if is_one_board(readings):
        return from_mapping(features, readings if isinstance(readings, Mapping) else dict(readings.items()))
    if hasattr(readings, "iloc"):
        return from_frame(features, readings)
    try:
        paths = as_paths(readings)
    except TypeError:
        raise InputError(
            f"readings are a mapping, a DataFrame or files, not {type(readings).__name__}."
        ) from None
    return read_files(features, paths)
