"""Owning a partition: fence, restore, and then fetch, serve and commit until something fails."""

import asyncio
from dataclasses import dataclass
from functools import partial

from matcher.engine import Prepared
from matcher.errors import MatcherError, quoted
from matcher.stream.batches import Batch, Fetched, unpack
from matcher.stream.faust_app import MarketTable, MatcherApp
from matcher.stream.intake import Work
from matcher.stream.journal import REMEMBERED_GAPS, Checkpoint
from matcher.stream.library import Library
from matcher.stream.link import Link, OutOfRangeError
from matcher.stream.logs import log
from matcher.stream.metrics import Metrics, Reading, read
from matcher.stream.shard import Shard
from matcher.stream.stored import restore
from matcher.stream.succession import Succession
from matcher.stream.topics import Topics
from matcher.stream.transaction import Transactions

_IDLE_SECONDS = 0.25  # how soon an idle partition notices a prepared plan
_FINISH_SECONDS = 5


@dataclass(frozen=True)
class Shared:
    """What all the partitions of a node have in common."""

    app: MatcherApp
    topics: Topics
    library: Library
    metrics: Metrics
    max_skew: float


async def take(shared: Shared, link: Link, partition: int) -> "Owner":
    """Fence whoever had the partition, and only then read what they committed."""
    app, topics = shared.app, shared.topics
    group, source, state = app.connection.prefix, (topics.events, partition), topics.state

    # The broker lets anybody fence anybody, so two nodes would take turns for ever.
    while not await app.confirmed():
        await asyncio.sleep(0.05)
    producer = await link.fence(f"{group}-{partition}")

    end = await link.end_offset((state, partition), committed=False)
    stored = await restore(link, (state, partition), end)
    if stored.checkpoint.partitions:
        check_partitions(topics, stored.checkpoint.partitions, topics.partitions)
    elif (await link.group_offsets(group, topics.events, [partition]))[partition] > 0:
        raise MatcherError(
            f"{state} has no state for partition {partition}, but the group {group} has served "
            "its events, and would serve them twice. Restore the topic, or use another --prefix."
        )
    else:
        stored.checkpoint.partitions = topics.partitions
        stored.checkpoint.offset = await link.first_offset(source)
    await shared.library.catch_up(link)

    transactions = Transactions(link, producer, group, source)
    transactions.reached[state, partition] = end
    shard = Shard(MarketTable(app, partition, stored.markets), stored)
    return Owner(shared, link, partition, shard, transactions)


def check_partitions(topics: Topics, before: int, now: int) -> None:
    if before != now:
        raise MatcherError(
            f"{topics.events} has {now} partitions, but the state was written with {before}. "
            "A market's state stays on its partition, so the count cannot change. "
            "Start afresh under another --prefix."
        )


