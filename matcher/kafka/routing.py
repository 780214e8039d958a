"""Getting a request to the right broker, and sending it again for as long as that is safe."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping
from typing import Any, Self

from aiokafka import TopicPartition, errors
from aiokafka.protocol.coordination import FindCoordinatorRequest

from matcher.errors import printable
from matcher.kafka import replies
from matcher.kafka.client import Client
from matcher.kafka.connection import REQUEST_SECONDS, why_unreachable
from matcher.kafka.replies import Action, LinkError, Meaning, Setback, Target

GROUP, TRANSACTION = 0, 1

_ADDRESSES = "Check the brokers, and the addresses that they advertise."
_NO_REPLY = Meaning("no reply", Action.UNSURE, _ADDRESSES)
_QUOTAS = {"Fetch": "consumer_byte_rate", "Produce": "producer_byte_rate"}
_THROTTLE_MEMORY = 5


class Router:
    """Connections to a cluster. `options` are the keyword arguments of an aiokafka client."""

    def __init__(self, options: Mapping[str, Any], topics: Iterable[str]) -> None:
        self._options = {**options, "request_timeout_ms": REQUEST_SECONDS * 1000}
        self._topics = list(topics)
        self._coordinators: dict[tuple[int, str], int] = {}
        self._retrying: dict[object, tuple[str, Setback]] = {}
        self._throttled = (0.0, "")
        self.answered = time.monotonic()

    async def __aenter__(self) -> Self:
        self._client = Client(**self._options)
        try:
            await self._client.bootstrap()
            await self._client.set_topics(self._topics)
        except BaseException as error:
            await self._client.close()
            if isinstance(error, errors.KafkaError):
                raise LinkError(f"No broker answers. {self._unreachable()}") from error
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._client.close()

    @property
    def retrying(self) -> str | None:
        """Why a request is being sent again, and the fix. Any thread may ask."""
        for step, setback in self._retrying.copy().values():
            return str(setback.final(step))
        return None

    @property
    def throttled(self) -> str | None:
        until, quota = self._throttled
        if quota and time.monotonic() < until + _THROTTLE_MEMORY:
            return f"Kafka throttles this client. Raise its quota: {quota} or request_percentage."
        return None

    async def refresh(self) -> None:
        """Ask again which topics there are, and who leads them."""
        self._coordinators.clear()
        await self._client.force_metadata_update()

    def has(self, topic: str) -> bool:
        return bool(self._client.cluster.partitions_for_topic(topic))

    def partitions(self, topic: str) -> int:
        try:
            return len(self._partitions(topic))
        except Setback as setback:
            raise setback.final("Metadata") from None

    async def _ask(
        self,
        node: Callable[[], Awaitable[int]],
        request: Any,
        expected: Collection[Target] = (),
        *,
        lane: object = GROUP,
        repeatable: bool = True,
    ) -> Any:
        async def attempt() -> Any:
            reply = await self._send(await node(), request, lane)
            replies.check(reply, expected)
            return reply

        return await self._persist(_step(request), attempt, repeatable)

    async def _send(self, node: int, request: Any, lane: object) -> Any:
        try:
            # A broker serves a connection's requests one at a time, so each lane has its own.
            reply = await self._client.send(node, request, group=lane)
        except errors.NodeNotReadyError:
            raise Setback(Meaning("no connection", Action.REROUTE, self._unreachable())) from None
        except (errors.IncompatibleBrokerVersion, NotImplementedError):
            raise Setback.of(replies.UNSUPPORTED) from None
        except errors.KafkaError:
            raise Setback(_NO_REPLY, f"broker {node}") from None
        self.answered = time.monotonic()
        if (throttle := getattr(reply, "throttle_time_ms", 0) / 1000) > 0:
            quota = _QUOTAS.get(_step(request), ", ".join(_QUOTAS.values()))
            self._throttled = max(self._throttled, (self.answered + throttle, quota))
        return reply

    async def _persist(
        self, step: str, attempt: Callable[[], Awaitable[Any]], repeatable: bool
    ) -> Any:
        """Retry what the broker asks to have retried. If no reply came, only the `repeatable`."""
        started, pause = time.monotonic(), 0.001
        try:
            while True:
                try:
                    return await attempt()
                except Setback as setback:
                    action = setback.meaning.action
                    if (
                        action in (Action.FENCE, Action.REFUSE)
                        or (action is Action.UNSURE and not repeatable)
                        or time.monotonic() > max(started, self._throttled[0]) + REQUEST_SECONDS
                    ):
                        raise setback.final(step) from setback
                    # Its traceback is a cycle, which would keep the whole batch in memory.
                    self._retrying[attempt] = step, setback.with_traceback(None)
                if action is not Action.RETRY:
                    await self.refresh()
                await asyncio.sleep(pause)
                pause = min(1.5 * pause, 0.25)
        finally:
            self._retrying.pop(attempt, None)

    def _partitions(self, topic: str) -> set[int]:
        if topic in self._client.cluster.unauthorized_topics:
            raise Setback.of(replies.DENIED_TOPIC, topic)
        if not (known := self._client.cluster.partitions_for_topic(topic)):
            raise Setback.of(replies.UNKNOWN_TOPIC, topic)
        return known  # type: ignore[no-any-return]

    async def _leader(self, target: Target) -> int:
        place = f"{target[0]}, partition {target[1]}"
        if target[1] not in self._partitions(target[0]):
            raise Setback.of(replies.UNKNOWN_TOPIC, place)
        node: int | None = self._client.cluster.leader_for_partition(TopicPartition(*target))
        if node is None or node < 0:
            raise Setback.of(replies.NO_LEADER, place)
        return node

    async def _coordinator(self, kind: int, key: str) -> int:
        if (node := self._coordinators.get((kind, key))) is None:
            request = FindCoordinatorRequest(key, kind)
            try:
                reply = await self._send(self._client.get_random_node(), request, GROUP)
            except Setback as setback:
                if setback.meaning.action is Action.UNSURE:  # the request itself is yet to be sent
                    setback.meaning = setback.meaning._replace(action=Action.REROUTE)
                raise
            replies.check(reply)
            node = self._coordinators[kind, key] = reply.coordinator_id
        return int(node)

    def _unreachable(self) -> str:
        if self._client.unreachable is None:
            return _ADDRESSES
        address, error = self._client.unreachable
        user = self._options.get("sasl_plain_username")
        cause = why_unreachable(error, user) or f"cannot be reached. {_ADDRESSES}"
        return f"{printable(address)} {cause}"


def _step(request: Any) -> str:
    return type(request).__name__.removesuffix("Request")
