"""Serving events so that one which makes the engine or an encoder raise can be left out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from matcher.columnar.event_batch import EventBatch
from matcher.engine import Engine, Outcome, Prepared
from matcher.kafka.record_batches import MAX_BATCH_BYTES
from matcher.model.arrays import Floats
from matcher.model.events import Arrival, Event, Tick
from matcher.model.state import State, decode_state, encode_state

_PROBED_TYPES = 3


class Piece(NamedTuple):
    """What came of the events from `start` on."""

    start: int
    outcome: Outcome
    lines: bytes


class Culprit(NamedTuple):
    at: int
    error: Exception


class Narrowing:
    """Keeps the state from before each attempt, from which it makes a new engine if that fails."""

    def __init__(self, engine: Engine, prepared: Prepared) -> None:
        self.engine, self._prepared = engine, prepared
        self.deltas: list[bytes] = []
        """Encoded, one for each piece."""
        self._saved = engine.encoded_snapshot()

    def serve(self, events: EventBatch, times: Floats) -> Iterator[Piece | Culprit]:
        """Raises if the market is at fault, and not an event."""
        at, size, failing = 0, len(events), 0  # a culprit lies below `failing`
        while at < len(events):
            stop = at + max(1, (failing - at) // 2) if at < failing else min(at + size, len(events))
            try:
                outcome, lines, delta, self._saved = self._attempt(events[at:stop], times[at:stop])
            except Exception as error:
                self._undo()
                if stop > at + 1:
                    failing = stop
                    continue
                if self._fails_anyway(events.event(at), times.item(at)):
                    raise
                yield Culprit(at, error)
                size, failing = 1, 0
            else:
                self.deltas.append(delta)
                yield Piece(at, outcome, lines)
                size *= 2
            at = stop

    def _attempt(
        self, events: EventBatch | Sequence[Event], times: Floats
    ) -> tuple[Outcome, bytes, bytes, bytes]:
        """All that a node ever asks of an engine, so that a failure falls on its cause."""
        engine = self.engine
        outcome = engine.process(events, times)
        lines = record_lines(outcome)
        _ = engine.due, engine.figures()
        return outcome, lines, encode_state(engine.delta()), engine.encoded_snapshot()

    def _undo(self) -> None:
        self.engine = Engine(self._prepared, decode_state(self._saved, State))

    def _fails_anyway(self, event: Event, time: float) -> bool:
        """Whether the mere passing of time fails too, or for an arrival, the plainest ones."""
        tick = Tick("probe", event.market)
        types = self._prepared.plan.market.workers if isinstance(event, Arrival) else ()
        arrivals = [Arrival("probe", event.market, kind.id) for kind in types[:_PROBED_TYPES]]
        if arrivals:
            return all(self._fails([tick, arrival], time) for arrival in arrivals)
        return self._fails([tick], time)

    def _fails(self, probes: Sequence[Event], time: float) -> bool:
        try:
            self._attempt(probes, np.full(len(probes), time))
        except Exception:
            return True
        finally:
            self._undo()
        return False


def record_lines(outcome: Outcome) -> bytes:
    """Raises for a line that no broker would take, since that would stop the partition."""
    lines, at = outcome.json_lines(), 0
    while len(lines) - at > MAX_BATCH_BYTES:
        if (at := lines.rfind(b"\n", at, at + MAX_BATCH_BYTES) + 1) == 0:
            raise ValueError(f"a record of over {MAX_BATCH_BYTES:,} bytes")
    return lines
