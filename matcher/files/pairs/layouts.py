"""The columns of a table of pairs, and how other systems' exports are told by their layout."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Literal, NamedTuple

from matcher.errors import InputError
from matcher.files.problems import remarks
from matcher.files.tabular.cells import Numbers, Unclear, folded
from matcher.files.tabular.headers import find_columns
from matcher.files.tabular.sheets import Header, Sheet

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


class Headless:
    """A sheet that has no header, under the one that its layout implies."""

    def __init__(self, sheet: Sheet, header: Header) -> None:
        self.name, self.inner, self._header = sheet.name, sheet, header

    def headers(self) -> Iterator[Header]:
        yield self._header

    def rows(self, header: Header) -> Iterator[Sequence[str]]:
        return self.inner.rows(header)


def has_columns(sheet: Sheet, columns: Mapping[str, Sequence[str]], *groups: str) -> bool:
    """Whether a header has a column of each group, such as "value score"."""
    found = (find_columns(header.cells, columns) for header in _headers(sheet))
    return any(all(each.keys() & group.split() for group in groups) for each in found)


def as_export(sheet: Sheet, name: str) -> PairSource | None:
    """The sheet as one of HotCRP's or EasyChair's tables, if it is laid out as one."""
    for header in _headers(sheet):
        headings = set(map(folded, header.cells))
        for export, (kind, marks) in _EXPORTS.items():
            if marks <= headings:
                return PairSource(sheet, kind, export)
        # EasyChair's assignments have the same columns, so the name must tell.
        if {"member #", "submission #"} <= headings and name.startswith("conflict"):
            return PairSource(sheet, "conflicts", "EasyChair's conflicts")
    # The files of its page of assignments have no header, and the reviewer first.
    if name == "bid" and (bids := _from_easychair(sheet, ("reviewer", "paper", "bid"), 2)):
        first = next(filter(any, bids.rows(next(bids.headers()))))
        if folded(first[2]) in _EASYCHAIR_WORDS:
            return PairSource(bids, "bids", "EasyChair's bids")
    if name == "conflict" and (conflicts := _from_easychair(sheet, ("reviewer", "paper"), 2)):
        return PairSource(conflicts, "conflicts", "EasyChair's conflicts")
    return None


def lacks_its_conflicts(sources: Sequence[PairSource]) -> bool:
    """Whether EasyChair's bid.csv, which holds no conflicts, came without any."""
    has_bids = any(isinstance(one.sheet, Headless) and one.kind == "bids" for one in sources)
    return has_bids and not any(one.kind in ("conflicts", "constraints") for one in sources)


def easychair_committee(sheet: Sheet) -> Sheet | None:
    """The reviewer.csv that comes with its bid.csv, as a table of workers."""
    return _from_easychair(sheet, ("id", "full name", "email", "role"), 1)


def without_header(sheet: Sheet, headers: Sequence[str]) -> Headless | None:
    """The sheet under `headers`, if its first row has as many cells, and a number in the last."""
    for first in _first_rows(sheet, len(headers)):
        try:
            number = Numbers((), first.separator).read("", first.cells[len(headers) - 1].strip())
        except Unclear:
            number = 0
        if not isinstance(number, str):
            return _under(sheet, first, headers)
    return None


def _from_easychair(sheet: Sheet, headers: Sequence[str], ids: int) -> Headless | None:
    for first in _first_rows(sheet, len(headers)):
        if all(cell.strip().isdecimal() for cell in first.cells[:ids]):
            return _under(sheet, first, headers)
    return None


def _under(sheet: Sheet, first: Header, headers: Sequence[str]) -> Headless:
    return Headless(sheet, Header(first.row - 1, list(headers), first.separator))


def _first_rows(sheet: Sheet, width: int) -> list[Header]:
    """Each way in which the first row that holds something has `width` cells."""
    ways = [way for way in _headers(sheet) if any(map(str.isalnum, "".join(way.cells)))]
    return [
        way
        for way in ways
        if way.row == ways[0].row
        and sum(bool(cell.strip()) for cell in way.cells) == width
        and all(cell.strip() for cell in islice(way.cells, width))
    ]


def _headers(sheet: Sheet) -> list[Header]:
    """A file that cannot be read has none here. It is reported if it is needed."""
    try:
        with remarks(keep=True):
            return list(sheet.headers())
    except InputError:
        return []
