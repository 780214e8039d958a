"""Reading a log of past arrivals: CSV, a workbook, or JSON Lines."""

import os
from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

from matcher.errors import InputError, quoted
from matcher.files.json_rows import Record, json_rows
from matcher.files.platform_log import DATES_FIX
from matcher.files.platform_reader import log_sheets, missing_table, sheet_named
from matcher.files.platform_tables import ARRIVAL_TIMES, joined_time
from matcher.files.problems import Problems, remark, remarks
from matcher.files.tabular.cells import split_list
from matcher.files.tabular.dates import Moments, Order
from matcher.files.tabular.tables import CsvSheet, Sheet, Table
from matcher.files.tabular.text import first_character
from matcher.files.tabular.workbook import is_workbook, open_workbook
from matcher.model import limits
from matcher.model.market import Edition, WorkerType

_COLUMNS = {
    **ARRIVAL_TIMES,
    "type": ("type", "worker type"),
    "skills": ("skills", "skill"),
    "capacity": ("capacity",),
    "market": ("market",),
    "event": ("event",),
}
_NEEDED = {1: [["time", "date"], ["type", "skills"]], 2: [["time", "date"]]}
_NOT_ARRIVALS = {
    *("task_opened", "task_closed", "task_updated", "accepted", "declined", "pinned", "left"),
    *("tick", "released", "assigned", "wait_ended"),
}


class ArrivalLog(NamedTuple):
    """One market's arrivals. An arrival's kind has an empty id where it came with skills alone."""

    market: str | None
    times: Sequence[float]
    kind_of: Sequence[int]
    kinds: list[WorkerType]
    has_tasks: bool = False
    """Whether the log also says which tasks opened."""


def read_log(
    path: Path, market: str | None, order: Order | None, zone: tzinfo, edition: Edition = 1
) -> ArrivalLog:
    """`market` chooses among the markets of a log that has several."""
    problems = Problems()
    with remarks():
        is_folder = os.path.isdir(path)  # noqa: PTH112 (Path.is_dir raises on an overlong name)
        if is_folder or is_workbook(path):
            with nullcontext(log_sheets(path)) if is_folder else open_workbook(path) as sheets:
                table = _arrivals_sheet(path, sheets, edition)
                reader = _LogReader(f"{table.sheet.name}, row", problems, zone, edition)
                reader.read_table(table)
                reader.has_tasks = sheet_named(path, sheets, "tasks") is not None
        elif (start := first_character(path)) in ("{", "[") or path.suffix.lower() == ".jsonl":
            where = f"{path}, {'entry' if start == '[' else 'line'}"
            reader = _LogReader(where, problems, zone, edition)
            reader.read(json_rows(path, start, _COLUMNS, reader.report))
        else:
            reader = _LogReader(f"{path}, row", problems, zone, edition)
            reader.read_table(
                Table(CsvSheet(path, is_log=True), _COLUMNS, _NEEDED[edition]).checked()
            )
        return reader.log(path, market, order)


