"""The columns of a table of pairs, and how other systems' exports are told by their layout."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple

from matcher.files.pairs.headless import Headless, first_rows, is_number, without_header
from matcher.files.tabular.cells import folded
from matcher.files.tabular.headers import find_columns
from matcher.files.tabular.sheets import Sheet

Kind = Literal["pairs", "bids", "eligibility", "conflicts", "scores", "constraints", "forced"]
"""What a table holds. Each is also the name that it has in a folder or workbook."""

# Only these headers make a table of any name a table of pairs.
PLAIN_COLUMNS = {
    "worker": ("worker", "worker id", "worker type", "bidder", "reviewer", "type"),
    "task": ("task", "task id", "submission", "paper", "job"),
    "value": ("value", "bid", "eligible", "allowed", "relation", "status", "kind"),
}
WORKER_HEADERS = (
    *PLAIN_COLUMNS["worker"],
    *("reviewer id", "member #", "email", "reviewer email", "user", "user id", "member name"),
)
COLUMNS = {
    "worker": WORKER_HEADERS,
    "task": (*PLAIN_COLUMNS["task"], "paper id", "submission id", "submission #"),
    "value": (*PLAIN_COLUMNS["value"], "available", "availability", "constraint"),
    "score": ("score", "preference", "affinity", "affinity score", "similarity"),
    "conflict": ("conflict", "conflicted", "has conflict", "is conflict", "coi", "conflicttype"),
}

HOTCRP_PREFERENCES = "HotCRP's preferences"
_EXPORTS: dict[str, tuple[Kind, set[str]]] = {
    HOTCRP_PREFERENCES: ("bids", {"paper", "email", "preference"}),
    "HotCRP's conflicts": ("conflicts", {"paper", "email", "conflicttype"}),
    "EasyChair's bids": ("bids", {"member #", "submission #", "bid"}),
}
_EASYCHAIR_WORDS = {"yes", "maybe", "no", "conflict"}


class PairSource(NamedTuple):
    sheet: Sheet
    kind: Kind
    export: str = ""
    """Whose layout it has, if another system's."""
    weight: float = 1.0


def has_columns(sheet: Sheet, columns: Mapping[str, Sequence[str]], *groups: str) -> bool:
    """Whether a header has a column of each group, such as "value score"."""
    found = (find_columns(header.cells, columns) for header in first_rows(sheet))
    return any(all(each.keys() & group.split() for group in groups) for each in found)


def as_export(sheet: Sheet, name: str) -> PairSource | None:
    """The sheet as one of HotCRP's or EasyChair's tables, if it is laid out as one."""
    for header in first_rows(sheet):
        headings = set(map(folded, header.cells))
        for export, (kind, marks) in _EXPORTS.items():
            if marks <= headings:
                return PairSource(sheet, kind, export)
        # EasyChair's assignments have the same columns, so the name must tell.
        if {"member #", "submission #"} <= headings and name.startswith("conflict"):
            return PairSource(sheet, "conflicts", "EasyChair's conflicts")
    # The files of its page of assignments have no header, and the reviewer first.
    if name == "bid" and (bids := _from_easychair(sheet, ("reviewer", "paper", "bid"), _is_bid)):
        return PairSource(bids, "bids", "EasyChair's bids")
    if name == "conflict" and (barred := _from_easychair(sheet, ("reviewer", "paper"), _is_pair)):
        return PairSource(barred, "conflicts", "EasyChair's conflicts")
    return None


def lacks_its_conflicts(sources: Sequence[PairSource]) -> bool:
    """Whether EasyChair's bid.csv, which holds no conflicts, came without any."""
    has_bids = any(isinstance(one.sheet, Headless) and one.kind == "bids" for one in sources)
    return has_bids and not any(one.kind in ("conflicts", "constraints") for one in sources)


def easychair_committee(sheet: Sheet) -> Sheet | None:
    """The reviewer.csv that comes with its bid.csv, as a table of workers."""
    headers = ("id", "full name", "email", "role")
    return _from_easychair(sheet, headers, lambda cells: is_number(cells[0]) and "@" in cells[2])


def _from_easychair(
    sheet: Sheet, headers: Sequence[str], fits: Callable[[Sequence[str]], bool]
) -> Headless | None:
    found = without_header(sheet, headers, fits)
    first = next(found.rows(next(found.headers()))) if found else ()
    return found if any(is_number(cell.strip()) for cell in first) else None  # or it is a header


def _is_pair(cells: Sequence[str]) -> bool:
    return is_number(cells[0]) and is_number(cells[1])


def _is_bid(cells: Sequence[str]) -> bool:
    return _is_pair(cells) and folded(cells[2]) in _EASYCHAIR_WORDS