class Owner:
    """One partition, from a fence to the first failure. After that, its memory is worthless."""

    def __init__(
        self, shared: Shared, link: Link, partition: int, shard: Shard, transactions: Transactions
    ) -> None:
        self.link, self.table = link, shard.table
        self._shared, self._partition = shared, partition
        self._shard, self._transactions = shard, transactions
        self._source = (shared.topics.events, partition)
        self._checkpoint: Checkpoint = shard.journal.checkpoint
        self._label = {"partition": partition}
        self._turn = asyncio.Lock()
        self._committed = True

        home, library = shared.topics.home, shared.library
        news = library.news[partition]
        news.update(self.table, (market for market in library.markets if home(market) == partition))
        self._succession = Succession(library, self.table, news)
        self.restored = False

    async def run(self) -> None:
        log.info(
            "Partition %d: taken at offset %d.",
            *(self._partition, self._checkpoint.offset),
            extra=self._label,
        )
        await self._serve(Batch(self._checkpoint.offset))
        ahead: asyncio.Task[tuple[Batch, Fetched]] | None = None
        try:
            while True:
                self.restored = self.restored or not self._succession.restoring
                try:
                    batch, fetched = await (ahead or self._fetch(self._checkpoint.offset))
                except OutOfRangeError:
                    ahead = None
                    await self._skip_deleted()
                    continue
                self._shared.metrics.lags[self._partition] = fetched.end - self._checkpoint.offset
                # With no backlog, fetching early would only leave newer events for a later commit.
                behind = batch.next < fetched.end
                ahead = asyncio.create_task(self._fetch(batch.next)) if behind else None
                await self._serve(batch)
                self._shared.metrics.lags[self._partition] = max(0, fetched.end - batch.next)
        finally:
            if ahead and not ahead.cancel() and not ahead.cancelled():
                ahead.exception()

    async def readings(self) -> dict[str, Reading]:
        """The markets' gauges between two batches, when memory and the state topic agree."""
        async with self._turn:
            engines = {market: self.table.engine(market) for market in self.table}
            return {name: read(e) for name, e in engines.items() if e and self._committed}

    async def _fetch(self, offset: int) -> tuple[Batch, Fetched]:
        for _ in range(2):  # damage on the way here would not come twice
            fetched = await self.link.fetch(self._source, offset, _IDLE_SECONDS)
            batch = unpack(fetched, offset)
            if not batch.damaged:
                break
        return batch, fetched

    async def _serve(self, batch: Batch, missed: int = 0) -> None:
        shared, shard = self._shared, self._shard
        work = Work(shared.topics, self._partition, batch, shared.max_skew)
        work.tally.counts["missed_offsets",] += missed
        async with self._turn:
            self._committed = False
            adopted = [
                prepared.plan
                async for prepared in self._succession.due(self.link, work.events)
                if self._adopt(prepared, work)
            ]
            if batch.next > self._checkpoint.offset or shard.unwritten:
                state_end = self._transactions.reached[shared.topics.state, self._partition]
                await shared.app.deliver(self._partition, partial(shard.serve, work, state_end))
                await self._commit(work)
            self._committed = True
        for plan in adopted:
            shared.library.adopted(plan.market.name, plan.id)
            log.info(
                "Market %s: %s the plan %s.",
                *(quoted(plan.market.name), "retired by" if plan.retired else "under", plan.id),
                extra={**self._label, "market": plan.market.name, "plan": plan.id},
            )

    def _adopt(self, prepared: Prepared, work: Work) -> bool:
        try:
            self._shard.adopt(prepared, work)
        except Exception as error:  # a user's utility may raise on the teams so far
            self._shared.library.refuse(prepared.plan.id, error)
            return False
        self._shared.metrics.introduce(prepared.plan.market.name)
        return True

    async def _commit(self, work: Work) -> None:
        """A node that is told to stop finishes the transaction, which would hold up readers."""

        async def commit() -> None:
            await self._transactions.commit(work.writes(), work.next)
            self._shared.metrics.committed(work.tally)

        running = asyncio.create_task(commit())
        try:
            await asyncio.shield(running)
        except asyncio.CancelledError:
            await asyncio.gather(asyncio.wait_for(running, _FINISH_SECONDS), return_exceptions=True)
            raise

    async def _skip_deleted(self) -> None:
        topic, offset = self._source[0], self._checkpoint.offset
        first = await self.link.first_offset(self._source)
        if offset > await self.link.end_offset(self._source, committed=False):
            raise MatcherError(
                f"{topic}, partition {self._partition}, ends before offset {offset}, which the "
                "state has reached. It was recreated or cut short. Use another --prefix."
            )
        if first > offset:
            log.error(
                "Partition %d: MISSED offsets %d to %d of %s, which were deleted before they were "
                "served. Send those events again, and raise the topic's retention.",
                *(self._partition, offset, first - 1, topic),
                extra=self._label,
            )
            self._checkpoint.missed = [*self._checkpoint.missed, (offset, first)][-REMEMBERED_GAPS:]
            await self._serve(Batch(first), missed=first - offset)
