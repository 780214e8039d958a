"""Keeping or leaving out rows by what one of their cells says."""

from collections.abc import Callable, Sequence

from matcher.errors import quoted
from matcher.files.problems import remark
from matcher.files.reading import Directive
from matcher.files.tabular.cells import tick, word


class RowFilter:
    """Without `values`, a row fits if its cell holds anything but a no: a tick, or a date."""

    def __init__(self, at: int, directive: Directive, values: str | None) -> None:
        self.at, self.keeps, self.place = at, directive.key == "only", directive.place
        self._values = None if values is None else {_meaning(one) for one in values.split("|")}
        self._met: set[str | bool] = set()
        self._spelt = {_meaning(one): one.strip() for one in (values or "").split("|")}

    def fits(self, cell: str) -> bool:
        if self._values is None:
            return tick(cell) is not False
        if (meaning := _meaning(cell)) in self._values:
            self._met.add(meaning)
        return meaning in self._values

    def doubt(self, table: str) -> None:
        """A value that no row has is probably a slip."""
        if absent := sorted(self._spelt[value] for value in (self._values or set()) - self._met):
            remark(self.place, f"no row of {table} has {quoted(absent[0])} there. Is it a slip?")


def is_kept(filters: Sequence[RowFilter], cell: Callable[[RowFilter], str]) -> bool:
    """Filters that keep rows are alternatives on one column, and all hold across columns."""
    kept: dict[int, bool] = {}
    skipped = False
    for one in filters:
        fits = one.fits(cell(one))
        if one.keeps:
            kept[one.at] = kept.get(one.at, False) or fits
        else:
            skipped |= fits
    return not skipped and all(kept.values())


def _meaning(cell: str) -> str | bool:
    return {"yes": True, "true": True, "no": False, "false": False}.get(word(cell), word(cell))
