"""Matching the ids in tables of pairs with a market's tasks, or with its workers."""

import re
from collections.abc import Sequence

import numpy as np

from matcher.errors import InputError, quoted
from matcher.files.market.entries import Entries
from matcher.files.pairs.reader import PairRows
from matcher.files.problems import Problems, listed, remark
from matcher.files.tabular.cells import word
from matcher.model import limits
from matcher.model.arrays import Ints

ABSENT = -1
_NO_ID = ("nan", "n/a", "null", "none", "-")
_DIGITS = re.compile(r"(\d{1,18})")


def enlist(entries: Entries, side: str, tables: Sequence[PairRows]) -> None:
    """Where a market has no table of them, its tasks or workers are those that the pairs name."""
    first: dict[str, PairRows] = {}
    for pairs in sorted(tables, key=lambda pairs: pairs.scores is None):
        new = [given for given in pairs.ids[side].cells if given and given not in first]
        if new and first:
            remark(
                pairs.table.sheet.name,
                f"it adds {listed(new, side, most=5)}, which no table before it names. "
                "Check that the ids agree.",
            )
        first |= dict.fromkeys(new, pairs)
    if not any(len(pairs.marks) for pairs in tables):
        raise InputError(f"{tables[0].table.sheet.name}: it has no rows. Add the bids or scores.")
    if len(first) > (most := limits.MAX_TASKS if side == "task" else limits.MAX_WORKER_TYPES):
        raise InputError(f"{tables[0].table.sheet.name}: it names over {most:,} {side}s. Split it.")
    spellings: dict[str, str] = {}
    for given in sorted(first, key=_in_natural_order):
        name = first[given].table.sheet.name
        entries.add_unlisted(str(given), f"{name}, the {side} {quoted(given)}")
        if word(given) in _NO_ID:
            remark(name, f"{quoted(given)} counts as a {side}. Does it stand for an empty cell?")
        if (other := spellings.setdefault(word(given).lstrip("0"), given)) != given:
            remark(
                name, f"{quoted(given)} and {quoted(other)} count as two {side}s. Is one a slip?"
            )


def positions(entries: Entries, side: str, pairs: PairRows, problems: Problems) -> Ints:
    """By row, the position of its task or worker among the entries, or ABSENT."""
    column = pairs.ids[side]
    found = np.array([entries.number.get(given, ABSENT) for given in column.cells], np.int64)
    for code in np.flatnonzero(found == ABSENT).tolist():
        if not (given := column.cells[code]):
            fault = f"{pairs.table.heading(side)} is empty. Fill it in, or delete the row."
        elif given not in entries.table.left_out:
            fault = (
                f"the {side} {quoted(given)} is not in {entries.table.sheet.name}. "
                "Add it there, or correct it here."
            )
        else:
            continue
        problems.add(pairs.place(column.first(code)), fault)
    return found[column.codes]


def refuse_swapped(tables: Sequence[PairRows]) -> None:
    """Conflicts with their columns the wrong way round would bar nobody."""
    for pairs in tables[1:]:
        workers, tasks = (set(tables[0].ids[side].cells) for side in ("worker", "task"))
        own_workers, own_tasks = (set(pairs.ids[side].cells) for side in ("worker", "task"))
        if own_workers & tasks and own_tasks & workers and not own_workers & workers:
            raise InputError(
                f"{pairs.table.sheet.name}: its workers are the tasks of "
                f"{tables[0].table.sheet.name}. Swap its columns, or give it a header."
            )


def _in_natural_order(given: str) -> tuple[list[str | int], str]:
    """So that paper 2 comes before paper 10, and the order of the rows does not matter."""
    return [int(part) if at % 2 else part for at, part in enumerate(_DIGITS.split(given))], given
