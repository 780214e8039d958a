"""A market as tables: a folder of CSV files, or a workbook."""

import math
from datetime import UTC, datetime
from typing import Any

from matcher.errors import InputError, quoted
from matcher.files.market.document import Rules, build_market
from matcher.files.market.entries import Entries, utility_name
from matcher.files.market.fixes import Source
from matcher.files.market.pairs import open_pairs, read_pairs
from matcher.files.market.table_finder import MarketTables
from matcher.files.problems import Problems
from matcher.files.tabular.dates import Moments
from matcher.files.tabular.tables import Table, folded
from matcher.model import limits
from matcher.model.market import COVERAGE, Market
from matcher.model.traits import skill_key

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
_NO_LIMIT = {"unlimited", "unbounded", "no limit", "null", "∞"}
_DATES = "Write the year first, or add the row dates,day-first (or month-first) to settings."


def table_market(sheets: MarketTables, name: str, problems: Problems, rules: Rules) -> Market:
    sheets.remark_on_names()
    return _MarketReader(sheets, problems).market(name, rules)


class _MarketReader:
    def __init__(self, sheets: MarketTables, problems: Problems) -> None:
        self._sheets, self._settings, self._problems = sheets, sheets.settings, problems
        tables = []
        for sheet, wanted, needed in (
            (sheets.tasks, _TASKS, [["id"], ["capacity"], ["skills"]]),
            (sheets.workers, _WORKERS, [["id"], ["skills"]]),
        ):
            try:
                tables.append(Table(sheet, wanted, needed).checked())
            except InputError as error:
                problems.extend(error.problems)
        if len(tables) < 2:
            problems.refuse_any()
        self._tasks = Entries(tables[0], limits.MAX_TASKS, problems)
        self._workers = Entries(tables[1], limits.MAX_WORKER_TYPES, problems)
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
            "utility": utility_name(self._settings.get("utility", COVERAGE)),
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
        for name, sheet in self._sheets.pairs.items():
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
        return self._settings.places.get(setting, str(self._sheets.path))
