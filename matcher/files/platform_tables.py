"""A platform's log as a table of tasks and a table of arrivals."""

from collections.abc import Iterator
from typing import Any

import msgspec

from matcher.errors import quoted
from matcher.files.arrival_columns import ARRIVAL_GUESSES, OF_ARRIVALS
from matcher.files.log_tables import LogTables
from matcher.files.market.columns import (
    TRAIT_COLUMNS,
    open_table,
    task_table,
)
from matcher.files.market.document import EntryBuilder, Spot
from matcher.files.market.entries import TaskEntries
from matcher.files.market.fixes import Source
from matcher.files.market.matrix import find_matrices, find_matrix
from matcher.files.market.row_reader import RowReader
from matcher.files.market.skill_cells import SkillCells, needed_skills
from matcher.files.platform_log import DATES_FIX, LogBuilder, PlatformLog
from matcher.files.tabular.cells import split_list
from matcher.files.tabular.dates import Moments, Order, on_day
from matcher.files.tabular.sheets import Sheet
from matcher.model import limits
from matcher.model.events import Arrival, TaskClosed, TaskOpened
from matcher.model.market import Task, WorkerType

_OF_TASKS = {
    "time": (
        *("time", "opened", "opened at", "posted", "posted at", "created", "created at"),
        *("timestamp", "datetime", "date time", "date"),
    ),
    "closed": ("closed", "closed at"),
    "market": ("market",),
}
_TASK_TIMES = ("time", "closed", "deadline", "starts", "ends")


def joined_time(date: str, time: str) -> str:
    if date and time:
        return on_day(date, time)
    return time or date


def read_tables(
    tables: LogTables, arrivals: Sheet, builder: LogBuilder, order: Order | None
) -> PlatformLog:
    """At one instant, tasks open first, then workers come, and then tasks are closed."""
    return _TablesReader(tables, arrivals, builder).log(order)


