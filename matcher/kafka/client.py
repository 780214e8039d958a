"""aiokafka's client, mended so that it outlasts what ordinary clusters do.

It obeys quotas, renews a login before it expires, lets no silent broker hold up the others, goes
back to the bootstrap addresses when no known broker answers, and never makes a broker create a
topic. Every request of ours goes through it, those of aiokafka's consumer and producer included.
"""

import asyncio
import random
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from aiokafka import errors
from aiokafka.client import AIOKafkaClient
from aiokafka.protocol.metadata import MetadataRequest

from matcher.kafka.channel import Channel

_HEAD_START = 0.3  # seconds that an address has to itself, before the next is tried as well
_UNREACHABLE = (OSError, errors.KafkaError, ValueError)

Answer = tuple[int | None, Any]
"""A broker's id, if it is known, and the metadata that it gave."""


class Client(AIOKafkaClient):  # type: ignore[misc]
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._set_up()

    @classmethod
    def install(cls, client: Any) -> None:
        """aiokafka's consumer, producer and admin each build a client, and accept no other."""
        client.__class__ = cls
        client._set_up()

    def _set_up(self) -> None:
        self.unreachable: tuple[str, Exception] | None = None
        """The address that last could not be connected to, and why."""
        self._responsive: int | None = None
        self._connecting: dict[object, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def bootstrap(self) -> None:
        if not await self._learn(self.cluster, self._seeds([])):
            raise errors.KafkaConnectionError(f"Unable to bootstrap from {self.hosts}")
        if self._responsive is None and len(self.cluster.brokers()) > 1:
            await self._learn(self.cluster, self._known([]))
        if self._sync_task is None:  # type: ignore[has-type]
            self._sync_task = asyncio.create_task(self._md_synchronizer())

    @property
    def muted_until(self) -> float:
        """When the last wait that a quota has imposed ends, by the monotonic clock."""
        return max((channel.muted_until for channel in self._conns.values()), default=0.0)

    def get_random_node(self) -> Any:
        """For a request that any broker can serve: the last that answered."""
        if self.cluster.broker_metadata(self._responsive):
            return self._responsive
        return super().get_random_node()

    async def send(self, node_id: int, request: Any, *, group: object = 0) -> Any:
        # A broker that has throttled a connection reads nothing from it until the time is up.
        if (held := self._conns.get((node_id, group))) and held.muted_until > time.monotonic():
            await asyncio.sleep(held.muted_until - time.monotonic())
        if (channel := await self._get_conn(node_id, group=group)) is None:
            raise errors.NodeNotReadyError(f"broker {node_id}")
        try:
            return await channel.send(request)
        except TimeoutError:
            channel.close()
            self.force_metadata_update()
            raise errors.RequestTimedOutError(f"{channel.host}:{channel.port}") from None

    async def _get_conn(self, node_id: int, *, group: object = 0) -> Any:
        key = node_id, group
        async with self._connecting[key]:
            broker, held = self.cluster.broker_metadata(node_id), self._conns.get(key)
            moved = held and broker and (broker.host, broker.port) != (held.host, held.port)
            if held and held.connected() and not moved and time.monotonic() < held.renew_at:
                return held
            fresh = None
            with suppress(*_UNREACHABLE):
                fresh = broker and await self._connect(broker.host, broker.port)
            if not fresh and held and not moved and held.postpone_renewal():
                return held
            if held:
                self._conns.pop(key).retire()
            if fresh:
                self._conns[key], fresh._on_close_cb = fresh, self._on_connection_closed
                return fresh
        self.force_metadata_update()
        return None

    async def _connect(self, host: str, port: int) -> Channel:
        channel = Channel(
            host,
            port,
            client_id=self._client_id,
            request_timeout_ms=self._request_timeout_ms,
            max_idle_ms=self._connections_max_idle_ms,
            security_protocol=self._security_protocol,
            ssl_context=self._ssl_context,
            sasl_mechanism=self._sasl_mechanism,
            sasl_plain_username=self._sasl_plain_username,
            sasl_plain_password=self._sasl_plain_password,
            sasl_oauth_token_provider=self._sasl_oauth_token_provider,
        )
        try:
            await channel.connect()
        except _UNREACHABLE as error:
            self.unreachable = f"{host}:{port}", error
            raise
        return channel

    async def _metadata_update(self, cluster: Any, topics: Iterable[str] | None) -> bool:
        names = list(topics) if topics else None
        return await self._learn(cluster, self._known(names) + self._seeds(names))

    def _known(self, topics: list[str] | None) -> list[Callable[[], Awaitable[Answer]]]:
        async def ask(node: int) -> Answer:
            return node, await self.send(node, _metadata_request(topics))

        nodes = [broker.nodeId for broker in self.cluster.brokers()]
        return [partial(ask, node) for node in random.sample(nodes, len(nodes))]

    def _seeds(self, topics: list[str] | None) -> list[Callable[[], Awaitable[Answer]]]:
        async def ask(*address: Any) -> Answer:
            channel = await self._connect(*address)
            try:
                reply = await channel.send(_metadata_request(topics))
            finally:
                channel.close()
            return next((row[0] for row in reply.brokers if row[1:3] == address), None), reply

        return [partial(ask, host, port) for host, port, _ in self.hosts]

    async def _learn(self, cluster: Any, sources: list[Callable[[], Awaitable[Answer]]]) -> bool:
        """Take the metadata of the first source that answers. None waits long for another."""
        asked: set[asyncio.Future[Answer]] = set()
        try:
            while sources or asked:
                if sources:
                    asked.add(asyncio.ensure_future(sources.pop(0)()))
                done, asked = await asyncio.wait(
                    asked, timeout=_HEAD_START if sources else None, return_when="FIRST_COMPLETED"
                )
                for node, reply in [task.result() for task in done if not task.exception()]:
                    if reply.brokers:  # a broker that is starting knows of none
                        cluster.update_metadata(reply)
                        self._responsive = node
                        return True
        finally:
            for task in asked:
                task.cancel()
                task.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
        cluster.failed_update(None)
        return False


def _metadata_request(topics: list[str] | None) -> Any:
    return MetadataRequest(topics, allow_auto_topic_creation=False)
