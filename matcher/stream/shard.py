"""One partition's markets in memory: plans adopted, events served, and what to store. No I/O."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import msgspec
import numpy as np

from matcher.engine import Engine, Prepared, adopt, retire
from matcher.errors import quoted
from matcher.events import Rejection, Tick
from matcher.graph import Floats
from matcher.state import State, encode_state
from matcher.stream.batches import now_ms
from matcher.stream.dedup import RecentIds, digests
from matcher.stream.faust_app import MarketTable
from matcher.stream.intake import Work
from matcher.stream.journal import REMEMBERED_ADOPTIONS, REMEMBERED_GAPS, Adoption, Entry, Stored

_CHUNK = 4096  # events whose decisions are still in the processor's cache when they are encoded


class Shard:
    """Runs ahead of the committed state during a batch, so it is dropped if the commit fails."""

    def __init__(self, table: MarketTable, stored: Stored) -> None:
        self.table, self.journal = table, stored.journal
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
        self.unwritten, offset = True, self.journal.checkpoint.offset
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
        """Give each event its outcome. One whose id is not to be remembered loses its key."""
        events, keys = work.events, digests(work.events)
        times = np.array(work.timestamps) / 1000
        ticks = {at for at, event in enumerate(events) if type(event) is Tick}
        for run in _runs_without_repeats(keys):
            known = self._ids.holds(b"".join(keys[run]))
            repeats = set((np.flatnonzero(known) + run.start).tolist()) - ticks
            work.tally.counts["duplicates",] += len(repeats)
            fresh: dict[str, list[int]] = defaultdict(list)
            for at, event in enumerate(events[run], run.start):
                if at in repeats or at in ticks:
                    keys[at] = b""
                if at not in repeats:
                    fresh[event.market].append(at)
            for market, places in fresh.items():
                for start in range(0, len(places), _CHUNK):
                    chunk = places[start : start + _CHUNK]
                    for at, rejection in self._process(market, chunk, times, work):
                        keys[chunk[at]] = b""
                        work.reject(work.records[chunk[at]], rejection)
            self._ids.add(b"".join(keys[run]))
        self._entry.ids = b"".join(keys)
        work.tally.times = times[np.fromiter(map(bool, keys), bool, len(keys))]

    def _store(self, work: Work, state_end: int) -> None:
        table, checkpoint = self.table, self.journal.checkpoint
        entry, self._entry = self._entry, Entry()
        checkpoint.offset = work.next
        if work.missed:
            checkpoint.missed = [*checkpoint.missed, work.missed][-REMEMBERED_GAPS:]
        checkpoint.duplicates += work.tally.counts["duplicates",]
        self._adoptions += entry.adoptions
        del self._adoptions[:-REMEMBERED_ADOPTIONS]
        if self.journal.outgrown:
            whole = Entry(self._snapshots(table), {}, [], self._ids.packed(), self._adoptions)
            pairs = self.journal.start_over(whole, state_end)
        else:
            entry.snapshots = self._snapshots(name for name in table.replaced if name in table)
            entry.dropped = [name for name in table.replaced if name not in table]
            for market in table.changed - table.replaced:
                if engine := table.engine(market):
                    entry.deltas[market] = encode_state(engine.delta())
            pairs = self.journal.append(entry)
        table.replaced.clear()
        table.changed.clear()
        now = now_ms()
        work.state = [(now, key, value, []) for key, value in pairs]

    def _process(
        self, market: str, places: list[int], times: Floats, work: Work
    ) -> list[tuple[int, Rejection]]:
        engine = self.table.engine(market)
        if engine is None:
            return list(enumerate([_no_plan(market, market in self.table)] * len(places)))
        outcome = engine.process(list(map(work.events.__getitem__, places)), times.take(places))
        self.table.changed.add(market)
        self.dues[market] = engine.due
        work.outputs.append((market.encode(), outcome.json_lines()))
        work.tally.note(market, outcome)
        return outcome.rejections

    def _snapshots(self, markets: Iterable[str]) -> dict[str, bytes]:
        held = {market: self.table[market] for market in markets}
        return {
            market: encode_state(state.snapshot() if isinstance(state, Engine) else state)
            for market, state in held.items()
        }


def _runs_without_repeats(keys: list[bytes]) -> Iterator[slice]:
    """Whether a repeated id is a duplicate depends on how its first copy fared, so it waits."""
    start = 0
    if len(set(keys)) < len(keys):
        seen: set[bytes] = set()
        for at, key in enumerate(keys):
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
