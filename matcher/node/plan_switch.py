"""Which plans a partition's markets move on to before a batch, and which are worth waiting for."""

import asyncio
from collections.abc import AsyncIterator

from matcher.columnar.event_batch import EventBatch
from matcher.engine import Engine, Prepared
from matcher.node.markets import Markets
from matcher.node.plan_cache import PlanCache, Preparation
from matcher.store.plan_records import Manifest


class PlanSwitch:
    """The old plan serves while the next is prepared, unless it would serve an event wrongly.

    That is so if there is no old plan, if it lacks an arrival's type, or if its round is over.
    """

    def __init__(self, plan_cache: PlanCache, markets: Markets, news: set[str]) -> None:
        self._plan_cache, self._table, self._news = plan_cache, markets.table, news
        self._faults = markets.faults
        self._coming: dict[str, tuple[Manifest, Preparation]] = {}
        self._types: dict[str, frozenset[str | None]] = {}

    @property
    def restoring(self) -> bool:
        """Whether some stored market still waits for its plan."""
        table = self._table
        return any(market in table and not table.engine(market) for market in self._coming)

    def expects(self, market: str) -> bool:
        """Whether a plan may be on its way."""
        return market in self._news or market in self._coming

    async def due(self, events: EventBatch) -> AsyncIterator[Prepared]:
        """The plans to adopt before these events are served. Adopt each before taking the next.

        The plan cache must have caught up since the events were fetched.
        """
        asked = dict(events.types_by_market())
        unserved = self._unserved(asked)
        while True:
            for market in self._news - self._coming.keys():
                self._look_up(market)
            finished = [market for market, (_, task) in self._coming.items() if task.done()]
            for market in finished:
                if prepared := self._coming[market][1].result():
                    yield prepared
                del self._coming[market]
                self._types.pop(market, None)
                self._news.add(market)
            if finished:
                unserved = self._unserved(asked)
            elif needed := [
                task
                for market, (manifest, task) in self._coming.items()
                if market in unserved or (market in asked and self._ends_round(manifest))
            ]:
                await asyncio.wait(needed)
            else:
                return

    def _unserved(self, asked: dict[str, list[str | None]]) -> set[str]:
        return {name for name, types in asked.items() if not self._types_of(name).issuperset(types)}

    def _look_up(self, market: str) -> None:
        self._news.discard(market)
        held = self._table.get(market)
        if held is None:
            manifest = self._plan_cache.wanted(market, None)
            if manifest and manifest.retired:
                self._plan_cache.adopted(market, manifest.plan)
                self._faults.aside.pop(market, None)
                return
        else:
            under = held.plan if isinstance(held, Engine) else held
            manifest = self._plan_cache.successor(market, under.origin, under.round)
            if manifest and isinstance(held, Engine) and manifest.plan == held.plan.id:
                return
        if manifest and not self._faults.bars(manifest):
            self._coming[market] = manifest, self._plan_cache.preparation(manifest)

    def _ends_round(self, manifest: Manifest) -> bool:
        engine = self._table.engine(manifest.market)
        return engine is None or manifest.retired or manifest.round != engine.plan.round

    def _types_of(self, market: str) -> frozenset[str | None]:
        if market not in self._types and (engine := self._table.engine(market)):
            self._types[market] = frozenset([None, *(w.id for w in engine.plan.market.workers)])
        return self._types.get(market, frozenset())
