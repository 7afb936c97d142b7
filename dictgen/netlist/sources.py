"""Independent sources: a DC value, an AC phasor and a waveform."""

import re
from dataclasses import dataclass

from dictgen.netlist import fields
from dictgen.netlist.cards import Card

WAVES = ("sin", "pulse", "pwl", "exp", "sffm", "am")
_ALIASES = {"sine": "sin", "pu": "pulse", "pl": "pwl"}
_UNUSED = ("distof1", "distof2", "portnum", "z0", "trnoise", "trrandom")
_KEYWORDS = {"dc", "ac", "acphase", "r", "td", *WAVES, *_UNUSED}


@dataclass(frozen=True)
class Drive:
    """What a source puts out. With no DC value, ngspice biases the circuit by the wave at time zero."""

    dc: str | None = None
    ac: str | None = None
    phase: str = "0"
    wave: str = ""

    def __str__(self) -> str:
        dc = f"dc {self.dc}" if self.dc is not None else ""
        ac = f"ac {self.ac} {self.phase}" if self.ac is not None else ""
        return " ".join(filter(None, (dc, ac, self.wave)))


def parse_drive(card: Card, text: str) -> Drive:
    """Read the text after a source's nodes: `5`, `dc(15)`, `DC=4 AC=1,0`, `AC 1 SIN 0 1 1k`."""
    groups: dict[str, list[str]] = {"": []}
    current = groups[""]
    for word in fields.words(re.sub(r'(?<=\w)\s*=(?!=)|""', " ", text)):
        keyword = _ALIASES.get(word.lower(), word.lower())
        if keyword in ("file", "wavefile", "repeat", "tbl", "table") or word[0] == '"':
            raise card.error(f'{card.text.split()[0]} uses "{word}", which ngspice sources do not have.')
        if keyword in _KEYWORDS:
            current = groups[keyword] = []
        else:
            current.append(fields.value(word))
    dc, ac = groups.get("dc") or groups[""], groups.get("ac")
    waves = [f"{name}({' '.join(groups[name])})" for name in WAVES if groups.get(name)]
    if len(dc) > 1 or len(ac or ()) > 2 or len(waves) > 1:
        raise card.error(f'{card.text.split()[0]} has more values than a source takes: "{text}".')
    waves += [f"{key}={groups[key][0]}" for key in ("r", "td") if waves and groups.get(key)]
    return Drive(
        dc=dc[0] if dc else None if waves else "0",
        ac=None if ac is None else [*ac, "1"][0],
        phase=[*(ac or [])[1:], *groups.get("acphase", []), "0"][0],
        wave=" ".join(waves),
    )
