"""A comparison of methods, as a table and as a plot."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from dictgen.report.terminal import table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {"SBT": "#0072b2", "SAT": "#d55e00", "SBT+SAT": "#009e73"}


def describe_comparison(scores: pd.DataFrame) -> str:
    def cell(row: dict[Any, Any], name: str, form: str) -> str:
        low, high = row[f"{name}_low"], row[f"{name}_high"]
        return "-" if pd.isna(row[name]) else f"{row[name]:{form}} ({low:{form}} to {high:{form}})"

    blocks = ["On simulated boards, with 95% intervals."]
    for kind, own in scores.groupby("kind", sort=False):
        forms = {"flagged": ".0%"} | (
            {} if kind == "healthy" else {"held": ".0%", "suspects": ".1f", "value_error": ".1%"}
        )
        titles = (
            ["False alarms"]
            if kind == "healthy"
            else ["Detected", "True parts held", "Suspects", "Value error"]
        )
        rows = [
            [
                row["family"],
                row["method"],
                *(cell(row, *x) for x in forms.items()),
                f"{1000 * row['seconds_per_board']:,.2f} ms",
            ]
            for row in own.to_dict("records")
        ]
        blocks.append(
            f"{own['boards'].iloc[0]} {kind} boards\n" + table(["", "Method", *titles, "Per board"], rows)
        )
    if (stored := scores["storage_bytes"].max()) > 0:
        offline = f"{scores['offline_seconds'].max():g} s and {stored / 1e6:.1f} MB"
        blocks.append(f"Before the test, SBT takes {offline} for its dictionary. SAT takes nothing.")
    return "\n\n".join(blocks)


def plot_comparison(scores: pd.DataFrame) -> "Figure":
    """A panel for each kind of board, and one for the time that a board takes."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    kinds, methods = list(scores["kind"].unique()), list(scores["method"].unique())
    figure = Figure(figsize=(2.1 * len(kinds) + 3.5, 0.3 * len(methods) + 1.6), layout="constrained")
    *panels, timing = figure.subplots(1, len(kinds) + 1, sharey=True)
    for kind, panel in zip(kinds, panels, strict=True):
        name, label = ("flagged", "false alarms") if kind == "healthy" else ("held", "true parts held")
        for row in scores[scores["kind"] == kind].to_dict("records"):
            place, colour = methods.index(row["method"]), _COLOURS[row["family"]]
            panel.plot(
                [row[f"{name}_low"], row[f"{name}_high"]],
                [place, place],
                color=colour,
                alpha=0.4,
                linewidth=3,
            )
            panel.plot(row[name], place, "o", color=colour)
        panel.set(title=kind, xlabel=label, xlim=(-0.05, 1.05), xticks=[0, 0.5, 1])
        panel.xaxis.set_major_formatter(PercentFormatter(1))
    for family, own in scores.groupby("family", sort=False):
        seconds = own.groupby("method", sort=False)["seconds_per_board"].median()
        timing.plot(
            seconds, [methods.index(x) for x in seconds.index], "o", color=_COLOURS[str(family)], label=family
        )
    timing.set(title="time", xlabel="seconds per board", xscale="log", ylim=(len(methods) - 0.5, -0.5))
    timing.set_yticks(range(len(methods)), methods)
    for panel in (*panels, timing):
        panel.grid(alpha=0.2)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
