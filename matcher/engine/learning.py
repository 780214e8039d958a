"""Keeping a market's history fresh: sampling its arrivals, and renewing the frozen sample."""

import math

import numpy as np

from matcher.engine.changes import ChangeLog
from matcher.engine.loop.flat_state import Counts
from matcher.engine.pace import forecast_of
from matcher.model.events import Arrival
from matcher.model.history import ANY_HOUR, HOURS, SAMPLE_SIZE, History, Sampled, Volume
from matcher.model.market import WorkerType
from matcher.model.plan import Plan
from matcher.model.traits import Traits
from matcher.policies.learned import volume
from matcher.policies.learned.values import LearnedValues

_FIRST_SAMPLE = 32
_USUAL_RENEWAL = 128
_ARRIVALS_PER_TABLE = 8  # a renewal voids every table, so with many tasks it comes seldom
_DRAWS_PER_TYPE, _FEWEST_DRAWS, _MOST_DRAWS = 4, 64, 1024


class Learning:
    """It starts once lookahead meets a task that its plan did not foresee."""

    def __init__(self, plan: Plan, log: ChangeLog, counts: Counts, values: LearnedValues) -> None:
        self._plan, self._log, self._state = plan, log, log.state
        self._counts, self._values = counts, values
        self._unlisted = SAMPLE_SIZE
        """How many of the frozen sample `_values` has yet to hear of."""
        counts.wanted, counts.first_arrival = plan.policy == "lookahead", math.inf
        if counts.wanted and self._state.history:
            self._go_on()

    @property
    def _history(self) -> History:
        assert self._state.history is not None
        return self._state.history

    def start(self) -> None:
        if self._counts.wanted and not self._counts.active:
            self._state.history = history = _from_types(self._plan)
            self._log.sampled += history.sample
            self._log.learned = True
            self._go_on()

    def sample(self, arrival: Arrival, came: float, price: float, reach: float) -> None:
        sampled = Sampled(volume.hour_of(came), price, reach, _traits_of(arrival))
        self._history.sample.append(sampled)
        self._log.sampled.append(sampled)

    def take_counts(self) -> None:
        """Bring the state's volume up to date with what the loop has counted."""
        if (new := self._counts).changed:
            counts, self._log.learned = self._history.volume, True
            if counts.renewed is None and new.first_arrival < math.inf:
                counts.renewed = new.first_arrival
            counts.new_arrivals = (new.arrivals + counts.new_arrivals).tolist()
            counts.new_made, counts.new_lost = (
                counts.new_made + new.made,
                counts.new_lost + new.lost,
            )
            counts.due_in = max(0, new.due_in)
            new.arrivals[:] = new.made = new.lost = new.changed = False

    def learned(self) -> History | None:
        """All that is known by now, for another plan to start from."""
        if not self._counts.active or not self._history.sample:
            return None
        self.take_counts()
        sample = self._history.sample[-SAMPLE_SIZE:]
        counts = volume.renewed(self._history.volume, self._state.progress.now)
        counts.renewed, counts.frozen, counts.due_in = None, len(sample), _FIRST_SAMPLE
        return History(sample, counts)

    def renew(self) -> None:
        self.take_counts()
        history, progress = self._history, self._state.progress
        sample = history.sample
        self._unlisted += len(sample) - history.volume.frozen
        self._log.dropped += max(0, len(sample) - SAMPLE_SIZE)
        del sample[:-SAMPLE_SIZE]
        history.volume = counts = volume.renewed(history.volume, progress.now)
        usual = min(_USUAL_RENEWAL, max(_FIRST_SAMPLE // 2, len(sample) // 8))
        busy = min(_ARRIVALS_PER_TABLE * len(self._state.tasks), progress.arrivals // 2)
        counts.frozen, counts.due_in = len(sample), max(usual, busy)
        self._go_on()

    def freeze(self) -> None:
        self._values.freeze(self._history, self._unlisted)
        self._unlisted, self._counts.stale = 0, False

    def _go_on(self) -> None:
        counts, history = self._counts, self._history
        counts.active, counts.due_in = True, history.volume.due_in
        counts.stale = self._values.ready = history.volume.frozen > 0


def _traits_of(worker: Arrival | WorkerType) -> Traits:
    quality = 1.0 if worker.quality is None else worker.quality
    if (
        worker.scores
    ):  # these are for today's tasks, and their mean is the best guess for later ones
        quality = sum(worker.scores.values()) / len(worker.scores)
    return Traits(worker.skills or (), worker.place, worker.radius_km, worker.attributes, quality)


def _from_types(plan: Plan) -> History:
    """Until real arrivals take their place, the worker types stand in for them."""
    types, expected = plan.market.workers, Volume(due_in=_FIRST_SAMPLE)
    if not types:
        return History([], expected)
    draws = min(max(_DRAWS_PER_TYPE * len(types), _FEWEST_DRAWS), _MOST_DRAWS)
    drawn = np.searchsorted(
        np.cumsum(plan.rates), (np.arange(draws) + 0.5) / draws * sum(plan.rates)
    )
    sample = [
        Sampled(ANY_HOUR, plan.prices[j], float(types[j].tasks is None), _traits_of(types[j]))
        for j in np.minimum(drawn, len(types) - 1).tolist()
    ]
    if pace := forecast_of(plan).pace:
        weight = min(plan.market.horizon, SAMPLE_SIZE) / HOURS
        expected.arrivals, expected.seconds = [weight] * HOURS, [weight / pace] * HOURS
    expected.frozen = draws
    return History(sample, expected)
