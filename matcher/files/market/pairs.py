"""Tables that say, a pair to a row, which worker may or may not take which task."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from matcher.errors import InputError, quoted
from matcher.files.market.settings import SettingsTable
from matcher.files.problems import Problems, remarks
from matcher.files.tabular.cells import folded, split_list
from matcher.files.tabular.sheets import Sheet
from matcher.files.tabular.tables import Table

Field = Literal["tasks", "exclude"]

# The names of such tables, and what a row means in one that has no column of values.
MEANINGS: dict[str, Field | None] = {
    "pairs": None,
    "bids": None,
    "eligibility": "tasks",
    "conflicts": "exclude",
}
_COLUMNS = {
    "worker": ("worker", "worker id", "worker type", "bidder", "reviewer", "type"),
    "task": ("task", "task id", "submission", "paper", "job"),
    "value": ("value", "bid", "eligible", "allowed", "relation", "status", "kind"),
}
_WORDS: dict[str, tuple[Field, str]] = {
    "pairs eligible": ("tasks", "yes, y, maybe, eligible, allow, allowed, true, 1"),
    "pairs conflict": ("exclude", "no, n, conflict, exclude, excluded, false, 0"),
}


class Pair(NamedTuple):
    row: int
    worker: str
    task: str
    field: Field


def open_pairs(sheet: Sheet, settings: SettingsTable) -> Table:
    return Table(sheet, _COLUMNS, [["worker"], ["task"]], settings.choices("pairs")).checked()


def looks_like_pairs(sheet: Sheet) -> bool:
    """Only with values: a table of workers and tasks alone may be an earlier result."""
    try:
        with remarks(keep=True):
            return not Table(sheet, _COLUMNS, [[column] for column in _COLUMNS]).lacking()
    except InputError:
        return False


def read_pairs(
    table: Table, name: str, settings: SettingsTable, problems: Problems
) -> Iterator[Pair]:
    fixed = MEANINGS.get(name)
    valued = "value" in table.columns and (fixed != "exclude" or "value" in table.mapped)
    if not valued and fixed is None and table.others():
        problems.add(
            table.place(table.header.row),
            f"the column {quoted(table.others()[0])} may tell eligible pairs from conflicts. "
            "Name that column value, or name the table eligibility or conflicts.",
        )
        return
    words = {folded(word): field for field, usual in _WORDS.values() for word in split_list(usual)}
    for setting, (field, _) in _WORDS.items():
        words |= {folded(word): field for word in split_list(settings.get(setting, ""))}
    unknown = set()
    for row, cells in table.rows(problems):
        value = cells.get("value", "")
        meaning = words.get(folded(value)) if valued else fixed or "tasks"
        if meaning is not None:
            yield Pair(row, cells.get("worker", ""), cells.get("task", ""), meaning)
        elif value not in unknown:
            unknown.add(value)
            problems.add(
                table.place(row),
                f"{table.heading('value')} is {quoted(value)}. Write yes or conflict, or list the "
                "word in the settings table, under pairs eligible or pairs conflict.",
            )
    if not valued:
        table.columns.pop("value", None)
    table.account("pairs")
