"""Requests to Kafka, made through aiokafka's connections but without its consumer and producer.

Those spend more time on each record than the engine does.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

from aiokafka.protocol import transaction
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest
from aiokafka.protocol.produce import ProduceRequest

from matcher.errors import MatcherError
from matcher.kafka.connection import REQUEST_SECONDS
from matcher.kafka.record_batches import Fetched
from matcher.kafka.replies import INCOMPLETE, LONG_TIMEOUT, Setback, check, gravity, rows_of
from matcher.kafka.replies import LinkError as LinkError
from matcher.kafka.replies import OutOfRangeError as OutOfRangeError
from matcher.kafka.replies import Target as Target
from matcher.kafka.routing import GROUP, TRANSACTION, Router

_TRANSACTION_TIMEOUTS_MS = (60_000, 45_000, 30_000, 20_000, 15_000, 10_000, 5000, 2000, 1000)
_STARVED_SECONDS = 120


class Producer(NamedTuple):
    """One tenure of a transactional id. The broker refuses those of earlier epochs."""

    name: str
    id: int
    epoch: int


class Sighting(NamedTuple):
    """A fetch from `offset`, and the partition's ends that it showed."""

    time: float
    offset: int
    stable_end: int
    end: int


class Link(Router):
    def __init__(self, options: Mapping[str, Any], topics: Iterable[str]) -> None:
        super().__init__(options, topics)
        self.sightings: dict[Target, Sighting] = {}

    async def fetch(
        self, target: Target, offset: int, wait: float = 0.0, size: int = 4 << 20
    ) -> Fetched:
        """Committed batches from `offset` on. A wait holds up no other kind of request."""

        async def attempt() -> Any:
            wanted = [(target[0], [(target[1], offset, size)])]
            request = FetchRequest(int(wait * 1000), 1, size, 1, wanted)
            reply = await self._send(await self._leader(target), request, lane=target)
            check(reply, () if reply.throttle_time_ms else [target])
            return rows_of(reply).get(target)

        # A reply that would pass the quota comes back empty, and a smaller one may fit.
        deadline = time.monotonic() + _STARVED_SECONDS
        while (row := await self._persist("Fetch", attempt, repeatable=True)) is None:
            size = max(size // 4, 1)
            if time.monotonic() > deadline:
                raise LinkError(
                    f"A quota lets no batch of {target[0]} through. Raise this client's "
                    "consumer_byte_rate, to 200000 at the least."
                )
        _, _, end, stable, _, aborted, *_, data = row
        self.sightings[target] = Sighting(time.monotonic(), offset, stable, end)
        return Fetched(data or b"", aborted or [], stable)

    async def first_offset(self, target: Target) -> int:
        return await self._offset(target, -2, committed=False)

    async def end_offset(self, target: Target, *, committed: bool) -> int:
        """The high watermark, or with `committed` the start of the oldest open transaction."""
        return await self._offset(target, -1, committed)

    async def group_offsets(self, group: str, topic: str, partitions: list[int]) -> dict[int, int]:
        """What the group has committed, and -1 where it has not."""
        request = OffsetFetchRequest(group, [(topic, partitions)])
        targets = [(topic, partition) for partition in partitions]
        reply = await self._ask(partial(self._coordinator, GROUP, group), request, targets)
        return {row[0]: row[1] for row in rows_of(reply).values()}

    async def produce(
        self,
        batches: Mapping[Target, bytearray],
        producer: Producer | None = None,
        *,
        repeatable: bool = False,
    ) -> dict[Target, int]:
        """Write one batch to each partition, and return the offsets at which they start."""
        starts: dict[Target, int] = {}

        async def send(node: int, targets: list[Target]) -> Setback | None:
            share = _by_topic(
                (topic, (number, batches[topic, number])) for topic, number in targets
            )
            request = ProduceRequest(producer and producer.name, -1, REQUEST_SECONDS * 1000, share)
            try:
                reply = await self._send(node, request, TRANSACTION)
                starts.update({key: row[2] for key, row in rows_of(reply).items() if not row[1]})
                check(reply, targets)
            except Setback as setback:
                return setback.with_traceback(None)
            return None

        async def attempt() -> None:
            shares = defaultdict(list)
            for target in batches.keys() - starts.keys():
                shares[await self._leader(target)].append(target)
            outcomes = await asyncio.gather(*(send(*share) for share in shares.items()))
            if setbacks := [setback for setback in outcomes if setback]:
                raise max(setbacks, key=gravity)

        await self._persist("Produce", attempt, repeatable)
        return starts

    async def fence(self, name: str) -> Producer:
        """Take over a transactional id. This aborts whatever its last holder left open."""
        # A client may not read transaction.max.timeout.ms, so it asks for less until that passes.
        timeouts = list(_TRANSACTION_TIMEOUTS_MS)
        while True:
            request = transaction.InitProducerIdRequest(name, timeouts.pop(0))
            try:
                reply = await self._tell(TRANSACTION, name, request)
            except MatcherError as error:
                if not timeouts or getattr(error.__cause__, "code", None) != LONG_TIMEOUT:
                    raise
            else:
                return Producer(name, reply.producer_id, reply.producer_epoch)

    async def add_partitions(self, producer: Producer, targets: Collection[Target]) -> None:
        request = transaction.AddPartitionsToTxnRequest(*producer, _by_topic(targets))
        await self._tell(TRANSACTION, producer.name, request, targets)

    async def add_group(self, producer: Producer, group: str) -> None:
        request = transaction.AddOffsetsToTxnRequest(*producer, group)
        await self._tell(TRANSACTION, producer.name, request)

    async def send_offset(self, producer: Producer, group: str, target: Target, at: int) -> None:
        offsets = [(target[0], [(target[1], at, "")])]
        request = transaction.TxnOffsetCommitRequest(producer.name, group, *producer[1:], offsets)
        await self._tell(GROUP, group, request, [target])

    async def commit(self, producer: Producer) -> None:
        await self._tell(TRANSACTION, producer.name, transaction.EndTxnRequest(*producer, True))

    async def _offset(self, target: Target, which: int, committed: bool) -> int:
        request = OffsetRequest(-1, int(committed), [(target[0], [(target[1], which)])])

        async def attempt() -> int:
            reply = await self._send(await self._leader(target), request, GROUP)
            check(reply, [target])
            if (offset := int(rows_of(reply)[target][3])) < 0:
                raise Setback(INCOMPLETE, target[0])
            return offset

        return int(await self._persist("ListOffsets", attempt, repeatable=True))

    async def _tell(
        self, kind: int, key: str, request: Any, expected: Collection[Target] = ()
    ) -> Any:
        # Sent twice, a commit could arrive late and end the next transaction half way through.
        node = partial(self._coordinator, kind, key)
        return await self._ask(node, request, expected, lane=kind, repeatable=False)


def _by_topic(pairs: Iterable[tuple[str, Any]]) -> list[tuple[str, list[Any]]]:
    topics = defaultdict(list)
    for topic, item in pairs:
        topics[topic].append(item)
    return list(topics.items())
