"""The columns of the tables of tasks and workers, in each edition, and the headers they go by."""

import re
from collections.abc import Mapping, Sequence

from matcher.errors import quoted
from matcher.files.problems import remark
from matcher.files.tabular.tables import Sheet, Table, find_columns
from matcher.model.market import Edition

Columns = Mapping[str, Sequence[str]]

UPGRADE = "add the row edition,2 to settings"
ATTRIBUTE = "attributes."  # starts the name of a column that holds one attribute

_PLACE = {"lat": ("latitude", "lat"), "lon": ("longitude", "lon", "lng", "long")}
_TASKS = {
    "id": ("id", "task id", "task", "name"),
    "capacity": ("capacity", "slots"),
    "skills": ("skills", "skill"),
    "weight": ("weight", "weights"),
    "utility": ("utility",),
    "deadline": ("deadline",),
}
_NEWER_OF_TASKS = {
    "role": ("role", "role id", "roles"),
    "value": ("value",),
    "requires": ("requires", "required", "required skills"),
    "where": ("where", "conditions"),
    "starts": ("starts", "start", "starts at", "start time"),
    "ends": ("ends", "end", "ends at", "end time"),
    **_PLACE,
}
_WORKERS = {
    "id": ("id", "worker id", "worker type", "worker", "type", "name"),
    "skills": ("skills", "skill"),
    "capacity": ("capacity", "slots"),
    "rate": ("rate", "rates"),
    "tasks": ("tasks",),
    "exclude": ("exclude", "excludes", "excluded", "conflicts"),
}
TRAIT_COLUMNS = {
    **_PLACE,
    "radius_km": ("radius km", "radius (km)", "radius"),
    "attributes": ("attributes",),
    "quality": ("quality",),
    "scores": ("scores",),
    "wait": ("wait",),
}
"""What edition 2 adds to a worker type, or to an arrival."""
_ONE_ATTRIBUTE = re.compile(r"attributes?\s*[.:]\s*(.+)", re.IGNORECASE)


def task_table(sheet: Sheet, edition: Edition, extra: Columns | None = None) -> Table:
    """The cells of `extra` columns are passed on as text."""
    needed = [["capacity"], ["skills"]] if edition == 1 else [["value", "skills", "weight"]]
    wanted = {**_TASKS, **(extra or {})}
    return open_table(sheet, edition, wanted, _NEWER_OF_TASKS, [["id"], *needed])


def worker_table(sheet: Sheet, edition: Edition) -> Table:
    return open_table(sheet, edition, _WORKERS, TRAIT_COLUMNS, [["id"], ["skills"]])


def open_table(
    sheet: Sheet, edition: Edition, wanted: Columns, newer: Columns, needed: Sequence[Sequence[str]]
) -> Table:
    """A table with a checked header. Edition 1 ignores the `newer` columns, aloud."""
    table = Table(sheet, wanted if edition == 1 else {**wanted, **newer}, needed)
    place = table.place(table.header.row)
    if edition == 1:
        ignored = [
            other
            for other in table.others()
            if find_columns([other], newer) or _ONE_ATTRIBUTE.fullmatch(other.strip())
        ]
        if ignored:
            remark(place, f"edition 1 ignores {_listed(ignored)}. For edition 2, {UPGRADE}.")
        return table.checked()
    for at, cell in enumerate(table.header.cells if "attributes" in newer else ()):
        if found := _ONE_ATTRIBUTE.fullmatch(cell.strip()):
            table.columns[ATTRIBUTE + found[1]] = at
    table.checked(doubt_all=True)
    if table.others():
        known = ", ".join(names[0] for names in {**wanted, **newer}.values())
        remark(place, f"edition 2 ignores {_listed(table.others())}. It reads {known}.")
    return table


def _listed(headers: Sequence[str]) -> str:
    shown = ", ".join(map(quoted, headers[:20])) + ", ..." * (len(headers) > 20)
    return f"the column{'s' * (len(headers) > 1)} {shown}"
