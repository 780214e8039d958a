"""How many events go into a batch, so that a slow market holds up the others only briefly.

A node matches one batch at a time, and its partitions take turns. A batch is cut where it is
expected to have used its turn, by what its markets' events have cost so far.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matcher.columnar.event_batch import EventBatch

# Each market in a batch has a fixed cost, so more markets call for longer turns.
_TURN_SECONDS, _SECONDS_PER_MARKET = 0.25, 0.001
_UNTRIED_SECONDS = 0.005  # an event of a market that has served none yet
_START_SECONDS = 0.01  # of a market's time, which its first few events may take without blame
_LEEWAY = 1.5  # a cut means reading the batch again


class _Spent(NamedTuple):
    seconds: float
    events: float
    first: bool = False
    """An engine sets itself up in its first call, so that one counts only until the second."""

    @property
    def each(self) -> float:
        return max(0.0, self.seconds - _START_SECONDS) / self.events


class BatchLimit:
    def __init__(self) -> None:
        self.most_records: int | None = None
        """That are worth reading for the next batch, if it is like the last."""
        self._spent: dict[str, _Spent] = {}

    def note(self, market: str, events: int, seconds: float) -> None:
        """The past fades as work is done, so that a few turns show any change."""
        past = self._spent.get(market)
        if past is None or past.first:
            self._spent[market] = _Spent(seconds, events, first=past is None)
            return
        turns = max(seconds / _TURN_SECONDS, min(1.0, events * past.each / _TURN_SECONDS))
        kept = 0.25**turns
        self._spent[market] = _Spent(kept * past.seconds + seconds, kept * past.events + events)

    def forget(self, market: str) -> None:
        self._spent.pop(market, None)

    def fit(
        self, events: EventBatch, records: int, served: Callable[[str], bool]
    ) -> tuple[int, float]:
        """How many of the records, which hold these events, to serve. And in how many seconds."""
        costs = np.array([self._cost(market, served) for market in events.markets])
        elapsed = costs[events.market_numbers].cumsum()
        if not len(elapsed) or not elapsed[-1]:
            self.most_records = None
            return records, 0.0
        turn = _TURN_SECONDS + _SECONDS_PER_MARKET * len(self._spent)
        if elapsed[-1] > _LEEWAY * turn:
            fitting = max(1, int(np.searchsorted(elapsed, turn, "right")))
            records, elapsed = events.sources.item(fitting - 1) + 1, elapsed[:fitting]
        seconds = elapsed.item(-1)
        self.most_records = max(1, int(records * turn / seconds)) if seconds else None
        return records, seconds

    def _cost(self, market: str, served: Callable[[str], bool]) -> float:
        if spent := self._spent.get(market):
            return spent.each
        return _UNTRIED_SECONDS if served(market) else 0.0
