"""A market as tables: a folder of CSV files, or a workbook."""

import math
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import Any

from matcher import limits
from matcher.errors import InputError, quoted
from matcher.files.book import Book
from matcher.files.cells import Numbers, Unclear, split_list
from matcher.files.document import Rules, Source, build_market
from matcher.files.moments import Moments
from matcher.files.pairs import open_pairs, read_pairs
from matcher.files.problems import Problems, remark
from matcher.files.tables import Table, folded
from matcher.market import COVERAGE, DIVERSITY, Market, skill_key

_TASKS = {
    "id": ("id", "task id", "task", "name"),
    "capacity": ("capacity", "slots"),
    "skills": ("skills", "skill"),
    "weight": ("weight", "weights"),
    "utility": ("utility",),
    "deadline": ("deadline",),
}
_WORKERS = {
    "id": ("id", "worker id", "worker type", "worker", "type", "name"),
    "skills": ("skills", "skill"),
    "capacity": ("capacity", "slots"),
    "rate": ("rate", "rates"),
    "tasks": ("tasks",),
    "exclude": ("exclude", "excludes", "excluded", "conflicts"),
}
_NUMERIC = ("capacity", "weight", "rate")
_NO_LIMIT = {"unlimited", "unbounded", "no limit", "null", "∞"}
_DATES = "Write the year first, or add the row dates,day-first (or month-first) to settings."


def table_market(book: Book, name: str, problems: Problems, rules: Rules) -> Market:
    book.remark_on_names()
    return _Reader(book, problems).market(name, rules)


class _Entries:
    """The tasks or the worker types of one table, as a JSON market would hold them."""

    def __init__(self, table: Table, most: int, problems: Problems) -> None:
        self.table, self._problems = table, problems
        self.entries: list[dict[str, Any]] = []
        self.rows: list[int] = []
        self.field_rows: dict[tuple[int, str], int] = {}
        self.number: dict[str, int] = {}
        self._spellings: dict[str, str] = {}
        self._by_skill = table.heading("skills") == "skill" or "weight" in table.columns
        # The first pass holds nothing, so that a table past the limits is refused cheaply.
        self._numbers = Numbers(self._survey(most), table.header.separator)

    def read(self, add_skills: Callable[[int, int, list[str], object], None]) -> None:
        for row, cells in self.table.rows(self._problems):
            if "id" not in cells:
                self.report(row, "id is empty. Give every row its id, or delete the row.")
                continue
            values = {name: self._value(row, name, cell) for name, cell in cells.items()}
            skills, weight = values.pop("skills", []), values.pop("weight", 1)
            at = self.number.setdefault(cells["id"], len(self.entries))
            if at == len(self.entries) or not self._by_skill:
                at = len(self.entries)
                self.entries.append(values)
                self.rows.append(row)
                self._doubt_spelling(row, cells["id"])
            else:
                self._merge(at, row, values)
            add_skills(at, row, skills, weight)

    def report(self, row: int, message: str) -> None:
        self._problems.add(self.table.place(row), message)

    def place(self, at: int, field: str) -> str:
        return self.table.place(self.field_rows.get((at, field), self.rows[at]))

    def _doubt_spelling(self, row: int, given: str) -> None:
        """With a row to each skill, a slip in an id would silently make a second entry."""
        if self._by_skill:
            first = self._spellings.setdefault(folded(given).rstrip("."), given)
            if first != given:
                remark(self.table.place(row), f"{quoted(given)} is not the id {quoted(first)}.")

    def _survey(self, most: int) -> set[str]:
        ids = set()
        numbers: set[str] = set()
        for count, (_, cells) in enumerate(self.table.rows(self._problems), 1):
            ids.add(cells.get("id"))
            numbers.update(cells[name] for name in _NUMERIC if name in cells)
            if len(ids) > most or count > limits.MAX_ROWS:
                raise InputError(
                    f"{self.table.sheet.name}: it has over {most:,} ids or {limits.MAX_ROWS:,} "
                    "rows. Split it into several markets."
                )
        return numbers

    def _value(self, row: int, name: str, cell: str) -> Any:
        if name in ("skills", "tasks", "exclude"):
            return split_list(cell)
        if name not in _NUMERIC:
            return _keyword(cell) if name == "utility" else str(cell)
        try:
            return self._numbers.read(name, cell)
        except Unclear as error:
            self.report(row, str(error))
            return 1

    def _merge(self, at: int, row: int, values: Mapping[str, object]) -> None:
        entry = self.entries[at]
        for name, value in values.items():
            if name not in entry:
                entry[name], self.field_rows[at, name] = value, row
            elif entry[name] != value:
                self.report(
                    row,
                    f"{name} is {quoted(value)}, but row {self.rows[at]} has the same id and "
                    f"{quoted(entry[name])}. Make them agree, or give each its own id.",
                )


