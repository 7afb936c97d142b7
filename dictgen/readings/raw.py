"""ngspice's raw files, in text and binary."""

import re
from collections.abc import Iterator

import numpy as np

from dictgen.arrays import Array
from dictgen.errors import InputError
from dictgen.readings.instruments import phasor_channel
from dictgen.readings.traces import Channel, Trace

_DATA = re.compile(rb"^(Binary|Values):\r?\n", re.M)
_ANALYSES = {"ac": "ac", "transient": "tran", "operating": "op"}


def is_raw(data: bytes) -> bool:
    return data.startswith(b"Title:") and b"\nPlotname:" in data[:4096]


def read_raw(data: bytes, name: str) -> Iterator[Trace]:
    """A trace for each plot of an operating point, an AC sweep or a transient."""
    start = 0
    while mark := _DATA.search(data, start):
        head = data[start : mark.start()].decode(errors="replace")
        fields = {
            key.lower(): value.strip().lower() for key, value in re.findall(r"^([\w. ]+):(.*)$", head, re.M)
        }
        labels = re.findall(r"^[ \t]+\d+[ \t]+(\S+)", head.rpartition("\nVariables:")[2], re.M)
        try:
            shape = (int(fields["no. points"]), len(labels))
            table, start = _values(data, mark, shape, "complex" in fields["flags"])
            analysis = _ANALYSES.get(fields["plotname"].split()[0])
        except (KeyError, IndexError, ValueError, OverflowError):
            raise InputError(f"{name}: is cut short, or is not a raw file as ngspice writes it.") from None
        if analysis == "op":
            yield Trace(
                analysis,
                np.zeros(1),
                {x: Channel(column[:1].real) for x, column in zip(labels, table.T, strict=True)},
            )
        elif analysis:
            columns = (phasor_channel(x) if analysis == "ac" else Channel(x.real) for x in table.T[1:])
            yield Trace(analysis, table[:, 0].real, dict(zip(labels[1:], columns, strict=True)))


def _values(
    data: bytes, mark: re.Match[bytes], shape: tuple[int, int], is_complex: bool
) -> tuple[Array, int]:
    """The table, and where it ends. Raises ValueError."""
    if min(shape) < 1:
        raise ValueError
    if mark[1] == b"Binary":
        table = np.frombuffer(data, "<c16" if is_complex else "<f8", shape[0] * shape[1], mark.end())
        return table.reshape(shape), mark.end() + table.nbytes
    end = found if (found := data.find(b"Title:", mark.end())) >= 0 else len(data)
    numbers = np.array(data[mark.end() : end].replace(b",", b" ").split(), float).reshape(shape[0], -1)[:, 1:]
    return (numbers[:, ::2] + 1j * numbers[:, 1::2] if is_complex else numbers).reshape(shape), end
