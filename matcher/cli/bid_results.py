"""What `matcher solve` adds for a market of bids: openreview-matcher's files, and idle bidders."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from matcher.errors import InputError
from matcher.files.reading import TableReading
from matcher.terminal import note

if TYPE_CHECKING:
    from matcher.model.market import Market
    from matcher.offline.allocation import Allocation

_ALTERNATES = 3

OpenReviewFolder = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER",
        help="Write assignments.json and alternates.json there, as openreview-matcher does.",
    ),
]
Alternates = Annotated[
    int | None,
    typer.Option(
        min=0,
        max=1_000,
        metavar="N",
        help=f"With --openreview, how many alternates each task gets.  [default: {_ALTERNATES}]",
    ),
]


def check_folder(
    folder: Path | None, count: int | None, out: Path | None, market: Path, reading: TableReading
) -> None:
    """Before the search, so that its time is not lost."""
    from matcher.files.openreview import FILES
    from matcher.files.output import refuse_overwriting

    if folder is None:
        if count is not None:
            raise InputError("--alternates: only --openreview writes them. Add it, with a folder.")
        return
    if not os.path.isdir(folder if os.path.lexists(folder) else folder.parent):  # noqa: PTH112
        raise InputError(f"{folder}: it cannot be written. Name a folder, in one that exists.")
    for name in FILES:
        refuse_overwriting(folder / name, market, reading=reading)
        if out is not None and out.resolve() == (folder / name).resolve():
            raise InputError(f"{out}: --openreview writes that file too. Give --out another name.")


def write_folder(
    folder: Path, count: int | None, market: "Market", allocation: "Allocation"
) -> None:
    from matcher.files.openreview import write_openreview
    from matcher.offline.alternates import alternates, teams

    others = alternates(market, allocation, _ALTERNATES if count is None else count)
    write_openreview(folder, teams(market, allocation), others)


def note_idle_bidders(reading: TableReading, allocation: "Allocation") -> None:
    from matcher.files.pairs.merging import AS_SCORES
    from matcher.files.problems import listed

    busy = {assignment.worker for assignment in allocation.assignments}
    if idle := [worker for worker in reading.bidders if worker not in busy]:
        note(
            f"Nothing went to {listed(idle, 'worker')}: in edition 1 a worker who bids may take "
            f"only those tasks. {AS_SCORES}"
        )
