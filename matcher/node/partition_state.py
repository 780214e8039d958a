"""One partition's markets in memory: plans adopted, events served, and what to store. No I/O."""

from collections.abc import Iterable, Iterator

import msgspec
import numpy as np
from numpy.typing import NDArray

from matcher.columnar.event_batch import TICK, EventBatch, runs_of
from matcher.engine import Engine, Prepared, adopt, retire
from matcher.errors import quoted
from matcher.kafka.record_batches import now_ms
from matcher.model.arrays import Floats, Ints
from matcher.model.events import Rejection
from matcher.model.state import State, encode_state
from matcher.node.dedup import RecentIds
from matcher.node.faust_app import MarketTable
from matcher.node.intake import Work
from matcher.store.state_records import (
    REMEMBERED_ADOPTIONS,
    REMEMBERED_GAPS,
    Adoption,
    Entry,
    StoredPartition,
)

_CHUNK = 4096  # events whose decisions are still in the processor's cache when they are encoded


class PartitionState:
    """Runs ahead of the committed state during a batch, so it is dropped if the commit fails."""

    def __init__(self, table: MarketTable, stored: StoredPartition) -> None:
        self.table, self.writer = table, stored.writer
        self.unwritten = True
        """Whether it has more than the last transaction was given. The first always commits,
        which puts back the group's offset if that has expired."""
        self.dues: dict[str, float] = {}
        """When each market next needs its time moved on."""
        self._adoptions = stored.adoptions
        self._ids = RecentIds()
        self._ids.add(bytes(stored.ids))
        self._entry = Entry()

    def adopt(self, prepared: Prepared, work: Work) -> None:
        """Move a market on to a plan, before the batch's events. If it raises, nothing changed."""
        plan, market = prepared.plan, prepared.plan.market.name
        held = self.table.get(market)
        if isinstance(held, State) and held.plan == plan.id:
            self.table.resume(market, engine := Engine(prepared, held))
            self.dues[market] = engine.due
            return
        state = held.snapshot() if isinstance(held, Engine) else held
        if state is not None and plan.retired:
            released = retire(state)
            del self.table[market]
            self.dues.pop(market, None)
        else:
            engine, released = (Engine(prepared), []) if state is None else adopt(prepared, state)
            self.table[market], self.dues[market] = engine, engine.due
        self.unwritten, offset = True, self.writer.checkpoint.offset
        self._entry.adoptions.append(
            Adoption(market, plan.id, offset, plan.round, plan.retired, plan.origin)
        )
        work.outputs.append((market.encode(), msgspec.json.Encoder().encode_lines(released)))
        work.tally.counts.update(("releases", market, release.reason) for release in released)

    def serve(self, work: Work, state_end: int) -> None:
        """Add outcomes and state to the work. `state_end` is no later than that topic's end."""
        self.unwritten = True
        self._match(work)
        self._store(work, state_end)

    def _match(self, work: Work) -> None:
        """Give each event its outcome, and remember the ids of those served."""
        digests, ticks = work.events.digests(), work.events.kinds == TICK
        remembered = ~ticks
        for run in _runs_without_repeats(digests):
            repeats = self._ids.holds(digests[run].tobytes()) & ~ticks[run]
            work.tally.counts["duplicates",] += int(repeats.sum())
            remembered[run] &= ~repeats
            for at, rejection in self._process(np.flatnonzero(~repeats) + run.start, work):
                remembered[at] = False
                work.reject(work.events.sources.item(at), rejection)
            self._ids.add(digests[run][remembered[run]].tobytes())
        self._entry.ids = digests[remembered].tobytes()
        work.tally.times = work.times[remembered]

    def _store(self, work: Work, state_end: int) -> None:
        table, checkpoint = self.table, self.writer.checkpoint
        entry, self._entry = self._entry, Entry()
        checkpoint.offset = work.next
        if work.missed:
            checkpoint.missed = [*checkpoint.missed, work.missed][-REMEMBERED_GAPS:]
        checkpoint.duplicates += work.tally.counts["duplicates",]
        self._adoptions += entry.adoptions
        del self._adoptions[:-REMEMBERED_ADOPTIONS]
        if self.writer.outgrown:
            whole = Entry(self._snapshots(table), {}, [], self._ids.packed(), self._adoptions)
            pairs = self.writer.start_over(whole, state_end)
        else:
            entry.snapshots = self._snapshots(name for name in table.replaced if name in table)
            entry.dropped = [name for name in table.replaced if name not in table]
            for market in table.changed - table.replaced:
                if engine := table.engine(market):
                    entry.deltas[market] = encode_state(engine.delta())
            pairs = self.writer.append(entry)
        table.replaced.clear()
        table.changed.clear()
        now = now_ms()
        work.state = [(now, key, value, []) for key, value in pairs]

    def _process(self, places: Ints, work: Work) -> Iterator[tuple[int, Rejection]]:
        """Serve the events at these places, a market at a time, and yield those rejected."""
        places = places[np.argsort(work.events.market_numbers[places], kind="stable")]
        events, times = work.events[places], work.times[places]
        for number, run in runs_of(events.market_numbers):
            for start in range(run.start, run.stop, _CHUNK):
                chunk = slice(start, min(start + _CHUNK, run.stop))
                market = events.markets[number]
                for at, rejection in self._decide(market, events[chunk], times[chunk], work):
                    yield places[start + at], rejection

    def _decide(
        self, market: str, events: EventBatch, times: Floats, work: Work
    ) -> list[tuple[int, Rejection]]:
        engine = self.table.engine(market)
        if engine is None:
            return list(enumerate([_no_plan(market, market in self.table)] * len(events)))
        outcome = engine.process(events, times)
        self.table.changed.add(market)
        work.served.add(market)
        self.dues[market] = engine.due
        work.outputs.append((market.encode(), outcome.json_lines()))
        work.tally.note(market, outcome)
        return outcome.rejections

    def _snapshots(self, markets: Iterable[str]) -> dict[str, bytes]:
        held = {market: self.table[market] for market in markets}
        return {
            market: state.encoded_snapshot() if isinstance(state, Engine) else encode_state(state)
            for market, state in held.items()
        }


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


def _no_plan(market: str, has_state: bool) -> Rejection:
    problem = "has no plan that this node can use (see its log)" if has_state else "has no plan"
    return Rejection(
        "unknown_market",
        f"Market {quoted(market)} {problem}. Publish one with `matcher plan`, and resend.",
    )
