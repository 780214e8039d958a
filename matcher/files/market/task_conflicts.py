"""Conflicts that stand on a task's row, as the ids of the workers who may not take it."""

from collections import Counter
from collections.abc import Mapping

from matcher.errors import quoted
from matcher.files.market.entries import Entries, TaskEntries
from matcher.files.problems import listed, remark
from matcher.files.tabular.cells import tick
from matcher.model.traits import skill_key


def add_task_conflicts(tasks: TaskEntries, workers: Entries) -> None:
    """A column that may as well hold counts, or tasks that clash, is read only if it is mapped."""
    table = tasks.table
    named = {name for _, _, names in tasks.barred for name in names}
    number = _numbers(named, workers.number) if named else {}
    sure = {name for name in number if name not in tasks.number and not name.isdecimal()}
    if named and not sure and "exclude" not in table.mapped:
        del table.columns["exclude"]
        return
    excluded: dict[int, list[str]] = {}
    unknown: dict[str, int] = {}
    for row, task, names in tasks.barred:
        for name in names:
            if name in number:
                excluded.setdefault(number[name], []).append(task)
            elif name not in workers.table.left_out and tick(name) is not False:
                unknown.setdefault(name, row)
    for at, ids in excluded.items():
        worker = workers.entries[at]
        worker["exclude"] = list(dict.fromkeys([*worker.get("exclude", ()), *ids]))
    if unknown:
        remark(
            table.place(min(unknown.values())),
            f"{quoted(table.heading('exclude'))} names {listed(list(unknown), most=5)}, not found "
            f"in {workers.table.sheet.name}, and so bars nobody there. Correct any slip.",
        )


def _numbers(names: set[str], ids: Mapping[str, int]) -> dict[str, int]:
    """A conflict that is missed does more harm than most slips, so letter case does not count."""

    def loose(name: str) -> str:
        return skill_key(name).rstrip(".")

    counts = Counter(map(loose, ids))
    alike = {loose(given): at for given, at in ids.items() if counts[loose(given)] == 1}
    found = {name: ids.get(name, alike.get(loose(name))) for name in names}
    return {name: at for name, at in found.items() if at is not None}
