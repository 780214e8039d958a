"""Gives each market of a partition the most exact check that its plans still allow."""

from collections import deque
from collections.abc import Callable

from matcher.audit.findings import Findings
from matcher.audit.full_history import FullHistory
from matcher.audit.market_check import MarketCheck
from matcher.audit.partial_history import PartialHistory
from matcher.errors import quoted
from matcher.model.plan import Plan
from matcher.store.state_records import REMEMBERED_ADOPTIONS, Adoption, StoredPartition

FindPlan = Callable[[str], Plan | None]


class MarketChecks:
    """`first` is the first offset of the events, and `whole` says that no record was deleted."""

    def __init__(
        self,
        stored: StoredPartition,
        find_plan: FindPlan,
        first: int,
        whole: bool,
        findings: Findings,
    ) -> None:
        self._stored, self._find_plan, self._findings = stored, find_plan, findings
        self._first, self._whole = first, whole
        self._adoptions = deque(stored.adoptions)
        self._all_adoptions = len(stored.adoptions) < REMEMBERED_ADOPTIONS
        self.open: dict[str, MarketCheck] = {}

    def of(self, market: str) -> MarketCheck:
        if market not in self.open:
            exact = self._whole and self._all_adoptions
            self.open[market] = (
                FullHistory(market, self._findings)
                if exact
                else self._partial(market, "its oldest adoptions of plans are forgotten")
            )
        return self.open[market]

    def adopt_until(self, offset: int) -> None:
        while self._adoptions and self._adoptions[0].offset <= offset:
            adoption = self._adoptions.popleft()
            check = self.open[adoption.market] = self._adopt(self.of(adoption.market), adoption)
            check.note_adoption(adoption)

    def lose_track(self, market: str, why: str) -> None:
        if isinstance(check := self.of(market), FullHistory):
            partial = self.open[market] = self._partial(market, why)
            partial.adoption = check.adoption
            partial.read_plan(check.plan)

    def _adopt(self, check: MarketCheck, new: Adoption) -> MarketCheck:
        old = check.adoption
        fresh = check.exact if old is None else old.retired or old.round != new.round
        replan = old is not None and not fresh and old.origin == new.origin != new.plan
        if replan and check.types is not None and check.exact:
            return check
        plan = None if new.retired else self._find_plan(new.plan)
        readable = new.retired or plan is not None
        if isinstance(check, PartialHistory) and fresh and readable and self._whole:
            check.hand_in()
            check = FullHistory(new.market, self._findings, inherits=True)
        if isinstance(check, FullHistory) and readable:
            if fresh or new.retired:
                check.end_round()
            if plan is not None:
                check.take_file(plan)
            return check
        if not isinstance(check, PartialHistory):
            check = self._partial(new.market, f"its plan {quoted(new.plan)} has been removed")
        check.take_plan(plan, replan, in_sight=new.offset >= self._first)
        return check

    def _partial(self, market: str, why: str) -> PartialHistory:
        if self._whole:
            what = f"exact gains, releases and total utility of {quoted(market)} in one round"
            self._findings.unchecked[f"{what}: {why}"] = 1
        return PartialHistory(market, self._findings, self._stored.markets.get(market))
