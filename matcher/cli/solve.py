"""matcher solve"""

import time
from enum import Enum
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from matcher.cli.bid_options import with_bid_options
from matcher.cli.bid_results import (
    Alternates,
    OpenReviewFolder,
    check_folder,
    note_idle_bidders,
    write_folder,
)
from matcher.cli.options import AsJson, MarketPath, Seed, Utilities, register_utilities
from matcher.cli.reading import with_reading
from matcher.errors import MatcherError
from matcher.files.reading import TableReading
from matcher.terminal import note, print_json, progress, say

if TYPE_CHECKING:
    from matcher.model.market import Market
    from matcher.offline.allocation import Allocation


class MethodChoice(Enum):
    improved = "improved"
    rounding = "rounding"
    exact = "exact"


@with_reading
@with_bid_options
def command(
    market: MarketPath,
    reading: TableReading,
    method: Annotated[
        MethodChoice,
        typer.Option(
            help="rounding is one draw from the LP, improved searches on, exact is a MILP."
        ),
    ] = MethodChoice.improved,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Return the best allocation found by then.")
    ] = 30.0,
    fair: Annotated[
        bool, typer.Option("--fair", help="Lift the worst-off tasks first, and say what that cost.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the assignments to a .csv, or all as JSON."),
    ] = None,
    openreview: OpenReviewFolder = None,
    alternates: Alternates = None,
    seed: Seed = 0,
    utility: Utilities = None,
    as_json: AsJson = False,
) -> None:
    """Allocate workers who are all known in advance.

    Each worker entry stands for `rate` workers, rounded to a whole number. If minimums
    cannot be met, it gives the best partial result, says why, and exits with 1.
    """
    from matcher.cli.solve_summary import show
    from matcher.cli.unmet_minimums import why_unmet
    from matcher.files.market.load import load_market

    register_utilities(utility)
    if out is not None:
        _check_destination(out, market, reading)
    check_folder(openreview, alternates, out, market, reading)
    loaded = load_market(market, reading)
    if fractional := sum(worker.rate % 1 != 0 for worker in loaded.workers):
        note(
            f"Rates are numbers of workers here. {fractional:,} of {len(loaded.workers):,} are not "
            "whole, and count as the nearest whole number."
        )
    with progress(f"Solving {loaded.name}"):
        from matcher.offline.solver import solve

        start = time.monotonic()
        allocation = solve(loaded, method=method.value, time_limit=time_limit, seed=seed, fair=fair)
        timed_out = time.monotonic() - start >= time_limit
    if out is not None:
        _write(out, loaded, allocation)
    if openreview is not None:
        write_folder(openreview, alternates, loaded, allocation)
    if as_json:
        print_json(allocation)
    else:
        show(loaded, allocation)
        wrote = " and ".join(str(path) for path in (out, openreview) if path)
        hint = "Add --out FILE.csv for the assignments, or --json for all."
        say(f"Wrote {wrote}" if wrote else hint)
    note_idle_bidders(reading, allocation)
    if allocation.gap != 0 and not fair and (method is MethodChoice.exact or timed_out):
        note("This is the best allocation found, but not proven optimal. Raise --time-limit.")
    if allocation.unmet:
        raise MatcherError(why_unmet(allocation))


def _check_destination(out: Path, market: Path, reading: TableReading) -> None:
    """Before the search, so that its time is not lost."""
    import os

    from matcher.errors import InputError
    from matcher.files.output import refuse_overwriting

    refuse_overwriting(out, market, reading=reading)
    if out.suffix.lower() in (".xlsx", ".xls", ".ods", ".tsv"):
        raise InputError(f"{out}: --out writes CSV or JSON. End the name in .csv or .json.")
    if os.path.isdir(out) or not os.path.isdir(out.parent):  # noqa: PTH112 (Path.is_dir can raise)
        raise InputError(f"{out}: it cannot be written. Name a file in a folder that exists.")


def _write(out: Path, market: "Market", allocation: "Allocation") -> None:
    import msgspec

    from matcher.files.output import csv_bytes, write_atomically

    if out.suffix.lower() == ".csv":
        roles = ["role"] if any(task.roles for task in market.tasks) else []
        header = ["task", "worker", "copy", *roles]
        write_atomically(out, csv_bytes(header, map(attrgetter(*header), allocation.assignments)))
    else:
        write_atomically(out, msgspec.json.format(msgspec.json.encode(allocation)) + b"\n")
