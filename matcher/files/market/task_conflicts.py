"""Conflicts that stand on a task's row, as the ids of the workers who may not take it."""

from matcher.errors import quoted
from matcher.files.market.entries import Entries, TaskEntries
from matcher.files.problems import listed, remark
from matcher.files.tabular.cells import tick


def add_task_conflicts(tasks: TaskEntries, workers: Entries) -> None:
    """A column that may as well hold counts, or tasks that clash, is read only if it is mapped."""
    table = tasks.table
    named = {name for _, _, names in tasks.barred for name in names}
    sure = {n for n in named if n in workers.number and n not in tasks.number and not n.isdecimal()}
    if named and not sure and "exclude" not in table.mapped:
        del table.columns["exclude"]
        return
    excluded: dict[int, list[str]] = {}
    unknown: dict[str, int] = {}
    for row, task, names in tasks.barred:
        for name in names:
            if name in workers.number:
                excluded.setdefault(workers.number[name], []).append(task)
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
