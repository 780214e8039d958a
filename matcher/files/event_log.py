"""Reading a log of past arrivals: CSV, a workbook, or JSON Lines."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

from matcher.errors import InputError, quoted
from matcher.files.arrival_columns import OF_A_FORECAST, forecast_table
from matcher.files.json_keys import JsonKeys
from matcher.files.json_rows import Record, json_rows
from matcher.files.kafka_dumps import log_start
from matcher.files.log_tables import open_log
from matcher.files.market.matrix import SKILL, find_matrix
from matcher.files.market.skill_cells import SkillCells, needed_skills
from matcher.files.market.skill_reader import SkillReader
from matcher.files.platform_log import DATES_FIX
from matcher.files.platform_tables import joined_time
from matcher.files.problems import Problems, remark, remarks
from matcher.files.reading import TableReading
from matcher.files.tabular.cells import Numbers, Unclear
from matcher.files.tabular.dates import Moments, Order
from matcher.files.tabular.tables import Table
from matcher.model import limits
from matcher.model.market import Edition, Market, WorkerType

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
    path: Path,
    market: str | None,
    order: Order | None,
    zone: tzinfo,
    known: Market | None = None,
    reading: TableReading | None = None,
) -> ArrivalLog:
    """`market` chooses among a log's markets. `known` gives the edition and the tasks' skills."""
    edition = known.edition if known else 1
    with remarks(), open_log(path, reading) as tables:
        skills = SkillCells(tables.settings)
        skills.learn(needed_skills(known) if known else ())
        start = log_start(path) if tables.is_one_file else ""
        if start in ("{", "[") or path.suffix.lower() == ".jsonl":
            reader = _LogReader(
                f"{path}, {'entry' if start == '[' else 'line'}", zone, edition, skills
            )
            keys = JsonKeys(OF_A_FORECAST, tables.choices("arrivals"), _NOT_ARRIVALS)
            translate = reading.translate if reading else None
            reader.read(json_rows(path, start, keys, reader.report, translate))
        else:
            table = forecast_table(tables, edition)
            reader = _LogReader(f"{table.sheet.name}, row", zone, edition, skills)
            tables.name_unread([table.sheet])
            reader.read_table(table)
            reader.has_tasks |= tables.tasks is not None
        return reader.log(path, market, order)


class _LogReader:
    def __init__(self, where: str, zone: tzinfo, edition: Edition, skills: SkillCells) -> None:
        self._where, self._problems, self._edition = where, Problems(), edition
        self._skills = skills
        self._split: Callable[[str], list[str]] = skills.split
        self.has_tasks = False
        self._moments = Moments(self._problems, self._place, zone)
        self._kind_of = array("q")
        self._numbers: dict[tuple[object, ...], int] = {}
        self._kinds: list[WorkerType] = []
        self._markets: list[str] = []
        self._skipped: dict[str, tuple[int, int]] = {}

    def read_table(self, table: Table) -> None:
        find_matrix(table, self._skills)
        for name in [
            n for n in table.columns if n not in OF_A_FORECAST and not n.startswith(SKILL)
        ]:
            del table.columns[name]
        self.read(self._answers(table.checked()))
        table.account("arrivals")

    def _answers(self, table: Table) -> Iterator[tuple[int, Record]]:
        """A form's export has a row for each person who left the question blank, too."""
        reader, numbers = SkillReader(table, self._skills), Numbers((), table.header.separator)
        self._split = reader.split
        matrix = [name for name in table.columns if name.startswith(SKILL)]
        for row, cells in table.rows(self._problems):
            record: Record = cells
            if matrix:
                try:
                    held = [n for n in matrix if reader.level(n, cells.get(n, ""), numbers)]
                except Unclear as error:
                    self.report(row, str(error))
                    continue
                skills = (*reader.split(cells.get("skills", "")), *(n[len(SKILL) :] for n in held))
                record = {**cells, "skills": skills} if skills else cells
            if self._edition == 1 and record.keys().isdisjoint(("type", "skills", "event")):
                self._skip(row, "it has neither a type nor skills")
            else:
                yield row, record

    def _skip(self, row: int, why: str) -> None:
        first, count = self._skipped.get(why, (row, 0))
        self._skipped[why] = first, count + 1

    def read(self, records: Iterator[tuple[int, Record]]) -> None:
        for row, record in records:
            if record.get("event") in _NOT_ARRIVALS:
                self.has_tasks |= record["event"] == "task_opened"
                continue
            key = tuple(map(record.get, ("market", "type", "skills", "capacity")))
            if key[3] in ("0", "0.0", "0,0"):
                self._skip(row, "it has a capacity of 0")
                continue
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
        for why, (row, count) in self._skipped.items():
            more = f" So it is for {count - 1:,} more." * (count > 1)
            remark(self._place(row), f"{why}, and is skipped.{more}")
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
        skills = tuple(self._split(given)) if isinstance(given, str) else given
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
