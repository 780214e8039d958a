"""What a node reports to Prometheus. Counters move once per batch, after its commit."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.utils import floatToGoString

from matcher.engine import Engine, Outcome
from matcher.kafka.dead_letters import LETTER_CODES
from matcher.model.arrays import Floats
from matcher.model.events import REASONS, ReleaseReason

_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_COUNTERS: dict[str, tuple[tuple[str, ...], str]] = {
    "arrivals": (("market",), "Arrivals decided."),
    "decisions": (("market", "reason"), "Decisions: assigned, or why no task was given."),
    "assignments": (("market",), "Tasks given to arrivals."),
    "releases": (("market", "reason"), "Assignments released."),
    "dead_letters": (("error",), "Events that could not be served."),
    "duplicates": ((), "Events dropped because their id had been served."),
    "forwarded": ((), "Events forwarded to their market's home partition."),
    "timestamps_corrected": ((), "Events whose timestamps were missing, ahead or before 1973."),
    "missed_offsets": ((), "Offsets of the events topic deleted before they were read."),
    "plans_refused": ((), "Plans that this node could not use."),
    "rebalances": ((), "Times that the group dealt out the partitions."),
    "recoveries": ((), "Times that a partition was dropped after a failure, to be restored."),
    "commits": ((), "Transactions committed."),
}
_MARKET_GAUGES = {
    "utility": "Utility earned in this round.",
    "plan_expected": "Utility that the plan expects by the end of its horizon.",
    "plan_bound": "Utility that no policy can expect to exceed.",
    "plan_floor": "Expected utility that the plan is proven to reach.",
    "plan_age_seconds": "Time since the plan was published.",
    "free_slots": "Free slots of open tasks.",
    "filled_slots": "Filled slots of open tasks.",
    "open_tasks": "Open tasks.",
    "pending_offers": "Offers that are neither accepted nor expired.",
    "actual_arrivals": "Arrivals so far, to compare with the forecast.",
    "forecast_arrivals": "Arrivals forecast so far.",
    "market_set_aside": "1 if the market's state or plan fails, so that its events are not served.",
}

Series = tuple[str, ...]
"""A counter's name, then the values of its labels."""


@dataclass
class BatchCounts:
    """What one batch will add to the metrics if it commits."""

    counts: Counter[Series] = field(default_factory=Counter)
    times: Floats = field(default_factory=lambda: np.empty(0))
    """The timestamps of the events served."""

    def note(self, market: str, outcome: Outcome) -> None:
        counts = self.counts
        counts["arrivals", market] += outcome.arrivals
        counts["assignments", market] += outcome.assignments
        counts["decisions", market, "assigned"] += outcome.arrivals - sum(outcome.reasons.values())
        for reason, count in outcome.reasons.items():
            counts["decisions", market, reason] += count
        for cause, count in outcome.releases.items():
            counts["releases", market, cause] += count


@dataclass
class Reading:
    """A market's gauges as of a commit."""

    plan: tuple[str, str] | None
    """The id and the policy of the plan that serves it."""
    values: dict[str, float | None]


def read(engine: Engine) -> Reading:
    plan, figures = engine.plan, engine.figures()
    values = {
        "utility": figures.utility,
        "plan_expected": plan.expected,
        "plan_bound": plan.bound,
        "plan_floor": plan.floor,
        "plan_age_seconds": max(0.0, time.time() - plan.created),
        "free_slots": figures.free_slots,
        "filled_slots": figures.filled_slots,
        "open_tasks": figures.open_tasks,
        "pending_offers": figures.pending_offers,
        "actual_arrivals": figures.arrivals,
        "forecast_arrivals": figures.forecast_arrivals,
        "market_set_aside": 0,
    }
    return Reading((plan.id, plan.policy), values)


class Metrics:
    """A Prometheus collector. The event loop writes to it, and the HTTP server's threads read."""

    def __init__(self) -> None:
        # Every series starts at 0, or Prometheus would miss its first increase.
        self._counts: Counter[Series] = Counter(
            {(name,): 0 for name, (labels, _) in _COUNTERS.items() if not labels}
            | {("dead_letters", code): 0 for code in LETTER_CODES}
        )
        self._latencies = np.zeros(len(_BUCKETS) + 1, np.int64)
        self._latency_sum = 0.0
        self.readings: dict[int, dict[str, Reading]] = {}
        self.lags: dict[int, int] = {}
        self.partitions = 0
        self.ready = False

    def count(self, name: str) -> None:
        self._counts[name,] += 1

    def introduce(self, market: str) -> None:
        series: list[Series] = [("arrivals", market), ("assignments", market)]
        series += [("decisions", market, reason) for reason in ("assigned", *REASONS)]
        series += [("releases", market, reason) for reason in get_args(ReleaseReason)]
        self._counts.update(dict.fromkeys(series, 0))

    def committed(self, tally: BatchCounts) -> None:
        self.count("commits")
        self._counts.update(tally.counts)
        if len(tally.times):
            waits = np.maximum(time.time() - tally.times, 0)
            buckets = np.bincount(np.searchsorted(_BUCKETS, waits), minlength=len(_BUCKETS) + 1)
            self._latencies = self._latencies + buckets
            self._latency_sum += float(waits.sum())

    def collect(self) -> Iterator[Metric]:
        yield from self._counters()
        yield from self._market_gauges()
        edges = map(floatToGoString, (*_BUCKETS, np.inf))
        yield HistogramMetricFamily(
            "matcher_latency_seconds",
            "Time from an event's timestamp to the commit of its outcome.",
            buckets=list(zip(edges, self._latencies.cumsum().tolist(), strict=True)),
            sum_value=self._latency_sum,
        )
        lag = GaugeMetricFamily(
            "matcher_lag_offsets",
            "Offsets of the events topic not yet served.",
            None,
            ["partition"],
        )
        for partition, behind in list(self.lags.items()):
            lag.add_metric([str(partition)], behind)
        yield lag
        yield GaugeMetricFamily("matcher_partitions", "Partitions of this node.", self.partitions)
        yield GaugeMetricFamily("matcher_ready", "1 if /readyz says yes.", self.ready)

    def _counters(self) -> Iterator[Metric]:
        families = {
            name: CounterMetricFamily(f"matcher_{name}", meaning, labels=labels)
            for name, (labels, meaning) in _COUNTERS.items()
        }
        for (name, *labels), count in dict.copy(self._counts).items():
            families[name].add_metric(labels, count)
        yield from families.values()

    def _market_gauges(self) -> Iterator[Metric]:
        info = GaugeMetricFamily(
            "matcher_plan_info", "The plan in use.", labels=["market", "plan", "policy"]
        )
        samples = defaultdict(list)
        for readings in list(self.readings.values()):
            for market, reading in readings.items():
                if reading.plan:
                    info.add_metric([market, *reading.plan], 1)
                for name, value in reading.values.items():
                    if value is not None:
                        samples[name].append((market, value))
        yield info
        for name, meaning in _MARKET_GAUGES.items():
            family = GaugeMetricFamily(f"matcher_{name}", meaning, labels=["market"])
            for market, value in samples[name]:
                family.add_metric([market], value)
            yield family
