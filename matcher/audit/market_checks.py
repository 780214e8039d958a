"""Gives each market of a partition the most exact book that its plans still allow."""

from collections import deque
from collections.abc import Callable

from matcher.audit.findings import Findings
from matcher.audit.full_history import Ledger
from matcher.audit.market_check import Book
from matcher.audit.partial_history import Sketch
from matcher.errors import quoted
from matcher.model.plan import Plan
from matcher.store.state_records import REMEMBERED_ADOPTIONS, Adoption, Stored

FindPlan = Callable[[str], Plan | None]


class Books:
    """`first` is the first offset of the events, and `whole` says that no record was deleted."""

    def __init__(
        self, stored: Stored, find_plan: FindPlan, first: int, whole: bool, findings: Findings
    ) -> None:
        self._stored, self._find_plan, self._findings = stored, find_plan, findings
        self._first, self._whole = first, whole
        self._adoptions = deque(stored.adoptions)
        self._all_adoptions = len(stored.adoptions) < REMEMBERED_ADOPTIONS
        self.open: dict[str, Book] = {}

    def of(self, market: str) -> Book:
        if market not in self.open:
            exact = self._whole and self._all_adoptions
            self.open[market] = (
                Ledger(market, self._findings)
                if exact
                else self._sketch(market, "its oldest adoptions of plans are forgotten")
            )
        return self.open[market]

    def adopt_until(self, offset: int) -> None:
        while self._adoptions and self._adoptions[0].offset <= offset:
            adoption = self._adoptions.popleft()
            book = self.open[adoption.market] = self._adopt(self.of(adoption.market), adoption)
            book.adoption = adoption

    def lose_track(self, market: str, why: str) -> None:
        if isinstance(book := self.of(market), Ledger):
            sketch = self.open[market] = self._sketch(market, why)
            sketch.adoption, sketch.types, sketch.utility = book.adoption, book.types, book.utility

    def _adopt(self, book: Book, new: Adoption) -> Book:
        old = book.adoption
        fresh = book.exact if old is None else old.retired or old.round != new.round
        replan = old is not None and not fresh and old.origin == new.origin != new.plan
        if replan and book.types is not None and book.exact:
            return book
        plan = None if new.retired else self._find_plan(new.plan)
        readable = new.retired or plan is not None
        if isinstance(book, Sketch) and fresh and readable and self._whole:
            book.hand_in()
            book = Ledger(new.market, self._findings, inherits=True)
        if isinstance(book, Ledger) and readable:
            if fresh or new.retired:
                book.end_round()
            if plan is not None:
                book.take_file(plan)
            return book
        if not isinstance(book, Sketch):
            book = self._sketch(new.market, f"its plan {quoted(new.plan)} has been removed")
        book.take_plan(plan, replan, in_sight=new.offset >= self._first)
        return book

    def _sketch(self, market: str, why: str) -> Sketch:
        if self._whole:
            what = f"exact gains, releases and total utility of {quoted(market)} in one round"
            self._findings.unchecked[f"{what}: {why}"] = 1
        return Sketch(market, self._findings, self._stored.markets.get(market))
