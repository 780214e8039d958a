"""Publishing plans, and reading the topic that holds them."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager

from msgspec.structs import replace

from matcher.errors import InputError, quoted
from matcher.kafka.connection import REQUEST_SECONDS, Connection
from matcher.kafka.protocol import Link, LinkError, OutOfRangeError
from matcher.kafka.record_batches import Batch, now_ms, pack, unpack
from matcher.kafka.topics import Topics, ensure_topics
from matcher.model.market import Market
from matcher.model.plan import Plan, sealed
from matcher.store.plan_index import PlanIndex
from matcher.store.plan_records import plan_records

log = logging.getLogger(__name__)


class PlanTopic:
    """The plans topic, read into `index`."""

    def __init__(self, link: Link, topic: str, index: PlanIndex, keep_removed: bool) -> None:
        self.index = index
        self._link, self._keep_removed = link, keep_removed
        # One partition gives all plans an order, and puts a manifest after its chunks.
        self._target, self._position = (topic, 0), 0

    async def catch_up(self) -> None:
        """Read all that was published before this call."""
        link, target = self._link, self._target
        end, moved = await link.end_offset(target, committed=True), time.monotonic()
        while self._position < end:
            try:
                batch = unpack(await link.fetch(target, self._position, 0.1), self._position)
            except OutOfRangeError:
                batch = Batch(await link.first_offset(target))
            for record in batch.records:
                if record.value is not None or not self._keep_removed:
                    self.index.add(record.key, record.value, (record.timestamp or 0) / 1000)
            if batch.damaged:
                log.error("%s has a corrupt batch at %d.", target[0], batch.damaged.offset)
            if batch.next > self._position:
                self._position, moved = batch.next, time.monotonic()
            elif time.monotonic() > moved + REQUEST_SECONDS:
                raise LinkError(f"{target[0]} cannot be read past offset {self._position}.")
        self.index.report_half_written()

    async def publish(self, plan: Plan, new_round: bool = False) -> Plan:
        """Write a plan. Returns it as published: with its time, its round, and so a new id."""
        await self.catch_up()
        if plan.basis is None:
            plan = replace(plan, round=self.index.next_round(plan.market.name, new_round))
        plan = await asyncio.to_thread(sealed, replace(plan, created=time.time()))
        *chunks, manifest = await asyncio.to_thread(plan_records, plan)
        await self._write([*chunks, manifest])
        return plan

    async def retire(self, market: str) -> Plan:
        await self.catch_up()
        newest = self.index.wanted(market, None)
        if newest is None:
            raise unknown_market(market, self.index)
        if newest.retired and (plan := await self.index.load(newest.plan)):
            return plan
        return await self.publish(
            Plan(market=Market(market, (), ()), policy="greedy", retired=True)
        )

    async def _write(self, records: Sequence[tuple[bytes, bytes]]) -> None:
        """In order, and one batch at a time. A record that is stored twice is still one record."""
        for batch in pack([(now_ms(), key, value, []) for key, value in records]):
            await self._link.produce({self._target: batch}, repeatable=True)


@asynccontextmanager
async def open_plans(
    connection: Connection,
    report: Callable[[str], None] = log.warning,
    *,
    keep_removed: bool = False,
) -> AsyncIterator[PlanTopic]:
    """The plans topic, which must exist, read to its end.

    With `keep_removed`, a tombstoned plan stays for as long as Kafka has not compacted it away.
    """
    topic = Topics.named(connection.prefix).plans
    async with Link(connection.settings(), [topic]) as link:
        plans = PlanTopic(link, topic, PlanIndex(report), keep_removed)
        await plans.catch_up()
        yield plans


def publish(
    connection: Connection,
    plan: Plan,
    new_round: bool = False,
    *,
    partitions: int | None = None,
    replication_factor: int | None = None,
) -> Plan:
    """Create the missing topics and publish one plan, from code that has no event loop."""

    async def work() -> Plan:
        await ensure_topics(connection, partitions, replication_factor)
        async with open_plans(connection) as plans:
            return await plans.publish(plan, new_round)

    return connection.run(work())


def unknown_market(market: str, index: PlanIndex) -> InputError:
    known = ", ".join(map(quoted, sorted(index.markets)[:10]))
    return InputError(
        f"The market {quoted(market)} has no plan. "
        + (f"Name a published one ({known}), or publish" if known else "Publish")
        + " it with `matcher plan`."
    )
