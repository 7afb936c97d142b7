"""A probe's text, such as `v(b,e)`, `i(VCC)` or `db(out)`."""

import re
from typing import NamedTuple

from dictgen.netlist.fields import GROUND, node

_PROBE = re.compile(r"\s*(v|i|db|ph)\s*\(\s*([^\s,()]+)\s*(?:,\s*([^\s,()]+)\s*)?\)\s*", re.I)


class Probe(NamedTuple):
    kind: str
    plus: str
    """A node, or for a current the part that it flows through. In lower case."""
    minus: str = GROUND

    @property
    def nodes(self) -> list[str]:
        return [] if self.kind == "i" else [x for x in (self.plus, self.minus) if x != GROUND]


def parse_probe(text: str) -> Probe:
    """Raises ValueError."""
    found = _PROBE.fullmatch(text)
    if not found or (found[1].lower() == "i" and found[3]):
        raise ValueError(f'"{text}" is not a probe. Write v(node), v(a,b), i(source), db(node) or ph(node)')
    probe = Probe(found[1].lower(), node(found[2]), node(found[3] or GROUND))
    if probe.plus == probe.minus:
        raise ValueError(f"{text} is always zero")
    return probe
