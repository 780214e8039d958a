"""The columns of a table of arrivals, and how a forecast finds that table."""

from contextlib import suppress

from matcher.errors import InputError
from matcher.files.log_tables import LogTables
from matcher.files.market.columns import EXCLUDE, SKILL_HEADERS, TRAIT_COLUMNS
from matcher.files.tabular.headers import MATRIX
from matcher.files.tabular.sheets import CsvSheet, Sheet
from matcher.files.tabular.tables import Table
from matcher.model.market import Edition

_TIMES = {
    "time": (
        *("time", "timestamp", "datetime", "date time", "arrival time", "arrived at", "arrived"),
        *("created at", "ts", "at", "when"),
    ),
    "date": ("date", "day"),
}
ARRIVAL_GUESSES = {
    "time": (
        "(submitted|submission|completion|completed|signed up|sign ?up|logged|check ?in|checked in)"
        "( (at|on|date|time))?|(date|time) submitted|created( on)?|event time|time ?stamp",
    ),
    "skills": SKILL_HEADERS,
}
OF_ARRIVALS = {
    **_TIMES,
    "id": ("id", "arrival id", "arrival"),
    "worker": ("worker", "worker id", "name"),
    "type": ("type", "worker type"),
    "skills": ("skills", "skill"),
    "capacity": ("capacity",),
    "tasks": ("tasks",),
    "exclude": EXCLUDE,
    "assigned": ("assigned", "assigned to", "assigned tasks", "assigned task"),
    MATRIX: (),
    "market": ("market",),
}
OF_A_FORECAST = {
    **_TIMES,
    "type": ("type", "worker type"),
    "skills": ("skills", "skill"),
    "capacity": ("capacity",),
    "market": ("market",),
    "event": ("event",),
}
# The same mapping serves a backtest of the log, which reads more fields.
_COLUMNS = {**dict.fromkeys((*OF_ARRIVALS, *TRAIT_COLUMNS), ()), **OF_A_FORECAST}
_NEEDED = {1: [["time", "date"], ["type", "skills"]], 2: [["time", "date"]]}


def forecast_table(tables: LogTables, edition: Edition) -> Table:
    """The one named arrivals, or else a workbook's only sheet that could be."""
    path, choices = tables.path, tables.choices("arrivals")

    def opened(sheet: Sheet, edition: Edition) -> Table:
        return Table(sheet, _COLUMNS, _NEEDED[edition], choices, ARRIVAL_GUESSES)

    if tables.is_one_file:
        return opened(CsvSheet(path, is_log=True), edition)
    if tables.arrivals:
        table = opened(tables.arrivals, edition)
        if path.is_dir() or "arrivals" in tables.settings or not table.lacking():
            return table
    if path.is_dir():
        raise tables.missing("arrivals")
    found = []
    for sheet in tables.sheets.values():
        with suppress(InputError):
            found.append(opened(sheet, 1))
    whole = [table for table in found if not table.lacking()]
    whole = [table for table in whole if not table.match.guessed] or whole
    if len(whole) > 1:
        raise InputError(
            f"{path}: {len(whole)} of its sheets could be the log. Pass --setting arrivals=NAME."
        )
    if not found:
        raise InputError(f"{path}: no sheet has a header. Name the columns time, type or skills.")
    return whole[0] if whole else max(found, key=lambda table: len(table.columns))