class _TablesReader:
    def __init__(self, tables: LogTables, arrivals: Sheet, builder: LogBuilder) -> None:
        self._builder, self._problems, edition = builder, builder.problems, builder.market.edition
        needed = [["time", "date"], *[["type", "skills"]] * (edition == 1)]
        self._skills = SkillCells(tables.settings)
        self._skills.learn(needed_skills(builder.market))
        choices = tables.choices("arrivals")
        self._arrivals = open_table(
            arrivals, edition, OF_ARRIVALS, TRAIT_COLUMNS, needed, choices, ARRIVAL_GUESSES
        )
        self._tasks = None
        if tables.tasks is None:
            find_matrix(self._arrivals, self._skills)
        else:
            table = task_table(tables.tasks, edition, tables.choices("tasks"), _OF_TASKS)
            table.needed.append(["time"])
            find_matrices(table, self._arrivals, self._skills)
            most = limits.MAX_LOG_EVENTS
            self._tasks = TaskEntries(table.checked(), most, self._problems, self._skills, edition)
        self._arrivals.checked()
        # One reading of dates holds for both tables. The tasks' cells have negative numbers.
        self._cells: list[tuple[int, str]] = []
        self._moments = Moments(self._problems, self._time_place, builder.zone)
        self._entries = EntryBuilder(
            Source(self._field_place, "leave it empty", ""), self._problems, edition
        )

    def log(self, order: Order | None) -> PlatformLog:
        entries = []
        if self._tasks:
            self._skills.infer(self._builder.source, [self._tasks.survey])
            self._tasks.read()
            self._skills.learn(self._tasks.skills())
            self._tasks.table.account("tasks")
            entries = self._tasks.entries
        for at, entry in enumerate(entries):
            for name in filter(entry.__contains__, _TASK_TIMES):
                self._cells.append((at, name))
                self._moments.add(-len(self._cells), name, entry[name])
        arrivals = list(self._read_arrivals())
        self._arrivals.account("arrivals")
        seconds = self._moments.seconds(order, DATES_FIX)
        self._problems.refuse_any()
        for (at, name), moment in zip(self._cells, seconds, strict=False):
            entries[at][name] = moment
        times, closings = self._open_tasks()
        part = f"{self._arrivals.sheet.name}, row"
        for (row, arrival, given), time in zip(arrivals, seconds[len(self._cells) :], strict=True):
            really = [(task, None) for task in split_list(given)] if given else None
            if self._builder.add(part, row, arrival, really):
                times.append(time)
        for part, row, closing, time in closings:
            if self._builder.add(part, row, closing, None):
                times.append(time)
        return self._builder.log(times, in_order=False)

    def _read_arrivals(self) -> Iterator[tuple[int, Arrival, str]]:
        table, name = self._arrivals, self._builder.market.name
        reader = RowReader(table, self._problems, self._skills)
        for row, cells in table.rows(self._problems):
            if self._of_other_market(cells.pop("market", name), table.sheet, row):
                continue
            time = joined_time(cells.pop("date", ""), cells.pop("time", ""))
            given = cells.pop("assigned", "")
            fields = {"id": f"row-{row}", "market": name} | reader.fields(row, cells)
            if "type" not in fields:
                fields.setdefault("skills", ())
            if fields.get("capacity") == 0:
                said = "its capacity is 0, so it is left out"
                self._builder.count(f"{table.sheet.name}, row", row, said)
            elif not time:
                self._problems.add(table.place(row), "it has no time. Give it one, or delete it.")
            elif arrival := self._arrival(row, fields):
                self._moments.add(row, "time", time)
                yield row, arrival, given

    def _open_tasks(self) -> tuple[list[float], list[tuple[str, int, TaskClosed, float]]]:
        times, closings, name = [], [], self._builder.market.name
        for at, entry in enumerate(self._tasks.entries if self._tasks else ()):
            assert self._tasks is not None
            sheet, row = self._tasks.table.sheet, self._tasks.row(at)
            time, closed = entry.pop("time", None), entry.pop("closed", None)
            if self._of_other_market(entry.pop("market", name), sheet, row):
                continue
            if time is None or (closed is not None and closed < time):
                said = "it has no time" if time is None else "it is closed before its time"
                self._problems.add(self._tasks.place(at), f"{said}. Give the time that it opened.")
            else:
                task = self._entries.entry(Task, entry, Spot("tasks", at))
                part = f"{sheet.name}, row"
                if self._builder.add(part, row, TaskOpened(f"open-{row}", name, task), None):
                    times.append(time)
                if closed is not None and closed < task.closes_at:
                    closings.append((part, row, TaskClosed(f"close-{row}", name, task.id), closed))
        return times, closings

    def _of_other_market(self, name: str, sheet: Sheet, row: int) -> bool:
        if other := name != self._builder.market.name:
            said = f"it is of market {quoted(name)}, and is left out"
            self._builder.count(f"{sheet.name}, row", row, said)
        return other

    def _arrival(self, row: int, fields: dict[str, Any]) -> Arrival | None:
        try:
            return msgspec.convert(fields, Arrival)
        except msgspec.ValidationError as error:
            # A worker type has nearly the same fields, and its reader knows how to mend each.
            before = len(self._problems)
            alike = {n: v for n, v in fields.items() if n in WorkerType.__struct_fields__}
            self._entries.entry(WorkerType, {"skills": ()} | alike, Spot("arrivals", row))
            if len(self._problems) == before:
                self._problems.add(self._arrivals.place(row), f"{error}. Correct it.")
            return None

    def _field_place(self, table: str, at: int, path: str) -> str:
        if table == "tasks" and self._tasks:
            return self._tasks.place(at, path)
        return self._arrivals.place(at)

    def _time_place(self, row: int) -> str:
        if row < 0:
            return self._field_place("tasks", *self._cells[-row - 1])
        return self._arrivals.place(row)
