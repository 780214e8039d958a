"""Serving a partition: fetch, match and commit, until something fails."""

import asyncio
import math
import time
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from matcher.engine import Prepared
from matcher.errors import MatcherError, quoted
from matcher.kafka.decode import FlatBatch, read_values
from matcher.kafka.protocol import Link, LinkError, OutOfRangeError
from matcher.kafka.record_batches import Batch
from matcher.kafka.replies import INVALID_TIMESTAMP
from matcher.kafka.threads import in_thread
from matcher.kafka.topics import Topics
from matcher.kafka.transaction import Transactions
from matcher.model.plan import Plan
from matcher.node.faults import BatchLost
from matcher.node.faust_app import MatcherApp
from matcher.node.intake import TimeRules, Work
from matcher.node.logging import log
from matcher.node.market_gauges import Reading
from matcher.node.metrics import Metrics
from matcher.node.partition_state import PartitionState
from matcher.node.plan_cache import PlanCache
from matcher.node.plan_switch import PlanSwitch
from matcher.node.schema_wait import SchemaWait

if TYPE_CHECKING:
    from matcher.kafka.registry.schemas import Schemas

_IDLE_SECONDS = 0.25  # how soon an idle partition notices a prepared plan
_FINISH_SECONDS = 5
_MANY_EVENTS, _LONG_SECONDS = 1000, 0.05
_WARNING_SECONDS = 60
# Each market in a batch has a fixed cost, so more markets call for larger batches.
_FETCH_BYTES, _FETCH_BYTES_PER_MARKET, _MOST_BYTES = 1 << 20, 8192, 8 << 20


@dataclass(frozen=True)
class NodeServices:
    """What all the partitions of a node have in common."""

    app: MatcherApp
    topics: Topics
    plan_cache: PlanCache
    metrics: Metrics
    time_rules: TimeRules
    schemas: "Schemas | None"


