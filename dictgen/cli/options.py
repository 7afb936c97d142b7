"""Arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dictgen.errors import InputError

if TYPE_CHECKING:
    from dictgen.api.inputs import ReadOptions

PlanPath = Annotated[
    Path, typer.Argument(metavar="PLAN", help="A plan, or a dictionary.", show_default=False)
]
DictionaryPath = Annotated[
    Path, typer.Argument(metavar="DICT", help="A dictionary's folder.", show_default=False)
]
ReadingFiles = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Measurement files or folders.", show_default=False)
]
Unit = Annotated[str | None, typer.Option(metavar="NAME", help="Join the files into one board of this name.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Jobs = Annotated[
    int | None, typer.Option("--jobs", "-j", metavar="N", help="Worker processes. Default: all cores.")
]
Method = Annotated[
    str, typer.Option(metavar="NAME", help="likelihood, nearest, codes, weighted, ranges or petra.")
]
FalseAlarms = Annotated[
    str | None, typer.Option(metavar="1%", help="The share of good boards that may fail.")
]
Confidence = Annotated[
    str | None, typer.Option(metavar="99%", help="How often the suspects must hold the bad part.")
]
MaxFaults = Annotated[int, typer.Option(metavar="K", help="The most faults to look for in one board.")]
Seconds = Annotated[
    float | None, typer.Option(metavar="S", help="The time budget of the search, for each board.")
]
Channels = Annotated[
    list[str] | None,
    typer.Option("--channel", metavar="NODE=CHANNEL", help="The file's channel for a probed node."),
]
TestName = Annotated[
    str | None, typer.Option("--test", metavar="NAME", help="The test that a sweep or waveform is of.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar="point|comma", help="The decimal mark, where a file leaves it open.")
]


def read_options(
    unit: str | None, channels: list[str] | None, test: str | None, decimal: str | None
) -> "ReadOptions":
    pairs = [text.partition("=") for text in channels or ()]
    if wrong := next((node + equals for node, equals, channel in pairs if not node or not channel), None):
        raise InputError(f'--channel takes NODE=CHANNEL, as in out=CH2, and not "{wrong}".')
    return {
        "unit": unit,
        "channels": {node.strip(): x.strip() for node, _, x in pairs},
        "test": test,
        "decimal": decimal,
    }
