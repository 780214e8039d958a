"""How many more arrivals to expect: by count, or from the records' time and the pace so far."""

import math
from typing import NamedTuple

from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.columnar.shared import Shared
from matcher.model.limits import MAX_HORIZON
from matcher.model.plan import Plan
from matcher.model.state import Progress
from matcher.policies.layout import Run

FORECAST_WEIGHT = 8.0
"""The forecast counts for as much as this many observed arrivals."""


class ExpectedPace(NamedTuple):
    pace: float
    """Arrivals per second; 0 without a window."""
    start: float
    end: float
    length: float
    """Infinite unless the window rolls."""


class Clock(Shared):
    """A market's time and its count of arrivals: `ExpectedPace` and a part of `Progress`."""

    has_types: bool
    horizon: float
    pace: float
    start: float
    end: float
    length: float
    now: float
    arrivals: int
    seen: int
    started: float
    pace_arrivals: float
    pace_seconds: float
    pace_at: float
    """NaN stands for None."""

    def follow(self, plan: Plan, progress: Progress) -> None:
        self.has_types, self.horizon = bool(plan.market.workers), plan.horizon
        self.pace, self.start, self.end, self.length = forecast_of(plan)
        self.now, self.arrivals, self.seen = progress.now, progress.arrivals, progress.seen
        self.pace_arrivals, self.pace_seconds = progress.pace_arrivals, progress.pace_seconds
        self.started = math.nan if progress.started is None else progress.started
        self.pace_at = math.nan if progress.pace_at is None else progress.pace_at

    def store(self, progress: Progress) -> None:
        progress.now, progress.arrivals = self.now, self.arrivals
        if self.has_types:
            progress.seen, started, pace_at = self.seen, self.started, self.pace_at
            progress.pace_arrivals, progress.pace_seconds = self.pace_arrivals, self.pace_seconds
            progress.started = None if math.isnan(started) else started
            progress.pace_at = None if math.isnan(pace_at) else pace_at


def forecast_of(plan: Plan) -> ExpectedPace:
    window = plan.market.window
    if window is None:
        return ExpectedPace(0.0, -math.inf, math.inf, math.inf)
    start, end = map(float, window.span)
    return ExpectedPace(plan.market.horizon / window.seconds, start, end, window.length or math.inf)


def outlook(plan: Plan, progress: Progress) -> tuple[float, float]:
    """The arrivals still expected, and how many come per second."""
    clock = Clock()
    clock.follow(plan, progress)
    return expect(clock, progress.now)


def forecast_arrivals(plan: Plan, progress: Progress) -> float:
    """What the market file expected by now. Without a window, that is its whole horizon."""
    forecast = forecast_of(plan)
    if not plan.market.workers:
        return 0.0
    if forecast.pace == 0:
        return plan.market.horizon
    if progress.started is None:
        return 0.0
    elapsed = min(progress.now, forecast.end) - max(progress.started, forecast.start)
    return forecast.pace * max(0.0, elapsed)


@routine
def expect(clock: Clock, now: float) -> tuple[float, float]:
    """The arrivals left, and their pace."""
    count, seconds = clock.pace_arrivals, clock.pace_seconds
    if clock.pace == 0:
        return max(0.0, clock.horizon - clock.seen), count / seconds if seconds > 0 else math.inf
    # The posterior mean under a gamma prior.
    pace = (FORECAST_WEIGHT + count) / (FORECAST_WEIGHT / clock.pace + seconds)
    seconds = min(clock.length, max(0.0, clock.end - max(now, clock.start)))
    return min(pace * seconds, MAX_HORIZON), pace


@routine
def advance(clock: Clock, run: Run) -> None:
    """Count the run's arrivals, and set the `left` and the `pace` of each."""
    for at in range(len(run.arrivals)):
        arrival = run.arrivals[at]
        clock.arrivals += 1
        arrival.left, arrival.pace = 0.0, math.inf
        if clock.has_types:
            _observe(clock, arrival.time)
            arrival.left, arrival.pace = expect(clock, arrival.time)


@inner
def _observe(clock: Clock, time: float) -> None:
    clock.seen += 1
    if math.isnan(clock.started):
        clock.started = time
    if clock.start <= time <= clock.end:
        if not math.isnan(clock.pace_at):
            passed, kept = time - clock.pace_at, 1.0
            if clock.length < math.inf:  # what is a window old counts for 1/e
                faded = -math.expm1(-passed / clock.length)
                passed, kept = faded * clock.length, 1 - faded
            clock.pace_arrivals = clock.pace_arrivals * kept + 1
            clock.pace_seconds = clock.pace_seconds * kept + passed
        clock.pace_at = time
