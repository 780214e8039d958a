"""How many more arrivals to expect: by count, or from the records' time and the pace so far."""

import math
from typing import NamedTuple, cast

import numpy as np

from matcher.columnar.kernels import lean
from matcher.model.arrays import Records
from matcher.model.limits import MAX_HORIZON
from matcher.model.plan import Plan
from matcher.model.state import Progress
from matcher.policies.layout import ARRIVAL

FORECAST_WEIGHT = 8.0
"""The forecast counts for as much as this many observed arrivals."""
UNPLANNED = 0.0, math.inf
"""The arrivals left and their pace, for a plan without worker types."""


class ExpectedPace(NamedTuple):
    pace: float
    """Arrivals per second; 0 without a window."""
    start: float
    end: float
    length: float
    """Infinite unless the window rolls."""


def advance(plan: Plan, forecast: ExpectedPace, progress: Progress, arrivals: Records) -> None:
    """Set each arrival's `left` and `pace`, and count them."""
    if progress.started is None:
        progress.started = float(arrivals["time"][0])
    since = math.nan if progress.pace_at is None else progress.pace_at
    progress.pace_arrivals, progress.pace_seconds, since = _observe(
        forecast,
        arrivals,
        float(plan.horizon - progress.seen),
        progress.pace_arrivals,
        progress.pace_seconds,
        since,
    )
    progress.pace_at = None if math.isnan(since) else since
    progress.arrivals += len(arrivals)
    progress.seen += len(arrivals)


def advance_one(plan: Plan, forecast: ExpectedPace, progress: Progress) -> tuple[float, float]:
    """Count an arrival that comes now, and return the arrivals left after it, and their pace."""
    if not plan.market.workers:
        progress.arrivals += 1
        return UNPLANNED
    arrival = np.array([(0, 0, progress.now, 0.0, 0.0, 0, 0, 0)], ARRIVAL)
    advance(plan, forecast, progress, arrival)
    return cast(tuple[float, float], arrival.item(0)[3:5])


def forecast_of(plan: Plan) -> ExpectedPace:
    window = plan.market.window
    if window is None:
        return ExpectedPace(0.0, -math.inf, math.inf, math.inf)
    start, end = map(float, window.span)
    return ExpectedPace(plan.market.horizon / window.seconds, start, end, window.length or math.inf)


def outlook(
    plan: Plan, progress: Progress, forecast: ExpectedPace | None = None
) -> tuple[float, float]:
    """The arrivals still expected, and how many come per second."""
    forecast = forecast or forecast_of(plan)
    pace = _pace(forecast, progress.pace_arrivals, progress.pace_seconds)
    return _left(forecast, pace, progress.now, float(plan.horizon - progress.seen)), pace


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


@lean
def _pace(forecast: ExpectedPace, count: float, seconds: float) -> float:
    if forecast.pace > 0:  # the posterior mean under a gamma prior
        return (FORECAST_WEIGHT + count) / (FORECAST_WEIGHT / forecast.pace + seconds)
    return count / seconds if seconds > 0 else math.inf


@lean
def _left(forecast: ExpectedPace, pace: float, now: float, uncounted: float) -> float:
    if forecast.pace == 0:
        return max(0.0, uncounted)
    seconds = min(forecast.length, max(0.0, forecast.end - max(now, forecast.start)))
    return min(pace * seconds, MAX_HORIZON)


@lean
def _observe(
    forecast: ExpectedPace,
    arrivals: Records,
    uncounted: float,
    count: float,
    seconds: float,
    since: float,
) -> tuple[float, float, float]:
    for at in range(len(arrivals)):
        arrival = arrivals[at]
        if forecast.start <= arrival.time <= forecast.end:
            if not math.isnan(since):
                passed = arrival.time - since
                if forecast.length < math.inf:  # what is a window old counts for 1/e
                    faded = -math.expm1(-passed / forecast.length)
                    count, seconds = count * (1 - faded), seconds * (1 - faded)
                    passed = faded * forecast.length
                count, seconds = count + 1, seconds + passed
            since = arrival.time
        arrival.pace = _pace(forecast, count, seconds)
        arrival.left = _left(forecast, arrival.pace, arrival.time, uncounted - at - 1)
    return count, seconds, since
