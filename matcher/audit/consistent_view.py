"""A consistent view of topics that nodes may be writing to.

Each partition's stored state says how far its events have been served. A transaction's records
become visible one partition at a time, so the order of the steps in `take_view` matters.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from matcher.kafka.dead_letters import Headers
from matcher.kafka.protocol import Link, LinkError, Target
from matcher.kafka.record_batches import Incoming, unpack
from matcher.kafka.topics import Topics
from matcher.store.state_records import StoredPartition

_MOST_EMPTY_FETCHES = 20

Offsets = dict[Target, int]
Result = TypeVar("Result")


@dataclass(frozen=True)
class ConsistentView:
    stored: list[StoredPartition]
    early: Offsets
    """Every output below these offsets is accounted for in `stored`."""
    ends: Offsets
    """Every output that `stored` accounts for is below these offsets."""
    unsettled: set[Target]
    """Partitions with a transaction still open, for which neither is certain."""


@dataclass
class _Unreadable:
    """Stands for a whole batch that is corrupt."""

    offset: int
    headers: Headers
    timestamp: int | None = None
    key: bytes | None = None
    value: bytes | None = None


async def take_view(
    link: Link,
    topics: Topics,
    read_state: Callable[[int], Awaitable[StoredPartition]],
    patience: float,
) -> ConsistentView:
    numbers = range(topics.partitions)
    outputs = [(topic, n) for topic in (topics.assignments, topics.dead_letters) for n in numbers]
    early = await _ends(link, outputs, committed=True)
    unsettled = await _settle(link, [(topics.state, n) for n in numbers], patience)
    stored = []
    for number in numbers:
        stored.append(await read_state(number))
        stored[-1].ids.clear()
        stored[-1].marks.clear()
    logs = [*outputs, *((topics.events, n) for n in numbers)]
    unsettled |= await _settle(link, logs, patience)
    return ConsistentView(stored, early, await _ends(link, logs, committed=True), unsettled)


def records(
    runner: asyncio.Runner,
    link: Link,
    target: Target,
    span: range,
    advance: Callable[[int], None],
) -> Iterator[Incoming]:
    """The committed records at the offsets in `span`, fetched as they are asked for."""
    offset, empty = span.start, 0
    while offset < span.stop:
        batch = unpack(wait(runner, link.fetch(target, offset, wait=0.5)), offset)
        yield from (record for record in batch.records if record.offset < span.stop)
        if batch.damaged and batch.damaged.offset < span.stop:
            yield _Unreadable(batch.damaged.offset, [])
        empty = 0 if batch.next > offset else empty + 1
        if empty > _MOST_EMPTY_FETCHES:
            raise LinkError(f"{target[0]} cannot be read past offset {offset}. Try again.")
        advance(min(batch.next, span.stop) - offset)
        offset = batch.next


def wait(runner: asyncio.Runner, work: Awaitable[Result]) -> Result:
    # Runner.run builds the repr of its task's result, which for a large one takes long.
    results = []

    async def keep() -> None:
        results.append(await work)

    runner.run(keep())
    return results[0]


async def _ends(link: Link, targets: Iterable[Target], committed: bool) -> Offsets:
    return {target: await link.end_offset(target, committed=committed) for target in targets}


async def _settle(link: Link, targets: list[Target], patience: float) -> set[Target]:
    """Wait for the transactions that are open now. Returns where they still are."""
    waiting, deadline = await _ends(link, targets, committed=False), time.monotonic() + patience
    while True:
        stable = await _ends(link, waiting, committed=True)
        waiting = {target: end for target, end in waiting.items() if stable[target] < end}
        if not waiting or time.monotonic() > deadline:
            return set(waiting)
        await asyncio.sleep(0.05)
