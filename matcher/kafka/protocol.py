"""Requests to Kafka, made through aiokafka's connections but without its consumer and producer.

Those spend more time on each record than the engine does. This module and `batches` are the only
users of aiokafka's internals.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple, Self

from aiokafka import TopicPartition, errors
from aiokafka.client import AIOKafkaClient
from aiokafka.protocol import transaction
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest
from aiokafka.protocol.produce import ProduceRequest

from matcher.errors import MatcherError
from matcher.kafka.record_batches import Fetched

Target = tuple[str, int]

_PATIENCE = 10.0
_TRANSACTION_TIMEOUT_MS = 60_000
_GROUP, _TRANSACTION = 0, 1
_DENIED = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
)
_MOVED = (
    errors.NotCoordinatorForGroupError,
    errors.GroupCoordinatorNotAvailableError,
    errors.NodeNotReadyError,
)


class LinkError(MatcherError):
    """A request failed, or its outcome is unknown. A new link may succeed."""


class OutOfRangeError(LinkError):
    """The partition does not hold the offset asked for."""


class Producer(NamedTuple):
    """One tenure of a transactional id. The broker refuses those of earlier epochs."""

    name: str
    id: int
    epoch: int


class Link:
    """Connections to a cluster. `options` are the keyword arguments of an aiokafka client."""

    def __init__(self, options: Mapping[str, Any], topics: Iterable[str]) -> None:
        self._options = {**options, "request_timeout_ms": int(_PATIENCE * 1000)}
        self._topics = list(topics)
        self._coordinators: dict[tuple[int, str], int] = {}
        self.answered = time.monotonic()

    async def __aenter__(self) -> Self:
        self._client = AIOKafkaClient(**self._options)
        try:
            await self._client.bootstrap()
            await self._client.set_topics(self._topics)
        except BaseException as error:
            await self._client.close()
            if isinstance(error, errors.KafkaError):
                raise LinkError("No broker answers. Check that Kafka is up.") from error
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._client.close()

    def partitions(self, topic: str) -> int:
        if topic in self._client.cluster.unauthorized_topics:
            raise _explained("Metadata", errors.TopicAuthorizationFailedError(topic))
        if not (known := self._client.cluster.partitions_for_topic(topic)):
            raise LinkError(f"Kafka does not know the topic {topic} at present.")
        return len(known)

    async def fetch(
        self, target: Target, offset: int, wait: float = 0.0, size: int = 4 << 20
    ) -> Fetched:
        """Committed batches from `offset` on. A wait holds up no other kind of request."""
        wanted = [(target[0], [(target[1], offset, size)])]
        request = FetchRequest(int(wait * 1000), 1, size, 1, wanted)
        reply = await self._ask(partial(self._leader, target), request, lane=target)
        _, _, _, stable, _, aborted, *_, data = reply.topics[0][1][0]
        return Fetched(data or b"", aborted or [], stable)

    async def first_offset(self, target: Target) -> int:
        return await self._offset(target, -2, committed=False)

    async def end_offset(self, target: Target, *, committed: bool) -> int:
        """The high watermark, or with `committed` the start of the oldest open transaction."""
        return await self._offset(target, -1, committed)

    async def group_offsets(self, group: str, topic: str, partitions: list[int]) -> dict[int, int]:
        """What the group has committed, and -1 where it has not."""
        request = OffsetFetchRequest(group, [(topic, partitions)])
        reply = await self._ask(partial(self._coordinator, _GROUP, group), request)
        return {row[0]: row[1] for _, rows in reply.topics for row in rows}

    async def produce(
        self, batches: Mapping[Target, bytearray], producer: Producer | None = None
    ) -> dict[Target, int]:
        """Write one batch to each partition, and return the offsets at which they start."""
        starts: dict[Target, int] = {}

        async def attempt() -> None:
            shares: dict[int, dict[str, list[tuple[int, bytearray]]]] = defaultdict(dict)
            for target in batches.keys() - starts.keys():
                share = shares[await self._leader(target)]
                share.setdefault(target[0], []).append((target[1], batches[target]))
            name, timeout = producer and producer.name, int(_PATIENCE * 1000)
            replies = await asyncio.gather(
                *(
                    self._send(node, ProduceRequest(name, -1, timeout, list(share.items())))
                    for node, share in shares.items()
                )
            )
            for reply in replies:
                for topic, rows in reply.topics:
                    starts.update({(topic, row[0]): row[2] for row in rows if not row[1]})
            for reply in replies:
                _raise_errors(reply)

        await self._persist("Produce", attempt, repeatable=False)
        return starts

    async def fence(self, name: str) -> Producer:
        """Take over a transactional id. This aborts whatever its last holder left open."""
        request = transaction.InitProducerIdRequest(name, _TRANSACTION_TIMEOUT_MS)
        reply = await self._tell(_TRANSACTION, name, request)
        return Producer(name, reply.producer_id, reply.producer_epoch)

    async def add_partitions(self, producer: Producer, targets: Iterable[Target]) -> None:
        topics = defaultdict(list)
        for topic, partition in targets:
            topics[topic].append(partition)
        request = transaction.AddPartitionsToTxnRequest(*producer, list(topics.items()))
        await self._tell(_TRANSACTION, producer.name, request)

    async def add_group(self, producer: Producer, group: str) -> None:
        request = transaction.AddOffsetsToTxnRequest(*producer, group)
        await self._tell(_TRANSACTION, producer.name, request)

    async def send_offset(self, producer: Producer, group: str, target: Target, at: int) -> None:
        offsets = [(target[0], [(target[1], at, "")])]
        request = transaction.TxnOffsetCommitRequest(producer.name, group, *producer[1:], offsets)
        await self._tell(_GROUP, group, request)

    async def commit(self, producer: Producer) -> None:
        await self._tell(_TRANSACTION, producer.name, transaction.EndTxnRequest(*producer, True))

    async def _offset(self, target: Target, which: int, committed: bool) -> int:
        request = OffsetRequest(-1, int(committed), [(target[0], [(target[1], which)])])
        reply = await self._ask(partial(self._leader, target), request)
        return int(reply.topics[0][1][0][3])

    async def _tell(self, kind: int, key: str, request: Any) -> Any:
        # Sent twice, a commit could arrive late and end the next transaction half way through.
        node = partial(self._coordinator, kind, key)
        return await self._ask(node, request, lane=kind, repeatable=False)

    async def _ask(
        self,
        node: Callable[[], Awaitable[int]],
        request: Any,
        *,
        lane: object = _GROUP,
        repeatable: bool = True,
    ) -> Any:
        async def attempt() -> Any:
            return _raise_errors(await self._send(await node(), request, lane))

        return await self._persist(type(request).__name__, attempt, repeatable)

    async def _send(self, node: int, request: Any, lane: object = _TRANSACTION) -> Any:
        # A broker serves a connection's requests one at a time, so each lane has its own.
        reply = await self._client.send(node, request, group=lane)
        self.answered = time.monotonic()
        return reply

    async def _persist(
        self, step: str, attempt: Callable[[], Awaitable[Any]], repeatable: bool
    ) -> Any:
        """Retry what the broker asks to have retried. If no reply came, only the `repeatable`."""
        deadline, pause = time.monotonic() + _PATIENCE, 0.001
        while True:
            try:
                return await attempt()
            except errors.KafkaError as error:
                lost = isinstance(error, errors.KafkaConnectionError | errors.RequestTimedOutError)
                passing = error.retriable or isinstance(error, errors.ConcurrentTransactions)
                if not passing or (lost and not repeatable) or time.monotonic() > deadline:
                    raise _explained(step.removesuffix("Request"), error) from error
                if lost or error.invalid_metadata or isinstance(error, _MOVED):
                    self._coordinators.clear()
                    await self._client.force_metadata_update()
            await asyncio.sleep(pause)
            pause = min(1.5 * pause, 0.25)

    async def _leader(self, target: Target) -> int:
        if target[0] in self._client.cluster.unauthorized_topics:
            raise errors.TopicAuthorizationFailedError(target[0])
        node: int | None = self._client.cluster.leader_for_partition(TopicPartition(*target))
        if node is None or node < 0:
            raise errors.LeaderNotAvailableError(target[0])
        return node

    async def _coordinator(self, kind: int, key: str) -> int:
        if (node := self._coordinators.get((kind, key))) is None:
            node = self._coordinators[kind, key] = await self._client.coordinator_lookup(kind, key)
        return int(node)


def _raise_errors(reply: Any) -> Any:
    if code := getattr(reply, "error_code", 0):
        raise errors.for_code(code)()
    column = -1 if reply.API_KEY == OffsetFetchRequest.API_KEY else 1
    for topic, rows in getattr(reply, "topics", None) or getattr(reply, "errors", ()):
        for row in rows:
            if row[column] not in (0, errors.OperationNotAttempted.errno):
                raise errors.for_code(row[column])(topic)
    return reply


def _explained(step: str, error: Exception) -> MatcherError:
    cause = ": ".join([type(error).__name__, *(str(arg).rstrip(".") for arg in error.args[:1])])
    if isinstance(error, errors.InvalidProducerEpoch):
        return LinkError(f"Kafka refused {step}: another node took over, or it came too late.")
    if isinstance(error, _DENIED):
        return MatcherError(f"Kafka denied {step} ({cause}). Grant this client that access.")
    if isinstance(error, errors.MessageSizeTooLargeError | errors.RecordListTooLargeError):
        return MatcherError(
            f"Kafka refused a batch ({cause}). Set that topic's max.message.bytes to 1048588."
        )
    kind = OutOfRangeError if isinstance(error, errors.OffsetOutOfRangeError) else LinkError
    return kind(f"Kafka did not complete {step} ({cause}).")
