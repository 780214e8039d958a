"""One partition in memory: plans adopted, events served once each, and what to store. No I/O."""

import time
from bisect import bisect
from collections.abc import Iterator
from itertools import pairwise

import msgspec
import numpy as np
from numpy.typing import NDArray

from matcher.columnar.event_batch import DETAILED, TICK, EventBatch, runs_of
from matcher.engine import Prepared
from matcher.errors import quoted
from matcher.kafka.dead_letters import Refusal
from matcher.kafka.record_batches import now_ms
from matcher.model.arrays import Ints
from matcher.model.events import Event
from matcher.model.state import State
from matcher.node.dedup import ABSENT, Marks, RecentIds
from matcher.node.faults import Faults
from matcher.node.faust_app import MarketTable
from matcher.node.intake import Work
from matcher.node.markets import Markets, Refused
from matcher.store.state_records import (
    ARRIVAL_MARK,
    REMEMBERED_ADOPTIONS,
    REMEMBERED_GAPS,
    UNKNOWN_MARK,
    Adoption,
    StoredPartition,
    mark_of,
)

_CHUNK = 4096  # events whose decisions are still in the processor's cache when they are encoded


class PartitionState:
    """Runs ahead of the committed state during a batch, so it is dropped if the commit fails."""

    def __init__(self, table: MarketTable, stored: StoredPartition, faults: Faults) -> None:
        self.markets, self.writer = Markets(table, faults, stored.unreadable), stored.writer
        self.unwritten = True
        """Whether it has more than the last transaction was given. The first always commits,
        which puts back the group's offset if that has expired."""
        self._adoptions = stored.adoptions
        self._unstored: list[Adoption] = []
        self._ids = RecentIds()
        self._ids.add(bytes(stored.ids), bytes(stored.marks))

    def adopt(self, prepared: Prepared, work: Work) -> bool:
        """Move a market on to a plan, before the batch's events. False if that set it aside."""
        plan, market = prepared.plan, prepared.plan.market.name
        held = self.markets.table.get(market)
        if isinstance(held, State) and held.plan == plan.id:
            self.markets.resume(prepared, held)
            return market not in self.markets.faults.aside
        notices = self.markets.adopt(prepared)
        self.unwritten, offset = True, self.writer.checkpoint.offset
        self._unstored.append(
            Adoption(market, plan.id, offset, plan.round, plan.retired, plan.origin)
        )
        work.outputs.append((market.encode(), msgspec.json.Encoder().encode_lines(notices)))
        work.tally.note_adoption(market, notices)
        return True

    def serve(self, work: Work, state_end: int) -> None:
        """Add outcomes and state to the work. `state_end` is no later than that topic's end."""
        self.unwritten, began = True, time.monotonic()
        self._store(work, *self._match(work), state_end)
        self.markets.faults.relax(work.served, began)

    def _match(self, work: Work) -> tuple[bytes, bytes]:
        """Give each event its outcome. Returns the digests and the marks of those served."""
        events = work.events
        digests, marks, ticks = events.digests(), _marks(events), events.kinds == TICK
        remembered = ~ticks
        for run in _runs_without_repeats(digests):
            known = self._ids.marks(digests[run].tobytes())
            repeats = (known != ABSENT) & ~ticks[run]
            work.tally.counts["duplicates",] += int(repeats.sum())
            remembered[run] &= ~repeats
            for at in np.flatnonzero(repeats & (known != marks[run])).tolist():
                if reuse := _reuse(events.event(run.start + at), known[at]):
                    work.tally.counts["duplicates",] -= 1
                    work.reject(events.sources.item(run.start + at), reuse)
            for at, rejection in self._process(np.flatnonzero(~repeats) + run.start, work):
                remembered[at] = False
                work.reject(events.sources.item(at), rejection)
            served = remembered[run]
            self._ids.add(digests[run][served].tobytes(), marks[run][served].tobytes())
        work.tally.times = work.times[remembered]
        return digests[remembered].tobytes(), marks[remembered].tobytes()

    def _store(self, work: Work, ids: bytes, marks: bytes, state_end: int) -> None:
        checkpoint = self.writer.checkpoint
        adoptions, self._unstored = self._unstored, []
        checkpoint.offset = work.next
        if work.missed:
            checkpoint.missed = [*checkpoint.missed, work.missed][-REMEMBERED_GAPS:]
        checkpoint.duplicates += work.tally.counts["duplicates",]
        self._adoptions += adoptions
        del self._adoptions[:-REMEMBERED_ADOPTIONS]
        if self.writer.outgrown:
            entry, later = self.markets.whole()
            (entry.ids, entry.marks), entry.adoptions = self._ids.packed(), self._adoptions
            pairs = self.writer.start_over(entry, state_end, later)
        else:
            entry = self.markets.changes()
            entry.ids, entry.marks, entry.adoptions = ids, marks, adoptions
            pairs = self.writer.append(entry)
        now = now_ms()
        work.state = [(now, key, value, []) for key, value in pairs]

    def _process(self, places: Ints, work: Work) -> Iterator[Refused]:
        """Serve the events at these places, a market at a time, and yield those rejected."""
        places = places[np.argsort(work.events.market_numbers[places], kind="stable")]
        events, times = work.events[places], work.times[places]
        cuts = work.cuts(events)
        for number, run in runs_of(events.market_numbers):
            own = cuts[bisect(cuts, run.start) : bisect(cuts, run.stop)]
            ends = sorted({*range(run.start, run.stop, _CHUNK), *own, run.stop})
            for start, stop in pairwise(ends):
                chunk, market = slice(start, stop), events.markets[number]
                for at, rejection in self.markets.decide(market, events[chunk], times[chunk], work):
                    yield places[start + at], rejection


def _marks(events: EventBatch) -> Marks:
    marks = np.full(len(events), ARRIVAL_MARK, np.uint16)
    others = np.flatnonzero(events.kinds > DETAILED)
    marks[others] = list(map(mark_of, events[others].events()))
    return marks


def _reuse(event: Event, known: int) -> Refusal | None:
    """Of an id that an earlier release stored, only an answer's own arrival is surely not it."""
    if known == UNKNOWN_MARK and event.id != getattr(event, "arrival", None):
        return None
    return Refusal(
        "id_reused",
        f"Market {quoted(event.market)} has served another event with the id {quoted(event.id)}. "
        "Give every event an id of its own, also an answer to an arrival, and resend.",
    )


def _runs_without_repeats(digests: NDArray[np.uint64]) -> Iterator[slice]:
    """Whether a repeated id is a duplicate depends on how its first copy fared, so it waits."""
    start, keys = 0, digests[:, 0]
    if not np.diff(np.sort(keys)).all():
        seen: set[int] = set()
        for at, key in enumerate(keys.tolist()):
            if key in seen:
                yield slice(start, at)
                start, seen = at, set()
            seen.add(key)
    yield slice(start, len(keys))
