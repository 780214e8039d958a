"""The size of teams and the loads of workers, for entries that do not state their own."""

from matcher.errors import quoted
from matcher.files.market.entries import Entries
from matcher.files.market.settings import SettingsTable
from matcher.files.pairs.headless import ends_in_numbers, note_layout
from matcher.files.pairs.layouts import WORKER_HEADERS, has_columns
from matcher.files.problems import Problems, listed, remark
from matcher.files.tabular.cells import Numbers, Unclear
from matcher.files.tabular.sheets import Sheet
from matcher.files.tabular.tables import Table
from matcher.model import limits

_COLUMNS = {
    "worker": (*WORKER_HEADERS, "id"),
    "capacity": ("max papers", "capacity", "max load", "max", "quota", "load"),
}


class Sizes:
    def __init__(self, settings: SettingsTable, problems: Problems) -> None:
        self._settings, self._problems = settings, problems
        self.team, self.most = self._count("team size", 1), self._count("max load", 1)
        self.least = self._count("min load", 0)
        if self.least and self.most and self.least > self.most:
            problems.add(
                settings.places["min load"],
                f"it is above the max load of {self.most:,}. Change one of them.",
            )

    def size_teams(self, tasks: Entries) -> None:
        """A team has to be full, so the size is a minimum too."""
        if self.team is None:
            return
        kept = []
        for task in tasks.entries:
            for part in task.get("roles", [task]):
                if part.get("capacity") is None or "capacity" not in tasks.table.columns:
                    part["capacity"] = self.team
                if isinstance(part["capacity"], int):
                    part.setdefault("minimum", max(part["capacity"], 0))
                kept += [task["id"]] * (part["capacity"] != self.team)
        if kept:
            remark(
                self._settings.places["team size"],
                f"it gives way to the capacity that {tasks.table.sheet.name} states for "
                f"{listed(kept, 'task', most=5)}.",
            )

    def set_loads(self, workers: Entries) -> None:
        if "max load" in self._settings and all("capacity" in w for w in workers.entries):
            remark(self._settings.places["max load"], "every worker has a capacity of their own.")
        lowered = []
        for worker in workers.entries:
            if self.most:
                worker.setdefault("capacity", self.most)
            if self.least and "minimum" not in worker:
                most = worker.get("capacity", 1)
                worker["minimum"] = min(self.least, most) if isinstance(most, int) else 0
                lowered += [worker["id"]] * (worker["minimum"] < self.least)
        if lowered:
            remark(
                self._settings.places["min load"],
                f"it is lowered to the capacity of {listed(lowered, 'worker', most=5)}.",
            )

    def _count(self, setting: str, least: int) -> int | None:
        if setting not in self._settings:
            return None
        if (count := _whole(self._settings[setting], least)) is None:
            self._problems.add(
                self._settings.places[setting],
                f"{setting} is {quoted(self._settings[setting])}. "
                f"Write a whole number from {least} to {limits.MAX_CAPACITY:,}.",
            )
        return count


def read_max_papers(sheet: Sheet, workers: Entries, problems: Problems) -> None:
    if not has_columns(sheet, _COLUMNS, "worker", "capacity"):
        sheet = ends_in_numbers(sheet, ("reviewer", "max_papers")) or sheet
    table = Table(sheet, _COLUMNS, [["worker"], ["capacity"]]).checked()
    counts: dict[str, int] = {}
    for row, cells in table.rows(problems):
        given, text = cells.get("worker", ""), cells.get("capacity", "")
        if not given or (count := _whole(text, 0)) is None:
            fault = f"it has {quoted(given)} and {quoted(text)}. Write an id and a whole number."
            problems.add(table.place(row), fault)
        elif counts.setdefault(given, count) != count:
            problems.add(table.place(row), f"{quoted(given)} is there twice. Keep one.")
    unknown = []
    for given, count in counts.items():
        if given in workers.number:
            workers.entries[workers.number[given]]["capacity"] = count
        elif given not in workers.table.left_out:
            unknown.append(given)
    if unknown:
        remark(
            sheet.name,
            f"no other table names {listed(unknown, 'worker', most=5)}, who will get nothing. "
            "Check the ids, or give each a row of scores.",
        )
    note_layout(table)
    table.account("workers' capacities")


def _whole(text: str, least: int) -> int | None:
    try:
        count = Numbers((), "").read("", text)
    except Unclear:
        return None
    return count if isinstance(count, int) and least <= count <= limits.MAX_CAPACITY else None
