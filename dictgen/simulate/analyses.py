"""The fewest ngspice analyses that cover a test's points."""

import math
from collections.abc import Iterator

import numpy as np

from dictgen.netlist import fields
from dictgen.netlist.circuit import Netlist
from dictgen.plan.settings import Test
from dictgen.simulate.jobs import Run

TRANSIENT_STEPS, MOST_STEPS = 2000, 1_000_000
STEPS_TO_FIRST_POINT, STEPS_PER_PERIOD = 20, 100
POINTS_PER_ANALYSIS = 15
"""Starting an analysis costs about as much as this many more frequencies in a sweep."""


def runs_for(netlist: Netlist, test: Test) -> list[Run]:
    if test.analysis == "op":
        return [Run("op")]
    if test.analysis == "ac":
        return cover(test.points)
    stop = max(test.points)
    spans = [min(x for x in test.points if x) / STEPS_TO_FIRST_POINT, stop / TRANSIENT_STEPS]
    spans += [period / STEPS_PER_PERIOD for period in _periods(netlist, test)]
    step = test.step or max(min(spans), stop / MOST_STEPS)
    return [Run(f"tran {step!r} {stop + step!r} 0 {step!r}" + " uic" * bool(test.uic))]


def _periods(netlist: Netlist, test: Test) -> Iterator[float]:
    """Of the sine waves. ngspice finds the corners of a pulse for itself."""
    waves = {name.lower(): source.wave for name, source in test.sources.items()}
    for part in netlist.parts:
        words = fields.words(
            waves.get(part.name.lower()) or (part.element.drive.wave if part.element.drive else "")
        )
        if words[:1] in (["sin"], ["sffm"]) and len(words) > 3 and (hertz := part.number(words[3])):
            yield 1 / abs(hertz)


def cover(frequencies: list[float]) -> list[Run]:
    """Sweeps that pass through every frequency exactly, chosen greedily from the lowest up."""
    left = dict(sorted(enumerate(frequencies), key=lambda item: item[1]))
    runs = []
    while left:
        places, values = list(left), np.array(list(left.values()))
        first = float(values[0])
        best, saving = Run(f"ac lin 1 {first!r} {first!r}", (0,), (places[0],)), 0.0
        for kind, density, positions in _grids(values):
            on_grid = np.flatnonzero(np.abs(positions - np.rint(positions)) < 1e-9)
            # Each further frequency saves an analysis, and costs the points up to it.
            savings = POINTS_PER_ANALYSIS * np.arange(len(on_grid)) - positions[on_grid]
            on_grid = on_grid[: savings.argmax() + 1]
            picks = tuple(int(x) for x in np.rint(positions[on_grid]))
            if savings.max() > saving and picks[-1] >= 2:  # A sweep of two points returns one.
                last = float(values[on_grid[-1]])
                # Rounding must not cost a logarithmic sweep its last point.
                span = (
                    f"{picks[-1] + 1} {first!r} {last!r}"
                    if kind == "lin"
                    else f"{density} {first!r} {last * (1 + 1e-11)!r}"
                )
                best = Run(f"ac {kind} {span}", picks, tuple(places[i] for i in on_grid))
                saving = savings.max()
        runs.append(best)
        left = {place: value for place, value in left.items() if place not in best.places}
    return runs


def _grids(values: np.ndarray) -> Iterator[tuple[str, int, np.ndarray]]:
    """Sweeps that start at the first value, and where each value would lie on them."""
    for other in values[1:4]:
        for parts in range(1, 11):
            yield "lin", 0, (values - values[0]) / (other - values[0]) * parts
    for kind, base in (("dec", 10), ("oct", 2)):
        exponents = np.log(values / values[0]) / math.log(base)
        densities = {1, 2, *(round(1 / x) for x in exponents[1:2] if 0.001 < x < 1)}
        for density in sorted(densities):
            yield kind, density, exponents * density
