"""Verifies the log against the rules, without the engine or the policies. It only reads."""

import asyncio
from collections.abc import Callable
from contextlib import AbstractContextManager, AsyncExitStack
from functools import partial
from typing import TYPE_CHECKING

from aiokafka.errors import KafkaError

from matcher.audit.consistent_view import ConsistentView, records, take_view, wait
from matcher.audit.findings import Findings
from matcher.audit.outputs import Forwards, PartitionLog
from matcher.audit.partition import Partition, Walk
from matcher.audit.times_used import TimesUsed
from matcher.errors import MatcherError
from matcher.kafka.connection import Connection
from matcher.kafka.protocol import Link, OutOfRangeError
from matcher.kafka.topics import Topics, find_topics
from matcher.model.plan import Plan
from matcher.store.plan_topic import open_plans
from matcher.store.state_reader import read_state

if TYPE_CHECKING:
    from matcher.kafka.registry.schemas import Schemas

Advance = Callable[[int], None]
Progress = Callable[[str, int], AbstractContextManager[Advance]]

_BRIEFLY = 1.0
_TRANSACTION_TIMEOUT = 75.0  # a node's own, and the broker's delay in acting on it


def audit(
    connection: Connection,
    progress: Progress,
    note: Callable[[str], None],
    schemas: "Schemas | None" = None,
) -> Findings:
    with asyncio.Runner() as runner:
        clients = AsyncExitStack()
        try:
            session = _Session(connection, runner, progress, schemas)
            runner.run(session.open(clients, note))
            findings, view = session.check(_BRIEFLY)
            if findings.broken and view.unsettled:
                note("An open transaction may be hiding records. Waiting for it to end.")
                findings, _ = session.check(_TRANSACTION_TIMEOUT)
            return findings
        except OutOfRangeError:
            raise MatcherError("Records were deleted while being read. Audit again.") from None
        except (KafkaError, TimeoutError) as error:
            raise connection.explain(error) from error
        finally:
            runner.run(clients.aclose())


class _Session:
    """The checks are plain loops. The event loop runs only while they wait for Kafka."""

    def __init__(
        self,
        connection: Connection,
        runner: asyncio.Runner,
        progress: Progress,
        schemas: "Schemas | None",
    ) -> None:
        self._connection, self._runner, self._progress = connection, runner, progress
        self._schemas = schemas

    async def open(self, clients: AsyncExitStack, note: Callable[[str], None]) -> None:
        connection = self._connection
        await connection.check()
        self._topics: Topics = await find_topics(connection)
        plans = open_plans(connection, note, keep_removed=True)
        self._plans = await clients.enter_async_context(plans)
        link = Link(connection.settings(), self._topics.sharded)
        self._link = await clients.enter_async_context(link)

    def check(self, patience: float) -> tuple[Findings, ConsistentView]:
        topics, findings, forwards = self._topics, Findings(), Forwards()
        state = partial(read_state, self._connection.settings(), topics.state)
        view = wait(self._runner, take_view(self._link, topics, state, patience))
        wait(self._runner, self._plans.catch_up())
        partial_reads = {number for topic, number in view.unsettled if topic == topics.events}
        with self._progress("Auditing", sum(view.ends.values())) as advance:
            for number, stored in enumerate(view.stored):
                if stored.checkpoint.partitions not in (0, topics.partitions):
                    raise MatcherError(
                        f"The topics had {stored.checkpoint.partitions} partitions and now have "
                        f"{topics.partitions}, so markets' homes moved. Start under a new --prefix."
                    )
                names = topics.events, topics.assignments, topics.dead_letters
                logs = [self._log(view, name, number, advance) for name in names]
                # A correction comes after its events, so finding them takes a pass of its own.
                times = TimesUsed(self._log(view, topics.events, number, lambda _: None).records)
                partition = Partition(number, topics.partitions, stored, times, *logs)
                Walk(partition, self._find_plan, forwards, findings, self._schemas).run()
                if partition.events.first:
                    partial_reads.add(number)
        forwards.check(topics.events, partial_reads, findings)
        return findings, view

    def _log(self, view: ConsistentView, topic: str, number: int, advance: Advance) -> PartitionLog:
        target = topic, number
        first = wait(self._runner, self._link.first_offset(target))
        advance(first)
        found = records(self._runner, self._link, target, range(first, view.ends[target]), advance)
        return PartitionLog(f"{topic}, partition {number}", first, view.early.get(target, 0), found)

    def _find_plan(self, plan_id: str) -> Plan | None:
        return wait(self._runner, self._plans.index.load(plan_id))
