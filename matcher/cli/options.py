"""The arguments and options that several commands take."""

import sys
from enum import Enum
from pathlib import Path
from typing import Annotated, Literal

import typer

from matcher.errors import InputError

MarketPath = Annotated[
    Path,
    typer.Argument(
        metavar="MARKET",
        help="A JSON file, a folder with tasks.csv and workers.csv, an .xlsx workbook, "
        "or example:NAME.",
    ),
]
TableMemory = Annotated[
    float, typer.Option(metavar="MB", help="Most memory for lookahead's tables.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Seed of all random choices.")]
Utilities = Annotated[
    list[str] | None,
    typer.Option(
        "--utility", metavar="NAME=MODULE:FUNCTION", help="Register your own utility. Repeatable."
    ),
]
Dates = Annotated[
    Literal["day-first", "month-first"] | None,
    typer.Option(help="How to read a date such as 03/04/2030."),
]
TimeZone = Annotated[
    str, typer.Option(metavar="ZONE", help="Of times without an offset, such as Europe/Paris.")
]


class PolicyChoice(Enum):
    lookahead = "lookahead"
    rounding = "rounding"
    greedy = "greedy"


def megabytes(size: float) -> int:
    if not 0 <= size <= 1e9:
        raise InputError(f"--table-memory is {size}. Give a number of megabytes.")
    return round(size * 1e6)


def register_utilities(references: list[str] | None) -> None:
    from matcher.model.utility import register_reference

    if references:
        sys.path.append(str(Path.cwd()))
    for reference in references or ():
        register_reference(reference)