class _Reader:
    def __init__(self, book: Book, problems: Problems) -> None:
        self._book, self._settings, self._problems = book, book.settings, problems
        tables = []
        for sheet, wanted, needed in (
            (book.tasks, _TASKS, [["id"], ["capacity"], ["skills"]]),
            (book.workers, _WORKERS, [["id"], ["skills"]]),
        ):
            try:
                tables.append(Table(sheet, wanted, needed).checked())
            except InputError as error:
                problems.extend(error.problems)
        if len(tables) < 2:
            problems.refuse_any()
        self._tasks = _Entries(tables[0], limits.MAX_TASKS, problems)
        self._workers = _Entries(tables[1], limits.MAX_WORKER_TYPES, problems)
        self._needs: dict[int, set[str]] = {}

    def market(self, name: str, rules: Rules) -> Market:
        self._tasks.read(self._add_needs)
        self._workers.read(self._add_skills)
        for task in self._tasks.entries:
            if folded(str(task.setdefault("capacity", None))) in _NO_LIMIT:
                task["capacity"] = None
        self._add_pairs()
        document: dict[str, object] = {
            "market": self._settings.get("market", name),
            "utility": _keyword(self._settings.get("utility", COVERAGE)),
            "accept_within": self._settings.seconds("accept within"),
            "window": self._times() or None,
            "tasks": self._tasks.entries,
            "workers": self._workers.entries,
        }
        return build_market(
            document, Source(self._place, "leave it empty", ""), self._problems, rules
        )

    def _add_needs(self, at: int, row: int, skills: list[str], weight: object) -> None:
        weights = self._tasks.entries[at].setdefault("weights", {})
        known = self._needs.setdefault(at, set())
        for key, skill in {skill_key(skill): skill for skill in skills}.items():
            if key in known:
                self._tasks.report(row, f"this task already has {quoted(skill)}. Keep one row.")
                continue
            known.add(key)
            weights[skill] = weight
            if row != self._tasks.rows[at]:
                self._tasks.field_rows[at, f"weights.{skill}"] = row

    def _add_skills(self, at: int, _row: int, skills: list[str], _weight: object) -> None:
        self._workers.entries[at].setdefault("skills", []).extend(skills)

    def _add_pairs(self) -> None:
        added: dict[tuple[int, str], dict[str, None]] = {}
        for name, sheet in self._book.pairs.items():
            try:
                table = open_pairs(sheet, self._settings)
            except InputError as error:
                self._problems.extend(error.problems)
                continue
            unknown = set()
            for pair in read_pairs(table, name, self._settings, self._problems):
                for kind, named, entries in (
                    ("worker", pair.worker, self._workers),
                    ("task", pair.task, self._tasks),
                ):
                    if named not in entries.number and (kind, named) not in unknown:
                        unknown.add((kind, named))
                        self._problems.add(
                            table.place(pair.row),
                            f"the {kind} {quoted(named)} is not in {entries.table.sheet.name}. "
                            "Add it there, or correct it here.",
                        )
                if pair.worker in self._workers.number and pair.task in self._tasks.number:
                    at = self._workers.number[pair.worker]
                    added.setdefault((at, pair.field), {})[str(pair.task)] = None
        for (at, field), tasks in added.items():
            worker = self._workers.entries[at]
            worker[field] = list(dict.fromkeys([*worker.get(field, ()), *tasks]))

    def _times(self) -> dict[str, object]:
        """Read the deadlines in place, and with them the window, which is returned."""
        settings = self._settings
        window: dict[str, Any] = {
            end: settings[f"window {end}"]
            for end in ("start", "end")
            if f"window {end}" in settings
        }
        cells = [(window, end, settings.places[f"window {end}"]) for end in window] + [
            (task, "deadline", self._tasks.place(at, "deadline"))
            for at, task in enumerate(self._tasks.entries)
            if "deadline" in task
        ]
        moments = Moments(self._problems, lambda at: cells[at][2], settings.zone())
        for at, (entry, field, _) in enumerate(cells):
            moments.add(at, field, entry[field])
        seconds = moments.seconds(settings.order(), _DATES)
        for at, (entry, field, _) in enumerate(cells):
            readable = math.isfinite(seconds[at]) and seconds[at] <= limits.MAX_SECONDS
            # What cannot be read is reported already, and its stand-in must not be.
            stand_in = limits.MAX_SECONDS if field == "end" else 0
            entry[field] = datetime.fromtimestamp(seconds[at] if readable else stand_in, UTC)
        if (length := settings.seconds("window length")) is not None:
            window["length"] = length
        return window

    def _place(self, table: str, at: int, field: str) -> str:
        if table in ("tasks", "workers"):
            return (self._tasks if table == "tasks" else self._workers).place(at, field)
        setting = folded(f"window {field}" if table == "window" else field)
        return self._settings.places.get(setting, str(self._book.path))


def _keyword(utility: str) -> str:
    return folded(utility) if folded(utility) in (COVERAGE, DIVERSITY) else str(utility)
