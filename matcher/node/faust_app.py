"""Faust, for membership, the agent and the table. The only user of Faust's internals.

Faust's own fetcher, producer, changelog, recovery and web server are never started: they work a
record at a time, and outside our transactions.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, errors
from aiokafka.coordinator.protocol import (
    ConsumerProtocolMemberAssignment,
    ConsumerProtocolMemberMetadata,
)
from aiokafka.protocol.group import HeartbeatRequest

from matcher.engine import Engine
from matcher.kafka.client import Client
from matcher.kafka.connection import Connection
from matcher.kafka.threads import in_thread
from matcher.model.state import State
from matcher.node.assignor import deal
from matcher.node.environment import hidden_from_faust, without_http_client

with hidden_from_faust(), without_http_client():
    import faust
    from faust.app.base import BootStrategy
    from faust.transport.drivers import aiokafka as driver
    from faust.types import TP, Message

Result = TypeVar("Result")
OnAssigned = Callable[[set[int], bool], None]
"""Hears this node's partitions, and whether it has been in the group since it last heard."""

_HEARTBEAT_MS = 500

# Faust's services log each start and stop, under the module that defines their class.
logging.getLogger(__name__).setLevel(logging.WARNING)


class MarketTable(faust.Table[str, Engine | State]):
    """One partition's markets, with their tasks' capacities and teams.

    A market whose plan is not prepared is a bare State. In place of sending a changelog, the table
    notes which markets changed, and the batch's transaction stores them.
    """

    def __init__(self, app: faust.App, partition: int, restored: Mapping[str, State]) -> None:
        super().__init__(app, name=f"markets-{partition}", store="memory://")
        self.replaced: set[str] = set()
        self.changed: set[str] = set()
        self.data.update(restored)

    def resume(self, market: str, engine: Engine) -> None:
        """Put an engine in place of the stored state that it holds, which is no change."""
        self.data[market] = engine

    def engine(self, market: str) -> Engine | None:
        held = self.data.get(market)
        return held if isinstance(held, Engine) else None

    def on_key_get(self, key: str) -> None:
        pass

    def on_key_set(self, key: str, value: Engine | State) -> None:
        self.replaced.add(key)

    def on_key_del(self, key: str) -> None:
        self.replaced.add(key)


class _Boot(BootStrategy):
    def server(self) -> Iterable[Any]:
        return [self.app.consumer, self.app.agents, self.app.topics]


class _Unchanged(faust.Schema[None, Any]):
    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        return message.value


class MatcherApp(faust.App):
    """A member of the group, whose agent takes a whole batch per message.

    Partitions go on being served during a rebalance. That is safe because a new owner fences the
    old one before it reads the state.
    """

    BootStrategy = _Boot

    def __init__(
        self, connection: Connection, topic: str, session_timeout: float, on_assigned: OnAssigned
    ) -> None:
        super().__init__(
            connection.prefix, env={}, web_enabled=False, stream_wait_empty=False, HttpClient=object
        )
        self.connection, self.session_timeout, self.events = connection, session_timeout, topic
        self.held: set[int] = set()
        self.busy_since: float | None = None
        self._membership = (-1, "")
        self._tell_assigned = on_assigned
        self.agent(self.topic(topic, schema=_Unchanged(), acks=False), name="match")(self._match)

    async def deliver(self, partition: int, step: Callable[[], None], *, slow: bool) -> None:
        """Have the agent match one batch. If it is `slow`, the event loop carries on meanwhile."""
        done: asyncio.Future[None] = self.loop.create_future()
        # Faust keeps the last message, so the agent empties it lest it pin a lost partition.
        value: Any = [(step, slow, done)]
        message = Message(self.events, partition, 0, 0.0, 0, None, None, value, None, 0, 0)
        message.generation_id = self.consumer_generation_id
        await self.topics.on_message(message)
        await done

    async def _match(self, batches: Any) -> None:
        async for batch in batches:
            await self._run(*batch.pop())

    async def _run(self, step: Callable[[], None], slow: bool, done: asyncio.Future[None]) -> None:
        self.busy_since = time.monotonic()
        try:
            if not done.done():
                await in_thread(step) if slow else step()
            if not done.done():
                done.set_result(None)
        except Exception as error:
            if not done.done():
                done.set_exception(error)
        self.busy_since = None

    @property
    def joined(self) -> bool:
        if self._membership[0] < 0:
            return False
        return self._group.generation > 0 and self._group.coordinator_id is not None

    async def confirmed(self) -> bool:
        """Ask the group, now, whether the partitions that it last gave this node are still its."""
        membership = self._membership

        async def ask() -> bool:
            if self._group._rejoin_needed_fut.done():
                return False
            try:
                reply = await self._group._send_req(HeartbeatRequest(self.conf.id, *membership))
            except errors.KafkaError:
                return False
            return not reply.error_code

        return await self._in_group_thread(ask) and membership == self._membership

    async def check(self) -> None:
        """Raise what went wrong in the group. aiokafka stalls until somebody has asked."""

        async def ask() -> None:
            self._group.check_errors()

        await self._in_group_thread(ask)

    async def leave(self) -> None:
        await self._in_group_thread(self._thread._consumer.stop)

    @property
    def _thread(self) -> Any:
        return self.consumer._thread  # type: ignore[attr-defined]

    @property
    def _group(self) -> Any:
        return self._thread._consumer._coordinator

    async def _in_group_thread(self, call: Callable[[], Awaitable[Result]]) -> Result:
        work: Any = call()
        running = asyncio.run_coroutine_threadsafe(work, self._thread.thread_loop)
        result: Result = await asyncio.shield(asyncio.wrap_future(running))
        return result

    async def on_first_start(self) -> None:
        """Faust would make folders for stores here."""

    async def on_started(self) -> None:
        self.tables._tables_registered.set()  # type: ignore[attr-defined]
        self.flow_control.resume()

    async def on_stop(self) -> None:
        """Faust would commit offsets and flush its producer here."""

    async def _on_partitions_revoked(self, revoked: set[TP]) -> None:
        pass

    async def _on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        await self.topics.on_partitions_assigned(assigned)
        last, self._membership = self._membership, (generation_id, self._group.member_id)
        self.held = {partition for _, partition in assigned}
        self._tell_assigned(self.held, last == (generation_id - 1, self._group.member_id))

    def _init_fixups(self) -> list[Any]:
        """Faust would load Django here, if a variable names its settings."""
        return []

    def _new_transport(self) -> Any:
        return _Transport(self.conf.broker_consumer, self)


