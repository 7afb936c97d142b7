"""A finished dictionary, tied to the methods that look readings up in it."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, overload

from dictgen.api.inputs import Files, as_readings, is_one_board
from dictgen.errors import count
from dictgen.plan.plan import Plan, StrPath
from dictgen.readings.table import Readings
from dictgen.sbt.answers import Answer
from dictgen.sbt.methods import DEFAULT_METHOD, Matcher, diagnose, load_matcher
from dictgen.store.reader import Store

if TYPE_CHECKING:
    import pandas as pd

    from dictgen.study.ambiguity import Ambiguity


class Dictionary:
    """A fault dictionary on disk. Looking a board up in it needs no ngspice."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._matchers: dict[str, Matcher] = {}

    @classmethod
    def open(cls, path: StrPath) -> Self:
        """Raises InputError for a dictionary that is damaged, unfinished or from a newer dictgen."""
        return cls(Store.open(Path(path)))

    def __repr__(self) -> str:
        sizes = (
            count(len(self.faults), "fault"),
            count(len(self.features), "feature"),
            count(len(self), "board"),
        )
        return f"<Dictionary {self.path}: {', '.join(sizes)}>"

    def __len__(self) -> int:
        """The number of simulated boards."""
        return sum(self._store.manifest.rows.values())

    @property
    def path(self) -> Path:
        return self._store.path

    @property
    def features(self) -> list[str]:
        return list(self._store.features.names)

    @property
    def faults(self) -> list[str]:
        return [fault.name for fault in self._store.faults[1:]]

    @cached_property
    def plan(self) -> Plan:
        """The plan that it was built from, on its own copy of the netlist."""
        return Plan.load(self.path)

    def signatures(self) -> "pd.DataFrame":
        """A row for each simulated board, without noise."""
        import pyarrow as pa

        frame: pd.DataFrame = pa.concat_tables(self._store.pieces()).to_pandas()
        return frame

    @overload
    def diagnose(self, readings: "Mapping[str, Any] | pd.Series[Any]", *, method: str = ...) -> Answer: ...
    @overload
    def diagnose(self, readings: "pd.DataFrame | Files | Readings", *, method: str = ...) -> list[Answer]: ...
    def diagnose(self, readings: Any, *, method: str = DEFAULT_METHOD) -> Answer | list[Answer]:
        """One answer for a mapping from features to readings, and a list for a DataFrame or files."""
        table = as_readings(self._store.features, readings)
        if method not in self._matchers:
            self._matchers[method] = load_matcher(method, self._store)
        answers = diagnose(self._matchers[method], table.units, table.values)
        return answers[0] if is_one_board(readings) else answers

    def ambiguity(self) -> "Ambiguity":
        """The faults, and the parts, that the plan's readings cannot separate."""
        raise NotImplementedError