class PartitionLoop:
    """One partition, from a fence to the first failure. After that, only `salvage` may be used.

    With a backlog, three batches are under way: one is fetched, one matched and one committed.
    Without, they take turns, because fetching early would leave newer events for a later commit.
    """

    def __init__(
        self,
        shared: NodeServices,
        link: Link,
        partition: int,
        state: PartitionState,
        transactions: Transactions,
    ) -> None:
        self.link, self.dues, self.restored = link, state.markets.dues, False
        self.schema_wait = SchemaWait(shared.schemas, partition)
        self._shared, self._partition = shared, partition
        self._state, self._transactions = state, transactions
        self._markets = state.markets
        self._source = (shared.topics.events, partition)
        self._checkpoint = state.writer.checkpoint
        self._label = {"partition": partition}
        self._turn = asyncio.Lock()
        self._committing = asyncio.create_task(asyncio.sleep(0))
        self._end = self._checkpoint.offset
        self._uncommitted: list[Work] = []
        self._between_batches = True
        self._matched, self._warned = 0.0, dict[str, float]()
        self._lost: BatchLost | None = None

        home, plan_cache = shared.topics.home, shared.plan_cache
        news = plan_cache.news[partition]
        news.update(self._markets.table)
        news.update(name for name in plan_cache.markets if home(name) == partition)
        self._plan_switch = PlanSwitch(plan_cache, self._markets, news)

    @property
    def silence(self) -> float:
        """Seconds spent waiting for Kafka or a plan. Time spent matching does not count."""
        return time.monotonic() - max(self.link.answered, self._matched)

    async def run(self) -> None:
        checkpoint, ahead = self._checkpoint, None
        log.info(
            "Partition %d: taken at offset %d.",
            *(self._partition, checkpoint.offset),
            extra=self._label,
        )
        work = self._work(FlatBatch.of(Batch(checkpoint.offset)))
        try:
            while True:
                if checkpoint.offset < work.next < self._end:
                    ahead = asyncio.create_task(self._fetch(work.next))
                await self._serve(work)
                self.restored = self.restored or not self._plan_switch.restoring
                if ahead is None and not _is_large(work):
                    await asyncio.shield(self._committing)
                work, ahead = await (ahead or self._fetch(work.next)), None
        finally:
            if ahead:
                ahead.cancel()
            # A transaction left open would hold up every reader until the next owner's fence.
            finishing = asyncio.wait_for(self._committing, _FINISH_SECONDS)
            await asyncio.gather(finishing, *filter(None, [ahead]), return_exceptions=True)

    async def readings(self) -> dict[str, Reading]:
        """The markets' gauges between two batches, when all that is in memory is committed."""
        async with self._turn:
            await asyncio.wait([self._committing])
            failed = self._committing.cancelled() or self._committing.exception()
            if failed or self._state.unwritten or not self._between_batches:
                return {}
            try:
                return self._markets.readings()
            except BatchLost as lost:
                self._lost, self._between_batches = lost, False
                return {}

    def salvage(self, state_end: int) -> list[Work]:
        """After a failure: the batches not committed, and a last one with the whole state.

        Empty if the failure came half way through a batch.
        """
        if not self._between_batches:
            return []
        for work in self._uncommitted:
            work.state = []
        whole = self._work(FlatBatch.of(Batch(self._checkpoint.offset)))
        self._checkpoint.parts = 0  # so that a generation begins
        self._state.serve(whole, state_end)
        return [*self._uncommitted, whole]

    async def _fetch(self, offset: int) -> Work:
        size = min(_FETCH_BYTES + _FETCH_BYTES_PER_MARKET * len(self._markets.table), _MOST_BYTES)
        for _ in range(2):  # damage on the way here would not come twice
            try:
                fetched = await self.link.fetch(self._source, offset, _IDLE_SECONDS, size)
            except OutOfRangeError:
                return await self._skip_deleted(offset)
            batch = read_values(fetched, offset)
            if not batch.damaged:
                break
        self._end = fetched.end
        if self._committing.done():
            self._report_lag(self._checkpoint.offset)
        limit = self._markets.limit
        for most in filter(None, (self._markets.faults.most_records, limit.most_records)):
            batch = batch.head(most)
        batch = await self.schema_wait.readable(batch)
        work = self._work(batch)
        if work.events:
            await self._shared.plan_cache.catch_up(self.link)
        count, seconds = limit.fit(work.events, len(batch.rows), self._may_serve)
        if count < len(batch.rows):
            work = self._work(batch.head(count))
        work.expected_seconds = seconds
        return work

    def _may_serve(self, market: str) -> bool:
        """Otherwise its events are dead letters, which cost little."""
        return bool(self._markets.table.engine(market)) or self._plan_switch.expects(market)

    def _work(self, batch: FlatBatch) -> Work:
        shared, backlog = self._shared, batch.next < self._end
        return Work(shared.topics, self._partition, batch, shared.time_rules, backlog)

    async def _serve(self, work: Work) -> None:
        """Match a batch, and start its commit once the one before has succeeded."""
        shared, state = self._shared, self._state
        async with self._turn:
            if self._lost:
                raise self._lost
            self._between_batches = False
            adopted = [
                prepared.plan
                async for prepared in self._plan_switch.due(work.events)
                if self._adopt(prepared, work)
            ]
            if work.next == self._checkpoint.offset and not state.unwritten:
                self._between_batches = True
                self._announce(adopted)
                return
            state_end = self._transactions.reached[shared.topics.state, self._partition]
            step = partial(state.serve, work, state_end)
            self._matched = math.inf
            suspect = not self._markets.faults.suspects.keys().isdisjoint(work.events.markets)
            await shared.app.deliver(self._partition, step, slow=suspect or _is_large(work))
            self._matched = time.monotonic()
            self._uncommitted.append(work)
            self._between_batches = True
            await asyncio.shield(self._committing)
            self._committing = asyncio.create_task(self._commit(work, adopted))
            state.unwritten = False

    def _adopt(self, prepared: Prepared, work: Work) -> bool:
        try:
            adopted = self._state.adopt(prepared, work)
        except BatchLost:
            raise
        except Exception as error:  # a user's utility may raise on the teams so far
            self._shared.plan_cache.refuse(prepared.plan.id, error)
            return False
        self._shared.metrics.introduce(prepared.plan.market.name)
        return adopted

    async def _commit(self, work: Work, adopted: list[Plan]) -> None:
        writes = await in_thread(work.writes) if _is_large(work) else work.writes()
        try:
            await self._transactions.commit(writes, work.next)
        except MatcherError as error:
            code = getattr(error.__cause__, "code", None)
            if code != INVALID_TIMESTAMP or not work.keeps_timestamps:
                raise
            self._shared.time_rules.restamp = True
            raise LinkError(
                f"{self._source[0]} refuses the timestamp of an event to forward. From now on, "
                "copies get new timestamps, and keep their times in a header."
            ) from error
        self._uncommitted.remove(work)
        self._warn(work)
        self._shared.metrics.committed(work.tally)
        self._report_lag(work.next)
        self._announce(adopted)

    def _warn(self, work: Work) -> None:
        now = time.monotonic()
        for find in (work.wrong_timestamp, work.overlong_headers):
            if now > self._warned.get(find.__name__, -math.inf) + _WARNING_SECONDS and (
                wrong := find()
            ):
                self._warned[find.__name__] = now
                log.warning("Partition %d: %s", self._partition, wrong, extra=self._label)

    def _report_lag(self, served: int) -> None:
        self._shared.metrics.lags[self._partition] = max(0, self._end - served)

    def _announce(self, adopted: list[Plan]) -> None:
        for plan in adopted:
            self._shared.plan_cache.adopted(plan.market.name, plan.id)
            log.info(
                "Market %s: %s the plan %s.",
                *(quoted(plan.market.name), "retired by" if plan.retired else "under", plan.id),
                extra={**self._label, "market": plan.market.name, "plan": plan.id},
            )

    async def _skip_deleted(self, offset: int) -> Work:
        topic, first = self._source[0], await self.link.first_offset(self._source)
        if offset > await self.link.end_offset(self._source, committed=False):
            raise MatcherError(
                f"{topic}, partition {self._partition}, ends before offset {offset}, which the "
                "state has reached. It was recreated or cut short. Use another --prefix."
            )
        work = self._work(FlatBatch.of(Batch(max(first, offset))))
        if first > offset:
            log.error(
                "Partition %d: MISSED offsets %d to %d of %s, which were deleted before they were "
                "served. Send those events again, and raise the topic's retention.",
                *(self._partition, offset, first - 1, topic),
                extra=self._label,
            )
            work.missed = offset, first
            work.tally.counts["missed_offsets",] = first - offset
        return work


def _is_large(work: Work) -> bool:
    return len(work.events) > _MANY_EVENTS or work.expected_seconds > _LONG_SECONDS
