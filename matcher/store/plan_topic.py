"""Publishing plans, and reading the topic that holds them."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import TopicPartition
from msgspec.structs import replace

from matcher.errors import InputError, quoted
from matcher.kafka.connection import REQUEST_SECONDS, Connection, started
from matcher.kafka.topics import Topics, ensure_topics
from matcher.model.market import Market
from matcher.model.plan import Plan, sealed
from matcher.store.plan_index import PlanIndex
from matcher.store.plan_records import plan_records

log = logging.getLogger(__name__)


class PlanTopic:
    """The plans topic, read into `catalog`."""

    def __init__(
        self, connection: Connection, consumer: Any, index: PlanIndex, keep_removed: bool
    ) -> None:
        self.index = index
        self._connection = connection
        self._consumer = consumer
        self._keep_removed = keep_removed
        # One partition gives all plans an order, and puts a manifest after its chunks.
        self._partition = TopicPartition(Topics.named(connection.prefix).plans, 0)
        consumer.assign([self._partition])

    async def catch_up(self) -> None:
        """Read all that was published before this call."""
        async with asyncio.timeout(REQUEST_SECONDS) as patience:
            end = (await self._consumer.end_offsets([self._partition]))[self._partition]
            # The log may end in a gap, so it is the position that tells when to stop.
            while await self._consumer.position(self._partition) < end:
                for record in (await self._consumer.getmany(timeout_ms=50)).get(
                    self._partition, ()
                ):
                    patience.reschedule(asyncio.get_running_loop().time() + REQUEST_SECONDS)
                    if record.value is not None or not self._keep_removed:
                        self.index.add(record.key, record.value, record.timestamp / 1000)
        self.index.report_half_written()

    async def publish(self, plan: Plan, new_round: bool = False) -> Plan:
        """Write a plan. Returns it as published: with its time, its round, and so a new id."""
        await self.catch_up()
        if plan.basis is None:
            plan = replace(plan, round=self.index.next_round(plan.market.name, new_round))
        plan = await asyncio.to_thread(sealed, replace(plan, created=time.time()))
        *chunks, manifest = await asyncio.to_thread(plan_records, plan)
        await self._write(chunks, [manifest])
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

    async def _write(self, *steps: Sequence[tuple[bytes, bytes]]) -> None:
        """Each step is stored before the next begins."""
        async with started(self._connection.producer()) as producer:
            for step in steps:
                sends = []
                for key, value in step:
                    async with asyncio.timeout(REQUEST_SECONDS):
                        sends.append(await producer.send(self._partition.topic, value, key, 0))
                async with asyncio.timeout(REQUEST_SECONDS):
                    await asyncio.gather(*sends)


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
    async with started(connection.consumer(max_partition_fetch_bytes=8 * 2**20)) as consumer:
        plans = PlanTopic(connection, consumer, PlanIndex(report), keep_removed)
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
