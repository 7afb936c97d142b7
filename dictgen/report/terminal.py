"""Results as plain text."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from dictgen.sbt.answers import Answer, Evidence, Suspect
from dictgen.text import printable
from dictgen.units import engineering

if TYPE_CHECKING:
    from dictgen.study.agreement import Agreement
    from dictgen.study.ambiguity import Ambiguity

_PINS = {
    "Q": {"b": "base", "c": "collector", "e": "emitter"},
    **{kind: {"d": "drain", "g": "gate", "s": "source"} for kind in "JMZ"},
}
_ADVICE = {
    "shifted": "Shifted: check the netlist's values and models, the supplies, the temperature and the load.",
    "wider": "Wider: raise the tolerances, or give the plan a temperature range and supply tolerances.",
    "inconsistent": "Inconsistent with other readings: raise the noise, or look for what the netlist omits.",
}
_UNITS = {"R": " ohm", "C": "F", "L": "H"}


def describe_answer(answer: Answer) -> str:
    return printable("\n".join(_answer_lines(answer)))


def _answer_lines(answer: Answer) -> Iterator[str]:
    if answer.verdict == "pass":
        yield f"Board {answer.unit}: PASS. No fault seen."
    elif answer.verdict == "unknown":
        yield f"Board {answer.unit}: UNKNOWN. {answer.reason}"
    else:
        names = [" with ".join(suspect.parts) for suspect in answer.suspects]
        which = f"{', '.join(names[:-1])} or {names[-1]}" if len(names) > 1 else names[0]
        yield f"Board {answer.unit}: FAULT in {which}."
    for suspect in answer.suspects:
        faults = "; ".join(describe_fault(name, suspect) for name in suspect.fault.split(" + "))
        yield f"  {_percent(suspect.probability):>4}  {faults}"
    for index, evidence in enumerate(answer.evidence):
        yield f"  {'    ' if index else 'Seen'}  {_evidence(evidence)}"
    if answer.next_probe:
        yield f"  Next  measure {answer.next_probe} to tell them apart"
    yield from (f"  Note  {note}" for note in (answer.disagreement, answer.note) if note)


def _percent(share: float) -> str:
    return "<1%" if share < 0.005 else ">99%" if share > 0.995 else f"{share:.0%}"


def describe_fault(name: str, suspect: Suspect) -> str:
    """`Q1:short-b-e` as `Q1 is shorted from base to emitter`."""
    target, _, mode = name.partition(":")
    kind = target.rpartition(".")[2][:1].upper()
    how, _, pins = mode.partition("=")[0].partition("-")
    known = _PINS.get(kind, {})
    if target == "bridge":
        return f"nodes {mode.replace(':', ' and ')} are bridged"
    if how == "open":
        return f"{target} is open" + f" at {known.get(pins, f'pin {pins}')}" * bool(pins)
    if how == "short":
        # A pin's own name may end in a minus sign.
        ends = [known.get(pin, f"pin {pin}") for pin in re.split(r"(?<=.)-(?=[^-]|-$)", pins, maxsplit=1)]
        return f"{target} is shorted" + f" from {' to '.join(ends)}" * bool(pins)
    if target not in suspect.values:
        return f"{target} is " + {"high": "too high", "low": "too low"}.get(mode, "bad")
    value = engineering(suspect.values[target]) + (_UNITS.get(kind, "") if target in suspect.parts else "")
    if ends := [engineering(end) for end in suspect.intervals.get(target, ())]:
        value += f" ({ends[0]} to {ends[1]})"
    return f"{target} has drifted to about {value}, {mode[1:]} times its nominal"


def _evidence(evidence: Evidence) -> str:
    good = f"{evidence.expected:.4g} +/- {evidence.spread:.2g}"
    return f"{evidence.feature} reads {evidence.reading:.4g}, where a good board gives {good}"


def describe_ambiguity(ambiguity: "Ambiguity") -> str:
    sections = {
        "Parts that the readings cannot separate": [", ".join(names) for names in ambiguity.parts],
        "Faults that the readings cannot separate": [", ".join(names) for names in ambiguity.faults],
        "Faults that mostly look like a good board": [", ".join(ambiguity.undetectable)]
        * bool(ambiguity.undetectable),
    }
    blocks = ["\n  ".join([f"{title}:", *(lines or ["none"])]) for title, lines in sections.items()]
    return printable("\n".join(blocks))


def describe_agreement(agreement: "Agreement") -> str:
    rows = [
        [
            x.feature,
            f"{x.planned_mean:.4g} +/- {x.planned_spread:.2g}",
            f"{x.shift * x.planned_spread:+.2g} ({x.shift:+.1f} sigma)",
        ]
        + [f"{ratio:.2f}" for ratio in (x.spread_ratio, x.joint_ratio)]
        + [", ".join(x.problems) or "agrees"]
        for x in agreement.features
    ]
    lines = [table(["Feature", "Plan", "Boards' shift", "Spread ratio", "Joint ratio", ""], rows)]
    lines.append(f"The dictionary would fail {agreement.failed} of these {agreement.boards} good boards.")
    problems = {problem for feature in agreement.features for problem in feature.problems}
    lines += [advice for problem, advice in _ADVICE.items() if problem in problems]
    return printable("\n".join(lines))


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows))
