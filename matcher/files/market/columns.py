"""The columns of the tables of tasks and workers, in each edition, and the headers they go by."""

import re
from collections.abc import Sequence

from matcher.files.problems import listed, unread
from matcher.files.reading import ColumnChoices
from matcher.files.tabular.headers import ATTRIBUTE, MATRIX, Columns, find_columns
from matcher.files.tabular.sheets import Sheet
from matcher.files.tabular.tables import Table
from matcher.model.market import Edition

UPGRADE = "add the row edition,2 to settings"

EXCLUDE = ("exclude", "excludes", "excluded", "conflicts")
_PLACE = {"lat": ("latitude", "lat"), "lon": ("longitude", "lon", "lng", "long")}
_TASKS = {
    "id": ("id", "task id", "task", "name"),
    "capacity": ("capacity", "slots"),
    "skills": ("skills", "skill"),
    "weight": ("weight", "weights"),
    "utility": ("utility",),
    "deadline": ("deadline",),
    MATRIX: (),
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
    "exclude": EXCLUDE,
    MATRIX: (),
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
_OFFLINE = {"minimum": ("minimum",)}

# Tried only for a column without which the table was once refused, so no file changes its meaning.
_TASK = "(task|job|shift|gig|paper|submission|project|position|order)"
_PERSON = "(worker|volunteer|reviewer|employee|staff|member|person|user|driver|courier|freelancer)"
SKILL_HEADERS = (
    r"((main|primary|secondary|other|first|second|third) )?skills? ?#?\d*",
    r"((required|needed|your|my) skills?|skills? (required|needed|set|list|tags)|skillset)",
    r"(what|which) (are your skills|skills (do you have|can you (offer|bring)))",
    r"(areas? of )?expertise|competenc(i?es)|qualifications|topics|keywords|subject areas",
)
_TASK_GUESSES = {
    "id": ("id", f"{_TASK} ?(id|no|number|#)", f"{_TASK}( ?(name|title))?", "name|title", ""),
    "capacity": (
        "capacity|slots|head ?count|openings|vacancies|team size|spots|seats",
        f"((number|no|#) of )?(people|{_PERSON}s?) (needed|required|wanted)",
    ),
    "skills": SKILL_HEADERS,
}
_WORKER_GUESSES = {
    "id": (
        *("id", f"{_PERSON} ?(id|no|number|#)", "(your )?e ?mail( address)?", "user ?name"),
        *(f"{_PERSON}( ?name)?", "(what is )?(your )?(full )?name", ""),
    ),
    "skills": SKILL_HEADERS,
}


def task_table(
    sheet: Sheet, edition: Edition, choices: ColumnChoices, of_log: Columns | None = None
) -> Table:
    """The cells of a log's further columns are passed on as text."""
    needed = [["id"], ["skills"] if edition == 1 else ["value", "skills", "weight"]]
    wanted = {**_TASKS, **(of_log or {"exclude": (*EXCLUDE, "conflict", "pc conflicts")})}
    newer = _NEWER_OF_TASKS if of_log else {**_NEWER_OF_TASKS, **_OFFLINE, "date": ()}
    table = open_table(sheet, edition, wanted, newer, needed, choices, _TASK_GUESSES)
    is_worthless = needed[1] in table.lacking() and "requires" in table.columns
    if is_worthless and table.heading("requires") == "required skills":
        # Edition 1 takes "required skills" for the skills, and the edition must not undo that.
        table.columns["skills"] = table.columns.pop("requires")
        table.match.guessed.append("skills")
    return table


def worker_table(sheet: Sheet, edition: Edition, choices: ColumnChoices) -> Table:
    newer = {**TRAIT_COLUMNS, **_OFFLINE, "forced": ("forced",)}
    needed = [["id"], ["skills"]]
    return open_table(sheet, edition, _WORKERS, newer, needed, choices, _WORKER_GUESSES)


def open_table(
    sheet: Sheet,
    edition: Edition,
    wanted: Columns,
    newer: Columns,
    needed: Sequence[Sequence[str]],
    choices: ColumnChoices,
    guesses: Columns,
) -> Table:
    """A table that has yet to be checked. Edition 1 ignores the `newer` columns, aloud."""
    if edition > 1:
        table = Table(sheet, {**wanted, **newer}, needed, choices, guesses)
        for at, header in table.spare().items() if "attributes" in newer else ():
            if found := _ONE_ATTRIBUTE.fullmatch(header.strip()):
                table.columns[ATTRIBUTE + found[1]] = at
        return table
    # The newer fields have no names here, so only a mapping can ask for one.
    table = Table(sheet, {**wanted, **dict.fromkeys(newer, ())}, needed, choices, guesses)
    mapped = [name for name in table.columns if name not in wanted]
    ignored = {at: table.header.cells[at] for name in mapped for at in table.columns_of(name)}
    for name in mapped:
        del table.columns[name]
    for at, header in table.spare().items():
        is_newer = find_columns([header], newer) or _ONE_ATTRIBUTE.fullmatch(header.strip())
        if is_newer and at not in table.match.hushed:
            ignored[at] = header
    if ignored:
        table.match.hushed.update(ignored)
        option = "pass --setting edition=2, or " * choices.reading.has_options
        fix = f"{option}{UPGRADE}" if choices.table != "arrivals" else "set the market's edition"
        unread(
            table.place(table.header.row),
            f"edition 1 ignores {listed(list(ignored.values()), 'column')}. For edition 2, {fix}.",
        )
    return table
