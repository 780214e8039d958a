"""matcher solve"""

from collections import Counter, defaultdict
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from matcher.cli.options import AsJson, MarketPath, Seed, Utilities, register_utilities
from matcher.terminal import amount, note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from matcher.model.market import Market
    from matcher.offline.allocation import Allocation

_ROWS = 15
_WHY = {
    "nobody_has_it": "no worker has the skill",
    "not_eligible": "no worker with the skill may take the task",
    "task_full": "the task is full",
    "workers_busy": "the workers with the skill are at capacity",
    "not_chosen": "a worker with the skill is free, but was not chosen",
}


class MethodChoice(Enum):
    improved = "improved"
    rounding = "rounding"
    exact = "exact"


def command(
    market: MarketPath,
    method: Annotated[
        MethodChoice,
        typer.Option(
            help="rounding is one draw from the LP, improved searches on, exact is a MILP."
        ),
    ] = MethodChoice.improved,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Return the best allocation found by then.")
    ] = 30.0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the assignments to a .csv, or all as JSON."),
    ] = None,
    seed: Seed = 0,
    utility: Utilities = None,
    as_json: AsJson = False,
) -> None:
    """Allocate workers who are all known in advance.

    Each worker entry stands for `rate` workers, rounded to a whole number.
    """
    from matcher.files.market.load import load_market

    register_utilities(utility)
    if out is not None:
        _check_destination(out, market)
    loaded = load_market(market)
    if fractional := sum(worker.rate % 1 != 0 for worker in loaded.workers):
        note(
            f"Rates are numbers of workers here. {fractional:,} of {len(loaded.workers):,} are not "
            "whole, and count as the nearest whole number."
        )
    with progress(f"Solving {loaded.name}"):
        from matcher.offline.solver import solve

        allocation = solve(loaded, method=method.value, time_limit=time_limit, seed=seed)
    if out is not None:
        _write(out, allocation)
    if as_json:
        print_json(allocation)
    else:
        _show(loaded, allocation)
        say(f"Wrote {out}" if out else "Add --out FILE.csv for the assignments, or --json for all.")
    if method is MethodChoice.exact and allocation.gap != 0:
        note("This is the best allocation found, but not proven optimal. Raise --time-limit.")


def _check_destination(out: Path, market: Path) -> None:
    """Before the search, so that its time is not lost."""
    import os

    from matcher.errors import InputError
    from matcher.files.output import refuse_overwriting

    refuse_overwriting(out, market)
    if out.suffix.lower() in (".xlsx", ".xls", ".ods", ".tsv"):
        raise InputError(f"{out}: --out writes CSV or JSON. End the name in .csv or .json.")
    if os.path.isdir(out) or not os.path.isdir(out.parent):  # noqa: PTH112 (Path.is_dir can raise)
        raise InputError(f"{out}: it cannot be written. Name a file in a folder that exists.")


def _write(out: Path, allocation: "Allocation") -> None:
    import msgspec

    from matcher.files.output import csv_bytes, write_atomically

    if out.suffix.lower() == ".csv":
        rows = map(msgspec.structs.astuple, allocation.assignments)
        write_atomically(out, csv_bytes(("task", "worker", "copy"), rows))
    else:
        write_atomically(out, msgspec.json.format(msgspec.json.encode(allocation)) + b"\n")


def _show(market: "Market", allocation: "Allocation") -> None:
    staffed = len({assignment.task for assignment in allocation.assignments})
    say(f"Solved {market.name} with the {allocation.method} method")
    say(f"  utility      {amount(allocation.utility)}")
    if allocation.bound is None or allocation.gap is None:
        say("  bound        none was certified in time")
    else:
        say(f"  bound        {amount(allocation.bound)}, which no allocation can beat")
        gap = f"{allocation.gap:.2%}" if allocation.gap >= 1e-4 else "under 0.01%"
        say(f"  gap          {gap if allocation.gap else 'none: this allocation is optimal'}")
    tasks = f"{staffed:,} of {len(market.tasks):,} tasks"
    say(f"  assignments  {len(allocation.assignments):,}, to {tasks}")
    short = len({shortfall.task for shortfall in allocation.shortfalls})
    say(f"  short        {short:,} of {len(market.tasks):,} tasks lack a skill")
    for reason, count in Counter(s.reason for s in allocation.shortfalls).most_common():
        say(f"    {count:>9,}  {'is' if count == 1 else 'are'} missing because {_WHY[reason]}")
    if short:
        say()
        _show_shortfalls(allocation)


def _show_shortfalls(allocation: "Allocation") -> None:
    groups = defaultdict(list)
    for shortfall in sorted(allocation.shortfalls, key=lambda each: -each.weight):
        groups[shortfall.task, shortfall.reason].append(shortfall)
    weights = {key: sum(each.weight for each in group) for key, group in groups.items()}
    rows = []
    for task, reason in sorted(weights, key=weights.__getitem__, reverse=True)[:_ROWS]:
        skills = [shortfall.skill for shortfall in groups[task, reason]]
        listed = ", ".join(skills[:4]) + (f" and {len(skills) - 4:,} more" if skills[4:] else "")
        rows.append((task, listed, amount(weights[task, reason]), _WHY[reason]))
    print_table(("Task", "Lacks", "Weight", "Why"), rows, right=range(2, 3))
    if len(groups) > _ROWS:
        say(f"These are the heaviest {_ROWS} of {len(groups):,} rows.")
    say()