class _Assignor:
    """`deal`, as aiokafka calls it. Each node says which partitions it holds when it joins."""

    name = "gig-matcher"

    def __init__(self, app: MatcherApp) -> None:
        self._app = app

    def metadata(self, topics: Iterable[str]) -> Any:
        held = b" ".join(b"%d" % partition for partition in self._app.held)
        return ConsumerProtocolMemberMetadata(0, list(topics), held)

    def assign(self, cluster: Any, members: Mapping[str, Any]) -> dict[str, Any]:
        topic = self._app.events
        held = {node: map(int, joined.user_data.split()) for node, joined in members.items()}
        return {
            node: ConsumerProtocolMemberAssignment(0, [(topic, partitions)], b"")
            for node, partitions in deal(cluster.partitions_for_topic(topic) or (), held).items()
        }

    def on_assignment(self, assignment: Any) -> None:
        pass


class _Listener(driver.ConsumerRebalanceListener):
    async def on_partitions_assigned(self, assigned: Iterable[Any]) -> None:
        # Faust is not told the generation, because it would drop the batches under way.
        consumer = self._thread._ensure_consumer()
        consumer.pause(*assigned)
        partitions = {TP(*partition) for partition in assigned}
        await self._thread.on_partitions_assigned(partitions, consumer._coordinator.generation)


class _Thread(driver.AIOKafkaConsumerThread):
    """Heartbeats have their own thread, so a long batch does not look like a dead node."""

    def _create_worker_consumer(self, transport: Any) -> Any:
        app: Any = self.app
        session_ms = int(app.session_timeout * 1000)
        timeouts = {"request_timeout_ms": 2 * session_ms + 3000, "session_timeout_ms": session_ms}
        consumer = AIOKafkaConsumer(
            **app.connection.settings() | timeouts,
            group_id=app.conf.id,
            partition_assignment_strategy=[_Assignor(app)],
            enable_auto_commit=False,
            rebalance_timeout_ms=2 * session_ms,
            heartbeat_interval_ms=min(_HEARTBEAT_MS, session_ms // 4),
            max_poll_interval_ms=2**62,  # it is never polled
            metadata_max_age_ms=10_000,
        )
        Client.install(consumer._client)
        return consumer


class _Consumer(driver.Consumer):
    RebalanceListener = _Listener

    def _new_consumer_thread(self) -> Any:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def verify_all_partitions_active(self) -> None:
        """Faust would warn that its fetcher is silent."""


class _Transport(driver.Transport):
    Consumer = _Consumer
