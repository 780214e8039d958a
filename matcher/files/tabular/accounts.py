"""Telling the user what became of a table's columns, and how to have them read otherwise."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from matcher.errors import InputError, quoted
from matcher.files.problems import (
    USUAL_EXTRAS,
    Understood,
    closest,
    listed,
    not_read,
    remark,
    understand,
    unread,
)
from matcher.files.tabular.cells import folded
from matcher.files.tabular.headers import MATRIX, bare

if TYPE_CHECKING:
    from matcher.files.tabular.tables import Table

# These only choose the example in a message. No column is ever read because of them.
_LIKELY = {
    "skip": r"^(is )?(cancell?ed|withdrawn|inactive|deleted|archived|unavailable|no show)\b",
    "only": r"^(is )?(active|available|confirmed|approved)$",
    "capacity": r"^(max(imum)?|how many|number of)\b|\b(capacity|load|quota|limit|needed|size)\b",
    "skills": r"skill|expertise|topic|keyword|interest|qualifi|competen|\broles?\b|\bhelp\b",
}
_LIKELY_IF_NEEDED = {
    **_LIKELY,
    "id": r"\b(id|e ?mail|name|title|number|who|what)\b",
    "time": r"\b(time|date|when|at|on)\b",
}
_USES = {
    "skip": "To leave out the rows that it marks",
    "only": "To keep only the rows that it marks",
}


def missing_columns(table: "Table") -> list[str]:
    place = table.place(table.header.row)
    found: list[str] = []
    headers = listed([cell for cell in table.header.cells if cell.strip()])
    for group in table.lacking():
        field = next((name for name in group if name in _LIKELY_IF_NEEDED), group[0])
        header = _likely(table, field, table.others(), _LIKELY_IF_NEEDED) or "HEADER"
        how = table.choices.how(field, header)
        fix = f"Add it, or say which one it is: {how}." if table.choices.table else "Add it."
        if field == "skills" and MATRIX in table.wanted and len(table.others()) > 1:
            fix += f" For a column to each skill, map {MATRIX} to FIRST..LAST in the same way."
        names = " or ".join(name for name in group if name != MATRIX)
        shown = f" Its headers are {headers}." * (not found)
        found.append(f"{place}: there is no column {names}.{shown} {fix}")
    return found


def account(table: "Table", read_as: str) -> None:
    name, cells = table.sheet.name, table.header.cells
    columns = {field: [cells[at] for at in table.columns_of(field)] for field in table.columns}
    if guessed := [field for field in table.match.guessed if field in columns]:
        taken = ", and ".join(f"{field} from {listed(columns[field])}" for field in guessed)
        how = table.choices.how(guessed[0], "HEADER")
        remark(name, f"it takes {taken}. To choose another column, {how}.")
    others = [header for at, header in table.spare().items() if at not in table.match.hushed]
    if others:
        unread(name, f"{not_read(others, 'column')} {_advice(table, others)}".strip())
    if table.unnamed:
        numbers = ", ".join(str(at + 1) for at in sorted(table.unnamed)[:20])
        unread(name, f"what stands under no header, in column {numbers}, is not read.")
    for one in table.match.filters:
        one.doubt(name)
    if table.dropped:
        by = listed(list(dict.fromkeys(cells[one.at] for one in table.match.filters)), "column")
        if not table.kept:
            raise InputError(f"{name}: every row is left out, by {by}. Check the filter.")
        total = table.kept + table.dropped
        remark(name, f"{table.dropped:,} of {total:,} rows are left out, by {by}.")
    understand(Understood(name, read_as, table.kept, columns, table.others(), table.notes))


def _advice(table: "Table", others: Sequence[str]) -> str:
    choices, advice = table.choices, []
    if not choices.table:
        return ""
    is_one_of_many = len(others) > 1
    for key in (*_USES, *table.wanted):
        is_open = key not in table.columns or key == "skills"
        if is_open and (header := _likely(table, key, others, _LIKELY)):
            kept = table.columns_of(key) if key in table.columns else ()
            how = choices.how(key, *(table.header.cells[at] for at in kept), header)
            use = _USES.get(key, f"To read it as {key}")
            use = use.replace(" it ", f" {quoted(header)} ") if is_one_of_many else use
            advice.append(f"{use}, {how}.")
            others = [other for other in others if other != header]
    if status := next((other for other in others if bare(other) == "status"), None):
        advice.append(f"To leave out rows by status, {choices.how('skip', f'{status}=VALUE')}.")
    if advice:
        return " ".join(advice[:3])
    one, header = ("one", "HEADER") if is_one_of_many else ("it", others[0])
    return f"To read {one}, {choices.how('FIELD', header)}."


def _likely(table: "Table", key: str, others: Sequence[str], words: dict[str, str]) -> str | None:
    """The header that is most likely meant for `key`: one that misspells it, or has its words."""
    names = tuple(table.wanted.get(key, ()))[:1]
    slips = (h for h in others if folded(h) not in USUAL_EXTRAS and closest(folded(h), names, 0.8))
    alike = (h for h in others if key in words and re.search(words[key], bare(h)))
    return next(slips, None) or next(alike, None)
