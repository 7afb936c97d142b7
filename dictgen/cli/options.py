"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

PlanPath = Annotated[
    Path, typer.Argument(metavar="PLAN", help="A plan, or a dictionary.", show_default=False)
]
DictionaryPath = Annotated[
    Path, typer.Argument(metavar="DICT", help="A dictionary's folder.", show_default=False)
]
ReadingFiles = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Measurement files.", show_default=False)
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
