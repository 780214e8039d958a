"""The plans that a node knows of, and their preparation off the event loop."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial

from matcher.engine import Prepared, prepare
from matcher.errors import MatcherError
from matcher.kafka.protocol import Link, LinkError, OutOfRangeError
from matcher.kafka.record_batches import Outgoing, now_ms, pack, unpack
from matcher.kafka.threads import in_thread
from matcher.kafka.topics import Topics
from matcher.model.plan import Plan
from matcher.model.utility import find_utility
from matcher.node.logging import log
from matcher.node.watchdog import watched
from matcher.store.plan_index import PlanIndex
from matcher.store.plan_records import Manifest

Preparation = asyncio.Task[Prepared | None]

_CATCH_UP_SECONDS = 30
_THREADS = 2  # so that one slow plan holds up no other


class PlanCache(PlanIndex):
    """Follows the plans topic. `report` hears once of each plan that cannot be used."""

    def __init__(self, topics: Topics, report: Callable[[str], None]) -> None:
        super().__init__(report)
        self.news: dict[int, set[str]] = defaultdict(set)
        """By partition, the markets that may have to change plans. Owners take them out."""
        self._topics, self._target = topics, (topics.plans, 0)
        self._position = 0
        self._moved = asyncio.Condition()
        self._prepared: dict[str, dict[str, Preparation]] = defaultdict(dict)
        self._threads = asyncio.Semaphore(_THREADS)
        self._busy = 0
        self._adopted: dict[str, str] = {}

    async def follow(self, link: Link) -> None:
        while True:
            try:
                fetched = await link.fetch(self._target, self._position, wait=0.5)
            except OutOfRangeError:
                self._position = await link.first_offset(self._target)
                continue
            batch = unpack(fetched, self._position)
            for record in batch.records:
                if market := self.add(record.key, record.value, (record.timestamp or 0) / 1000):
                    self.news[self._topics.home(market)].add(market)
            if batch.damaged:
                log.error("%s has a corrupt batch at %d.", self._topics.plans, batch.damaged.offset)
            async with self._moved:
                self._position = batch.next
                self._moved.notify_all()
            if self._position >= fetched.end:
                self.report_half_written()
                await self._prune(link)

    async def catch_up(self, link: Link) -> None:
        """Wait until every plan published before this call is known."""
        end = await link.end_offset(self._target, committed=True)
        while (position := self._position) < end:
            with suppress(TimeoutError):
                async with asyncio.timeout(_CATCH_UP_SECONDS), self._moved:
                    await self._moved.wait_for(lambda: self._position >= end)
            if self._position == position:
                raise LinkError(
                    f"{self._topics.plans} cannot be read past offset {position}. Check its "
                    "leader, and this client's consumer_byte_rate."
                )

    def successor(self, market: str, origin: str | None, round: int) -> Manifest | None:
        """The plan for a market's state. Going back a round would wipe it, so none is better."""
        manifest = self.wanted(market, origin)
        if manifest and manifest.round < round and origin in self._entries:
            return None
        return manifest

    def preparation(self, manifest: Manifest) -> Preparation:
        """Prepares a plan, once. The result is None if it cannot be used."""
        known = self._prepared[manifest.market]
        if manifest.plan not in known:
            known[manifest.plan] = asyncio.create_task(self._prepare(manifest.plan))
        return known[manifest.plan]

    def refuse(self, plan: str, error: Exception) -> None:
        if not isinstance(error, MatcherError):
            log.error("Starting on the plan %s failed.", plan, exc_info=error)
        if entry := self._entries.get(plan):
            self._reject(plan, entry, str(error) or type(error).__name__)

    def adopted(self, market: str, plan: str) -> None:
        """The committed state is under this plan, so those before it may go."""
        self._adopted[market] = plan
        self._keep_only(market, plan)

    async def stand_by(self, owned: Collection[int], budget: int) -> None:
        """Prepare other nodes' plans, up to `budget` bytes, so that a takeover need not wait."""
        while True:
            left = budget
            for market in {*self.markets, *self._prepared}:
                while self._busy:
                    await asyncio.sleep(0.1)
                if self._topics.home(market) in owned:
                    continue
                manifest = self.wanted(market, None)
                manifest = manifest and self.wanted(market, manifest.plan)
                if manifest is None or manifest.retired or left <= 0:
                    self._keep_only(market, None)
                    continue
                self._keep_only(market, manifest.plan)
                if prepared := await asyncio.shield(self.preparation(manifest)):
                    left -= prepared.nbytes
            await asyncio.sleep(0.5)

    def _keep_only(self, market: str, plan: str | None) -> None:
        known = self._prepared.pop(market, {})
        if kept := {key: task for key, task in known.items() if key == plan or not task.done()}:
            self._prepared[market] = kept

    async def _prepare(self, plan_id: str) -> Prepared | None:
        self._busy += 1
        try:
            async with self._threads:
                plan, started = await self.load(plan_id), time.monotonic()
                prepared = await in_thread(partial(_checked_and_prepared, plan)) if plan else None
                if (seconds := time.monotonic() - started) > 1:
                    log.info("Prepared the plan %s in %.1f s.", plan_id, seconds)
                return prepared
        except Exception as error:
            self.refuse(plan_id, error)
            return None
        finally:
            self._busy -= 1

    async def _prune(self, link: Link) -> None:
        if not (adopted := dict(self._adopted)):
            return
        keys = [key for market, plan in adopted.items() for key in self.superseded(market, plan)]
        tombstones: list[Outgoing] = [(now_ms(), key, None, []) for key in keys + self.abandoned()]
        for batch in pack(tombstones):
            await link.produce({self._target: batch})
        self._adopted = dict(self._adopted.items() - adopted.items())


def _checked_and_prepared(plan: Plan) -> Prepared:
    for utility in {plan.market.utility_of(task) for task in plan.market.tasks}:
        find_utility(utility)
    with watched(plan.market.name):
        return prepare(plan)
