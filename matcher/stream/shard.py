"""One partition's markets in memory: plans adopted, events served, and what to store. No I/O."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, repeat

import msgspec

from matcher.engine import Engine, Prepared, adopt, retire
from matcher.errors import quoted
from matcher.events import Record, Rejection, Tick
from matcher.state import State, encode_state
from matcher.stream.batches import now_ms
from matcher.stream.dedup import RecentIds, digests
from matcher.stream.faust_app import MarketTable
from matcher.stream.intake import Work
from matcher.stream.journal import REMEMBERED_ADOPTIONS, Adoption, Entry, Stored

_encode = msgspec.json.Encoder().encode


class Shard:
    """Runs ahead of the committed state during a batch, so it is dropped if the commit fails."""

    def __init__(self, table: MarketTable, stored: Stored) -> None:
        self.table, self.journal = table, stored.journal
        self._adoptions = stored.adoptions
        self._ids = RecentIds()
        self._ids.add(bytes(stored.ids))
        self._entry = Entry()

    @property
    def unwritten(self) -> bool:
        """Whether there is something to commit, even without events."""
        return bool(self.table.replaced) or not self.journal.checkpoint.parts

    def adopt(self, prepared: Prepared, work: Work) -> None:
        """Move a market on to a plan, before the batch's events. If it raises, nothing changed."""
        plan, market = prepared.plan, prepared.plan.market.name
        held = self.table.get(market)
        if isinstance(held, State) and held.plan == plan.id:
            self.table.resume(market, Engine(prepared, held))
            return
        state = held.snapshot() if isinstance(held, Engine) else held
        if state is None:
            self.table[market], released = Engine(prepared), []
        elif plan.retired:
            released = retire(state)
            del self.table[market]
        else:
            self.table[market], released = adopt(prepared, state)
        offset = self.journal.checkpoint.offset
        self._entry.adoptions.append(
            Adoption(market, plan.id, offset, plan.round, plan.retired, plan.origin)
        )
        self._emit(market, released, work)
        work.tally.counts.update(("releases", market, release.reason) for release in released)

    def serve(self, work: Work, state_end: int) -> None:
        """Add outcomes and state to the work. `state_end` is no later than that topic's end."""
        self._match(work)
        self._store(work, state_end)

    def _match(self, work: Work) -> None:
        """Give each event its outcome. Only those that are served have their ids remembered."""
        keys = digests(work.events)
        for run in _runs_without_repeats(keys):
            known = self._ids.holds(b"".join(keys[run.start : run.stop])).tolist()
            fresh: dict[str, list[int]] = defaultdict(list)
            for at, event, seen in zip(run, work.events[run.start : run.stop], known, strict=True):
                if isinstance(event, Tick):
                    keys[at] = b""
                elif seen:
                    keys[at] = b""
                    work.tally.counts["duplicates",] += 1
                    continue
                fresh[event.market].append(at)
            for market, places in fresh.items():
                for at, rejection in self._process(market, places, work):
                    keys[places[at]] = b""
                    work.reject(work.records[places[at]], rejection)
            self._ids.add(b"".join(keys[run.start : run.stop]))
        self._entry.ids = b"".join(keys)
        work.tally.timestamps = [record.timestamp or 0 for record in compress(work.records, keys)]

    def _store(self, work: Work, state_end: int) -> None:
        table, checkpoint = self.table, self.journal.checkpoint
        entry, self._entry = self._entry, Entry()
        checkpoint.offset = work.next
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

    def _process(self, market: str, places: list[int], work: Work) -> list[tuple[int, Rejection]]:
        engine = self.table.engine(market)
        if engine is None:
            return list(enumerate(repeat(_no_plan(market, market in self.table), len(places))))
        events, records = work.events, work.records
        outcome = engine.process(
            [events[at] for at in places], [(records[at].timestamp or 0) / 1000 for at in places]
        )
        self.table.changed.add(market)
        self._emit(market, outcome.records(), work)
        work.tally.note(market, outcome)
        return outcome.rejections

    def _emit(self, market: str, records: Sequence[Record], work: Work) -> None:
        values = map(_encode, records)
        work.outputs += zip(repeat(now_ms()), repeat(market.encode()), values, repeat([]))

    def _snapshots(self, markets: Iterable[str]) -> dict[str, bytes]:
        held = {market: self.table[market] for market in markets}
        return {
            market: encode_state(state.snapshot() if isinstance(state, Engine) else state)
            for market, state in held.items()
        }


def _runs_without_repeats(keys: list[bytes]) -> Iterator[range]:
    """Whether a repeated id is a duplicate depends on how its first copy fared, so it waits."""
    start = 0
    if len(set(keys)) < len(keys):
        seen: set[bytes] = set()
        for at, key in enumerate(keys):
            if key in seen:
                yield range(start, at)
                start, seen = at, set()
            seen.add(key)
    yield range(start, len(keys))


def _no_plan(market: str, has_state: bool) -> Rejection:
    problem = "has no plan that this node can use (see its log)" if has_state else "has no plan"
    return Rejection(
        "unknown_market",
        f"Market {quoted(market)} {problem}. Publish one with `matcher plan`, and resend.",
    )