class _LogReader:
    def __init__(self, where: str, problems: Problems, zone: tzinfo, edition: Edition) -> None:
        self._where, self._problems, self._edition = where, problems, edition
        self.has_tasks = False
        self._moments = Moments(problems, self._place, zone)
        self._kind_of = array("q")
        self._numbers: dict[tuple[object, ...], int] = {}
        self._kinds: list[WorkerType] = []
        self._markets: list[str] = []

    def read_table(self, table: Table) -> None:
        """A form's export has a row for each person who left the question blank, too."""
        blank = array("q")

        def answered() -> Iterator[tuple[int, Record]]:
            for row, record in table.rows(self._problems):
                if self._edition == 1 and record.keys().isdisjoint(("type", "skills", "event")):
                    blank.append(row)
                else:
                    yield row, record

        self.read(answered())
        if blank:
            more = f" So it is for {len(blank) - 1:,} more." * (len(blank) > 1)
            remark(
                self._place(blank[0]), f"it has neither a type nor skills, and is skipped.{more}"
            )

    def read(self, records: Iterator[tuple[int, Record]]) -> None:
        for row, record in records:
            if record.get("event") in _NOT_ARRIVALS:
                self.has_tasks |= record["event"] == "task_opened"
                continue
            key = tuple(map(record.get, ("market", "type", "skills", "capacity")))
            if key not in self._numbers:
                kind = self._kind(row, record)
                if kind is None:
                    continue
                self._numbers[key] = len(self._kinds)
                self._kinds.append(kind)
                self._markets.append(str(record.get("market", "")))
            if time := joined_time(str(record.get("date", "")), str(record.get("time", ""))):
                self._moments.add(row, "time", time)
                self._kind_of.append(self._numbers[key])
            else:
                self.report(row, "it has no time. Give it one, or delete it.")
            if len(self._kind_of) > limits.MAX_LOG_ROWS or len(self._kinds) > limits.MAX_LOG_KINDS:
                raise InputError(
                    f"{self._place(row)}: the log has over {limits.MAX_LOG_ROWS:,} arrivals or "
                    f"{limits.MAX_LOG_KINDS:,} kinds of them. Keep its recent part."
                )

    def log(self, path: Path, market: str | None, order: Order | None) -> ArrivalLog:
        times = self._moments.seconds(order, DATES_FIX)
        self._problems.refuse_any()
        if not times:
            raise InputError(f"{path}: it has no arrivals. Give each a time, and a type or skills.")
        names = sorted(set(self._markets) - {""})
        if len(names) < 2:
            name = next(iter(names), None)
            return ArrivalLog(name, times, self._kind_of, self._kinds, self.has_tasks)
        if market not in names:
            raise InputError(f"{path}: it has the markets {quoted(names)}. Choose with --name.")
        kept = [at for at, kind in enumerate(self._kind_of) if self._markets[kind] == market]
        remark(path, f"{len(times) - len(kept):,} arrivals of other markets are left out.")
        kind_of = [self._kind_of[at] for at in kept]
        return ArrivalLog(market, [times[at] for at in kept], kind_of, self._kinds, self.has_tasks)

    def report(self, row: int, message: str) -> None:
        self._problems.add(self._place(row), message)

    def _place(self, row: int) -> str:
        return f"{self._where} {row}"

    def _kind(self, row: int, record: Record) -> WorkerType | None:
        named, given = str(record.get("type", "")), record.get("skills", ())
        skills = tuple(split_list(given)) if isinstance(given, str) else given
        capacity = str(record.get("capacity", "1")).removesuffix(".0").removesuffix(",0")
        if not named and not skills and "skills" not in record and self._edition == 1:
            self.report(row, "it has neither a type nor skills. Give it one, or delete it.")
        elif max(map(len, (named, *skills))) > limits.MAX_NAME_LENGTH:
            self.report(row, f"a name has over {limits.MAX_NAME_LENGTH} characters. Shorten it.")
        elif len(skills) > limits.MAX_LOG_SKILLS:
            self.report(row, f"it has over {limits.MAX_LOG_SKILLS:,} skills. Keep the main ones.")
        elif not (capacity.isdecimal() and len(capacity) < 10 and int(capacity)):
            self.report(row, f"capacity is {quoted(capacity)}. Write a whole number from 1.")
        else:
            return WorkerType(named, skills, int(capacity))
        return None


def _arrivals_sheet(path: Path, sheets: Mapping[str, Sheet], edition: Edition) -> Table:
    """The one named arrivals, or else a workbook's only sheet that could be."""
    if named := sheet_named(path, sheets, "arrivals"):
        table = Table(named, _COLUMNS, _NEEDED[edition])
        if path.is_dir() or not table.lacking():
            return table.checked()
    if path.is_dir():
        raise missing_table(path, sheets, "arrivals")
    tables = []
    for sheet in sheets.values():
        with suppress(InputError):
            tables.append(Table(sheet, _COLUMNS, _NEEDED[1]))
    whole = [table for table in tables if not table.lacking()]
    if len(whole) > 1:
        raise InputError(f"{path}: {len(whole)} of its sheets could be the log. Keep one.")
    if not tables:
        raise InputError(f"{path}: no sheet has a header. Name the columns time, type or skills.")
    return (whole or tables)[0].checked()
