"""A partition's engines. Every use of one is here, so that its failure is laid to its market."""

import time
from collections.abc import Iterable, Iterator

from matcher.columnar.event_batch import EventBatch
from matcher.engine import Engine, Prepared, adopt, retire
from matcher.errors import MatcherError, quoted
from matcher.kafka.dead_letters import Refusal
from matcher.model.arrays import Floats
from matcher.model.events import Notice, Rejection
from matcher.model.state import State, encode_state
from matcher.node.batch_limit import BatchLimit
from matcher.node.faults import Aside, BatchLost, Faults
from matcher.node.faust_app import MarketTable
from matcher.node.ignored_fields import IgnoredFields
from matcher.node.intake import Work, described, engine_failed
from matcher.node.market_gauges import Reading, read
from matcher.node.narrowing import Culprit, Narrowing, Piece, record_lines
from matcher.node.watchdog import watched
from matcher.store.state_records import Entry, Unreadable

NARROWING_SECONDS = 10.0  # of one batch, during which the node's other partitions wait

Refused = tuple[int, Rejection | Refusal]


class Markets:
    def __init__(
        self, table: MarketTable, faults: Faults, unreadable: dict[str, Unreadable]
    ) -> None:
        self.table, self.faults, self.unreadable = table, faults, unreadable
        self.dues: dict[str, float] = {}
        """When each market next needs its time moved on."""
        self.limit = BatchLimit()
        self._prepared: dict[str, Prepared] = {}
        self._deltas: dict[str, list[bytes]] = {}
        """Those of this batch that were taken from suspects."""
        self._narrowed, self._narrowing_seconds = 0, 0.0
        self._ignored = IgnoredFields()
        for market, kept in unreadable.items():
            faults.set_aside(market, Aside(kept.under.plan, kept.cause, kept.under.round))

    def resume(self, prepared: Prepared, state: State) -> None:
        """Give a stored state the plan that it is under. Raises if the node cannot use that."""
        market = state.market
        try:
            with watched(market):
                engine = Engine(prepared, state.copy())
                self.dues[market] = engine.due
        except MatcherError:
            raise
        except Exception as error:
            self.faults.set_aside(market, Aside(state.plan, described(error)), error)
        else:
            self.table.resume(market, engine)
            self._prepared[market] = prepared
            self.faults.aside.pop(market, None)

    def adopt(self, prepared: Prepared) -> list[Notice]:
        """Move a market on to a plan. If it raises anything but BatchLost, nothing changed."""
        plan, market = prepared.plan, prepared.plan.market.name
        state = self.table.get(market)
        if isinstance(state, Engine):
            with self.faults.blaming(market, state.plan.id):
                state = state.snapshot()
        if state is not None and plan.retired:
            notices = retire(state)
            del self.table[market]
            self.dues.pop(market, None)
            self._prepared.pop(market, None)
            self.limit.forget(market)
        else:
            with watched(market):
                engine, notices = (
                    (Engine(prepared), []) if state is None else adopt(prepared, state)
                )
                engine.encoded_snapshot()  # a plan whose state cannot be stored is no use
                self.dues[market] = engine.due
            self.table[market], self._prepared[market] = engine, prepared
        self.faults.aside.pop(market, None)
        self.unreadable.pop(market, None)
        return notices

    def decide(self, market: str, events: EventBatch, times: Floats, work: Work) -> list[Refused]:
        """Add the events' outcomes to the work, and return those that are to be dead letters."""
        engine = self.table.engine(market)
        if engine is None:
            refusal = self.faults.refusal(market) or _no_plan(market, market in self.table)
            return list(enumerate([refusal] * len(events)))
        refused: list[Refused] = []
        began, lines = time.monotonic(), []
        with self.faults.blaming(market, engine.plan.id):
            for part in self._parts(market, engine, events, times, work):
                if isinstance(part, Culprit):
                    self.faults.event_failed(market, events.event(part.at).id, part.error)
                    refused.append((part.at, engine_failed(part.error)))
                else:
                    lines.append(part.lines)
                    work.tally.note(market, part.outcome)
                    self._ignored.tell(market, part.outcome.ignored)
                    refused += [(part.start + at, why) for at, why in part.outcome.rejections]
        work.answer(market, b"".join(lines), events, {at for at, _ in refused})
        work.served.add(market)
        self.limit.note(market, len(events), time.monotonic() - began)
        return refused

    def changes(self) -> Entry:
        """What is to be stored of the markets since the last call of this or of `whole`."""
        table, entry = self.table, Entry()
        for market, deltas in self._deltas.items():
            if len(deltas) > 1:  # an entry has room for one
                table.replaced.add(market)
            elif deltas and market not in table.replaced:
                entry.deltas[market] = deltas[0]
        for market in table.changed - table.replaced:
            if engine := table.engine(market):
                with self.faults.blaming(market, engine.plan.id):
                    entry.deltas[market] = encode_state(engine.delta())
        entry.dropped = [name for name in table.replaced if name not in table]
        entry.snapshots = dict(self._snapshots(table.replaced - set(entry.dropped)))
        self._forget_changes()
        return entry

    def whole(self) -> tuple[Entry, list[Entry]]:
        """Every market, and after that the deltas of those that cannot be read, as they were."""
        snapshots = dict(self._snapshots(self.table))
        snapshots |= {market: kept.snapshot for market, kept in self.unreadable.items()}
        self._forget_changes()
        return Entry(snapshots), [
            Entry(deltas={market: delta})
            for market, kept in self.unreadable.items()
            for delta in kept.deltas
        ]

    def readings(self) -> dict[str, Reading]:
        readings = {market: Reading(None, {"market_set_aside": 1}) for market in self.faults.aside}
        for market in self.table:
            if engine := self.table.engine(market):
                with self.faults.blaming(market, engine.plan.id):
                    readings[market] = read(engine)
        return readings

    def _parts(
        self, market: str, engine: Engine, events: EventBatch, times: Floats, work: Work
    ) -> Iterator[Piece | Culprit]:
        if market not in self.faults.suspects:
            outcome = engine.process(events, times)
            self.table.changed.add(market)
            yield Piece(0, outcome, record_lines(outcome))
            self.dues[market] = engine.due
            return
        began = time.monotonic() - self._narrowing_seconds
        narrowing = Narrowing(engine, self._prepared[market])
        for part in narrowing.serve(events, times):
            yield part
            self._narrowed += 1
            self._narrowing_seconds = time.monotonic() - began
            if self._narrowing_seconds > NARROWING_SECONDS and len(work.events) > 1:
                self.faults.most_records = max(1, min(self._narrowed, len(work.events)) // 2)
                raise BatchLost(f"Many events of {quoted(market)} fail, so batches will be short.")
        self.table.resume(market, narrowing.engine)
        self._deltas.setdefault(market, []).extend(narrowing.deltas)
        self.dues[market] = narrowing.engine.due

    def _snapshots(self, markets: Iterable[str]) -> Iterator[tuple[str, bytes]]:
        for market in markets:
            held = self.table[market]
            if isinstance(held, Engine):
                with self.faults.blaming(market, held.plan.id):
                    snapshot = held.encoded_snapshot()
            else:
                snapshot = encode_state(held)
            yield market, snapshot

    def _forget_changes(self) -> None:
        self.table.replaced.clear()
        self.table.changed.clear()
        self._deltas, self._narrowed, self._narrowing_seconds = {}, 0, 0.0


def _no_plan(market: str, has_state: bool) -> Rejection:
    problem = "has no plan that this node can use (see its log)" if has_state else "has no plan"
    return Rejection(
        "unknown_market",
        f"Market {quoted(market)} {problem}. Publish one with `matcher plan`, and resend.",
    )
