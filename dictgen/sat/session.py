"""Verifying many boards, each on an ngspice of its own."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from dictgen.errors import InputError
from dictgen.plan.plan import Plan
from dictgen.readings.table import Readings
from dictgen.sat.case import Case, Circuit
from dictgen.sat.verdicts import confirm_board, verify_board
from dictgen.sat.verifier import Verifier
from dictgen.sbt.answers import Answer
from dictgen.simulate.bench import Bench
from dictgen.simulate.pool import Pool, cores
from dictgen.simulate.process import Simulator

MOST_FAULTS = 4


@dataclass(frozen=True)
class Search:
    """How far to look."""

    method: str = "auto"
    min_faults: int = 0
    max_faults: int = 2
    bridges: bool = False
    seconds: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.min_faults <= self.max_faults <= MOST_FAULTS:
            raise InputError(f"the number of faults must run upwards, from 0 to at most {MOST_FAULTS}.")
        if self.seconds is not None and not self.seconds > 0:
            raise InputError("the time budget must be greater than 0 seconds.")


@dataclass(frozen=True)
class Session:
    pool: Pool
    circuit: Circuit

    def verify(
        self,
        readings: Readings,
        search: Search,
        looked_up: Sequence[Answer] | None = None,
        progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> list[tuple[Answer, float]]:
        """Each board's answer, and the seconds that it took. `looked_up` holds a dictionary's answers."""
        verifier = Verifier(self.circuit, self.pool.simulators[0], search.method, search.bridges)

        def work(row: int, simulator: Simulator) -> tuple[Answer, float]:
            started = time.monotonic()
            case = Case(self.circuit, simulator, readings.values[row], started + (search.seconds or math.inf))
            if looked_up:
                answer = confirm_board(verifier, case, looked_up[row], search.max_faults)
            else:
                answer = verify_board(
                    verifier, case, readings.units[row], search.min_faults, search.max_faults
                )
            return answer, time.monotonic() - started

        found, total = {}, len(readings.units)
        progress(0, total)
        for row, result in self.pool.map(work, range(total)):
            found[row] = result
            progress(len(found), total)
        return [found[row] for row in range(total)]


@contextmanager
def open_session(plan: Plan, boards: int, jobs: int | None) -> Iterator[Session]:
    with Pool(max(min(cores(), boards), 1) if jobs is None else jobs) as pool, threadpool_limits(1):
        simulator = pool.simulators[0]
        yield Session(pool, Circuit(Bench(plan, simulator), simulator))
