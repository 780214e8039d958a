"""A market as tables: a folder of CSV files, or a workbook."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

from matcher.errors import InputError
from matcher.files.market.columns import UPGRADE, task_table, worker_table
from matcher.files.market.document import Rules, build_market
from matcher.files.market.entries import Entries, TaskEntries
from matcher.files.market.fixes import Source
from matcher.files.market.headcounts import remark_on_rates, remark_on_repeats
from matcher.files.market.matrix import find_matrices, has_skills
from matcher.files.market.row_reader import utility_name
from matcher.files.market.skill_cells import SkillCells
from matcher.files.market.table_finder import MarketTables
from matcher.files.market.task_conflicts import add_task_conflicts
from matcher.files.pairs.completion import complete
from matcher.files.problems import Problems
from matcher.files.tabular.cells import folded
from matcher.files.tabular.dates import Moments, Order, SameDay, is_time_of_day
from matcher.files.tabular.tables import Table
from matcher.model import limits
from matcher.model.market import COVERAGE, Market

TimeCell = tuple[dict[str, Any], str, str]
"""An entry, the name of its field that holds a time as text, and the place of that cell."""

_DATES = "Write the year first, or add the row dates,day-first (or month-first) to settings."


def table_market(sheets: MarketTables, name: str, problems: Problems, rules: Rules) -> Market:
    sheets.remark_on_names()
    return _MarketReader(sheets, problems).market(name, rules)


def time_cells(tasks: Entries) -> Iterator[TimeCell]:
    for at, task in enumerate(tasks.entries):
        for field in ("deadline", "starts", "ends"):
            if field in task:
                yield task, field, tasks.place(at, field)


def read_times(
    cells: Sequence[TimeCell], problems: Problems, zone: tzinfo, order: Order | None, remedy: str
) -> None:
    """Replace each text by its time. `remedy` tells how to state `order`."""
    moments = Moments(problems, lambda at: cells[at][2], zone)
    for at, (entry, field, _) in enumerate(cells):
        moments.add(at, field, entry[field])
    for (entry, field, _), seconds in zip(cells, moments.seconds(order, remedy), strict=True):
        readable = math.isfinite(seconds) and seconds <= limits.MAX_SECONDS
        # What cannot be read is reported already, and its stand-in must not be.
        stand_in = limits.MAX_SECONDS if field in ("end", "ends") else 0
        moment = datetime.fromtimestamp(seconds if readable else stand_in, UTC)
        is_same_day = field == "ends" and isinstance(entry[field], SameDay)
        if is_same_day and moment < entry.get("starts", moment):  # a night shift
            moment = (moment.astimezone(zone) + timedelta(days=1)).astimezone(UTC)
        entry[field] = moment


def _find_day(tasks: Table) -> None:
    """A rota often has a date in one column, and only times of day as its starts and ends."""
    days = [at for at, header in tasks.spare().items() if folded(header) in ("date", "day")]
    if days and "starts" in tasks.columns:
        (starts,) = tasks.distinct([tasks.columns["starts"]]).values()
        if any(map(is_time_of_day, starts)):
            tasks.columns.setdefault("date", days[0])


class _MarketReader:
    def __init__(self, sheets: MarketTables, problems: Problems) -> None:
        self._sheets, self._settings, self._problems = sheets, sheets.settings, problems
        self._edition = self._settings.edition()
        if sheets.pairs.hold_scores and "task" in sheets.pairs.unlisted:
            self._edition = 2
        self._skills = SkillCells(self._settings)
        tasks, workers = self._tables()
        self._tasks = TaskEntries(tasks, limits.MAX_TASKS, problems, self._skills, self._edition)
        self._workers = Entries(workers, limits.MAX_WORKER_TYPES, problems, self._skills)

    def _tables(self) -> tuple[Table, Table]:
        tables = []
        for name, opened, sheet in (
            ("tasks", task_table, self._sheets.tasks),
            ("workers", worker_table, self._sheets.workers),
        ):
            try:
                tables.append(opened(sheet, self._edition, self._settings.choices(name)))
            except InputError as error:
                self._problems.extend(error.problems)
        if len(tables) < 2:
            self._problems.refuse_any()
        tasks, workers = tables
        _find_day(tasks)
        find_matrices(tasks, workers, self._skills)
        pairs = self._sheets.pairs
        if pairs.hold_scores:
            tasks.needed = [["id"]]
            # EasyChair's papers have keywords, and its committee has nothing to match them.
            is_unmatched = "skills" in tasks.match.guessed and not has_skills(workers)
            if is_unmatched or "task" in pairs.unlisted:
                tasks.columns.pop("skills", None)
        wants_skills = has_skills(tasks) or "requires" in tasks.columns
        if (pairs.hold_scores or self._edition > 1) and not wants_skills:
            workers.needed = [["id"]]
        before = len(self._problems)
        for table in tables:
            try:
                table.checked()
            except InputError as error:
                self._problems.extend(error.problems)
        if len(self._problems) > before:
            self._problems.refuse_any()
        return tasks, workers

    def _read_entries(self) -> None:
        tasks, workers = self._tasks, self._workers
        self._skills.infer(self._sheets.path, [tasks.survey, workers.survey])
        tasks.read()
        self._skills.learn(tasks.skills())
        workers.repeats = self._settings.repeats()
        workers.read()
        remark_on_repeats(workers)
        add_task_conflicts(tasks, workers)
        remark_on_rates(workers)
        gone = tasks.table.left_out - tasks.number.keys()
        for worker in workers.entries if gone else ():
            for field in worker.keys() & {"tasks", "exclude", "forced"}:
                worker[field] = [task for task in worker[field] if task not in gone]
            if "scores" in worker:
                worker["scores"] = {t: s for t, s in worker["scores"].items() if t not in gone}
        for name, entries in (("tasks", tasks), ("workers", workers)):
            if entries.table.sheet in self._sheets.present:
                entries.show_first()
                entries.table.account(name)

    def market(self, name: str, rules: Rules) -> Market:
        self._read_entries()
        settings, pairs = self._settings, self._sheets.pairs
        changed = complete(self._tasks, self._workers, pairs, settings, self._problems)
        try:
            self._settings.reading.refuse_unused()
        except InputError as error:
            self._problems.extend(error.problems)
        document: dict[str, object] = {
            "market": settings.get("market", name),
            "edition": self._edition,
            "utility": utility_name(settings.get("utility", COVERAGE)),
            "accept_within": settings.seconds("accept within"),
            "max_hold": settings.seconds("max hold"),
            "cost_per_km": settings.number("cost per km"),
            "worker_limit": settings.number("worker limit"),
            "unscored_eligible": settings.flag("unscored eligible"),
            "window": self._times() or None,
            "tasks": self._tasks.entries,
            "workers": self._workers.entries,
            **changed,
        }
        given = {field: value for field, value in document.items() if value is not None}
        source = Source(self._place, "leave it empty", "", UPGRADE)
        return build_market(given, source, self._problems, rules)

    def _times(self) -> dict[str, object]:
        """Read the tasks' times in place, and with them the window, which is returned."""
        settings = self._settings
        window: dict[str, Any] = {
            end: settings[f"window {end}"]
            for end in ("start", "end")
            if f"window {end}" in settings
        }
        cells = [(window, end, settings.places[f"window {end}"]) for end in window]
        cells += time_cells(self._tasks)
        read_times(cells, self._problems, settings.zone(), settings.order(), _DATES)
        if (length := settings.seconds("window length")) is not None:
            window["length"] = length
        return window

    def _place(self, table: str, at: int, field: str) -> str:
        if table in ("tasks", "workers"):
            return (self._tasks if table == "tasks" else self._workers).place(at, field)
        setting = folded(f"window {field}" if table == "window" else field)
        return self._settings.places.get(setting, str(self._sheets.path))
