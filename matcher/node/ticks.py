"""Moving time on in markets that have something due and no events to bring it about."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from matcher.columnar.event_batch import ACCEPTANCE
from matcher.kafka.decode import FlatBatch, read_values
from matcher.kafka.protocol import Link, LinkError
from matcher.kafka.record_batches import Outgoing, now_ms, pack
from matcher.kafka.threads import in_thread
from matcher.kafka.times import tick
from matcher.kafka.topics import Topics
from matcher.kafka.translation import translate
from matcher.node.intake import read_events
from matcher.node.logging import log
from matcher.node.partition_loop import NodeServices, PartitionLoop

if TYPE_CHECKING:
    from matcher.kafka.registry.schemas import Schemas

STUCK_SECONDS = 3.0
UNREADABLE_SECONDS = 30.0
_PAUSE = 0.2
_ASKING_SECONDS = 2


async def keep_time(
    link: Link, shared: NodeServices, group: str, loops: Mapping[int, PartitionLoop]
) -> None:
    """A tick only says what time it is, so a spare or stale one does no harm."""
    topics = shared.topics
    backlogs = [
        _Backlog(link, topics, shared.schemas, number) for number in range(topics.partitions)
    ]
    while True:
        await asyncio.sleep(_PAUSE)
        now = now_ms()
        if not _due(loops, now):
            continue
        # Any partition may hold an acceptance that is still to be forwarded.
        waiting = await _wait_for(backlogs, link, topics, group)
        ticks: dict[int, list[Outgoing]] = defaultdict(list)
        for partition, market in _due(loops, now):
            if market not in waiting and not backlogs[partition].stuck:
                ticks[partition].append(tick(market, now, now_ms()))
        failures = []
        for partition, records in ticks.items():
            try:
                for batch in pack(records):
                    await link.produce({(topics.events, partition): batch})
            except LinkError as error:
                failures.append(error)
        if failures:
            raise failures[0]


def _due(loops: Mapping[int, PartitionLoop], now: int) -> list[tuple[int, str]]:
    return [
        (partition, market)
        for partition, serving in loops.items()
        for market, due in serving.dues.copy().items()  # the agent's thread may be changing it
        if due <= now / 1000
    ]


async def _wait_for(backlogs: list["_Backlog"], link: Link, topics: Topics, group: str) -> set[str]:
    """Wait for all that is in the log now. Returns the markets whose acceptances are stuck."""
    await asyncio.gather(*(backlog.find_end() for backlog in backlogs))
    awaited = backlogs
    while awaited:
        served = await link.group_offsets(group, topics.events, [b.number for b in awaited])
        awaited = [b for b in awaited if not await b.is_known(served[b.number])]
        await asyncio.sleep(0.05 if awaited else 0)
    return {market for backlog in backlogs for market in backlog.accepting}


@dataclass
class _Backlog:
    """A partition's unserved events. If nobody serves them, it reads them for their acceptances."""

    link: Link
    topics: Topics
    schemas: "Schemas | None"
    number: int
    stuck: bool = False
    accepting: dict[str, int] = field(default_factory=dict)
    """By market, the offset of its last acceptance among them."""
    _end: int | None = None
    _served: int = -1
    _read: int = 0
    _since: float | None = None
    """From when it has been seen to be behind, with no progress."""
    _told: bool = False

    async def find_end(self) -> None:
        self._end = None
        with suppress(LinkError, TimeoutError):
            async with asyncio.timeout(_ASKING_SECONDS if self.stuck else None):
                target = self.topics.events, self.number
                self._end = await self.link.end_offset(target, committed=False)

    async def is_known(self, served: int) -> bool:
        """Whether it is served to its end, or else there is no more to learn by waiting."""
        now = time.monotonic()
        self.accepting = {market: at for market, at in self.accepting.items() if at >= served}
        if self._end is not None and max(served, 0) >= self._end:
            self.stuck, self._since, self._told = False, None, False
            return True
        if self._since is None or served != self._served:
            self.stuck, self._since, self._served = False, now, served
        if now - self._since < STUCK_SECONDS:
            return False
        self.stuck = True
        with suppress(LinkError):
            if await self._read_on():
                return True
        if now - self._since < UNREADABLE_SECONDS:
            await self.find_end()
            return False
        if not self._told:
            self._told = True
            log.warning(
                "Partition %d of %s can be neither served nor read, so time goes on without it. "
                "An acceptance that waits there may come too late.",
                *(self.number, self.topics.events),
                extra={"partition": self.number},
            )
        return True

    async def _read_on(self) -> bool:
        """Whether it got to the end."""
        target = self.topics.events, self.number
        if self._end is None:
            return False
        self._read = max(self._read, self._served, await self.link.first_offset(target))
        while self._read < self._end:
            batch = read_values(await self.link.fetch(target, self._read), self._read)
            if batch.next == self._read:  # behind an open transaction
                return False
            batch, waiting, _ = await translate(batch, self.schemas, skip=True)
            self.accepting |= await in_thread(partial(_acceptances, batch, waiting))
            self._read = batch.next
        return True


def _acceptances(batch: FlatBatch, waiting: list[int]) -> dict[str, int]:
    """A record that is `waiting` for its schema may be one, in the market that is its key."""
    keys = ((batch.record(at).key or b"").decode(errors="replace") for at in waiting)
    possible = dict(zip(keys, batch.offsets[waiting].tolist(), strict=True))
    events, _ = read_events(batch)
    found = events[np.flatnonzero(events.kinds == ACCEPTANCE)]
    markets = map(events.markets.__getitem__, found.market_numbers.tolist())
    for market, offset in zip(markets, batch.offsets[found.sources].tolist(), strict=True):
        possible[market] = max(offset, possible.get(market, 0))
    return possible
