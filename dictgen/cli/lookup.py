"""Commands that use a dictionary."""

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from dictgen.cli.options import DictionaryPath, Json, ReadingFiles, Unit

if TYPE_CHECKING:
    from dictgen.sbt.answers import Answer


def print_answers(answers: Iterable["Answer"], as_json: bool) -> None:
    from dictgen.report.terminal import describe_answer

    for answer in answers:
        print(json.dumps(answer.to_dict()) if as_json else describe_answer(answer))


def diagnose(
    dictionary: DictionaryPath,
    files: ReadingFiles,
    method: Annotated[str, typer.Option(metavar="NAME", help="nearest.")] = "nearest",
    unit: Unit = None,
    as_json: Json = False,
) -> None:
    """Look boards up in a dictionary."""
    from dictgen.api.dictionary import Dictionary
    from dictgen.readings.files import read_files

    opened = Dictionary.open(dictionary)
    print_answers(
        opened.diagnose(read_files(opened._store.features, files, unit=unit), method=method), as_json
    )


def ambiguity(dictionary: DictionaryPath, as_json: Json = False) -> None:
    """List the faults and parts that the readings cannot separate."""
    from dictgen.api.dictionary import Dictionary
    from dictgen.report.terminal import describe_ambiguity

    sets = Dictionary.open(dictionary).ambiguity()
    print(json.dumps(sets._asdict()) if as_json else describe_ambiguity(sets))
