"""Keeping a market's history fresh: sampling its arrivals, and renewing the frozen sample."""

import numpy as np

from matcher.engine.changes import ChangeLog
from matcher.engine.pace import forecast_of
from matcher.engine.pairs import Pairs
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

    def __init__(self, plan: Plan, log: ChangeLog) -> None:
        self._plan, self._log, self._state = plan, log, log.state
        self._values: LearnedValues | None = None
        self._unlisted = SAMPLE_SIZE
        """How many of the frozen sample `_values` has yet to hear of. -1 if it is up to date."""
        self._wanted = plan.policy == "lookahead"
        self.active = self._wanted and self._state.history is not None
        self.ready = self.active and self._history.volume.frozen > 0
        """Whether there is a sample to build tables from."""

    @property
    def _history(self) -> History:
        assert self._state.history is not None
        return self._state.history

    def start(self) -> None:
        if self._wanted and not self.active:
            self._state.history = history = _from_types(self._plan)
            self._log.sampled += history.sample
            self._log.learned, self.active, self.ready = True, True, bool(history.sample)

    def count(self, now: float) -> None:
        """An arrival has come."""
        counts, self._log.learned = self._history.volume, True
        if counts.renewed is None:
            counts.renewed = now
        counts.new_arrivals[volume.hour_of(now)] += 1

    def count_offer(self, made: int, lost: int) -> None:
        counts, self._log.learned = self._history.volume, True
        counts.new_made, counts.new_lost = counts.new_made + made, counts.new_lost + lost

    def sample(self, arrival: Arrival, came: float, price: float, pairs: Pairs) -> None:
        """It has become known at what price an arrival could have been had."""
        history, self._log.learned = self._history, True
        if history.volume.due_in <= SAMPLE_SIZE:  # or it would be gone before it was used
            reach = 1.0
            if arrival.tasks is not None:
                pairs.describe(arrival, None)
                reach = pairs.share_listed()
            sampled = Sampled(volume.hour_of(came), max(0.0, price), reach, _traits_of(arrival))
            history.sample.append(sampled)
            self._log.sampled.append(sampled)
        history.volume.due_in -= 1
        if history.volume.due_in <= 0:
            self._renew(history)

    def learned(self) -> History | None:
        """All that is known by now, for another plan to start from."""
        if not self.active or not self._history.sample:
            return None
        sample = self._history.sample[-SAMPLE_SIZE:]
        counts = volume.renewed(self._history.volume, self._state.progress.now)
        counts.renewed, counts.frozen, counts.due_in = None, len(sample), _FIRST_SAMPLE
        return History(sample, counts)

    def score(self, pairs: Pairs, now: float, left: float) -> None:
        if self._values is None:
            self._values = LearnedValues(self._plan)
        if self._unlisted >= 0:
            self._values.freeze(self._history, self._unlisted)
            self._unlisted = -1
        self._values.score(pairs.view, pairs.roles.arrays, now, left)

    def forget_tables(self) -> None:
        if self._values:
            self._values.forget_tables()

    def _renew(self, history: History) -> None:
        sample, progress = history.sample, self._state.progress
        self._unlisted = max(0, self._unlisted) + len(sample) - history.volume.frozen
        self._log.dropped += max(0, len(sample) - SAMPLE_SIZE)
        del sample[:-SAMPLE_SIZE]
        history.volume = counts = volume.renewed(history.volume, progress.now)
        usual = min(_USUAL_RENEWAL, max(_FIRST_SAMPLE // 2, len(sample) // 8))
        busy = min(_ARRIVALS_PER_TABLE * len(self._state.tasks), progress.arrivals // 2)
        counts.frozen, counts.due_in, self.ready = len(sample), max(usual, busy), True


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
