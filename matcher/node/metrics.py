"""What a node reports to Prometheus. Counters move once per batch, after its commit."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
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

from matcher.engine import Outcome
from matcher.kafka.dead_letters import LETTER_CODES
from matcher.model.arrays import Floats
from matcher.model.events import REASONS, Assigned, Notice, Released, ReleaseReason, WaitEnd
from matcher.node.market_gauges import Reading, gauge_families

_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_FILL_BUCKETS = (1, 10, 60, 300, 900, 3600, 4 * 3600, 12 * 3600, 86_400, 7 * 86_400)
_COUNTERS: dict[str, tuple[tuple[str, ...], str]] = {
    "arrivals": (("market",), "Arrivals decided."),
    "decisions": (("market", "reason"), "Decisions: assigned, or why no task was given."),
    "assignments": (("market",), "Tasks given to arrivals."),
    "releases": (("market", "reason"), "Assignments released."),
    "waits_ended": (("market", "reason"), "Waits that ended with capacity to spare."),
    "tasks_closed_short": (("market",), "Tasks that closed with a free slot."),
    "ignored_fields": (("market",), "Fields of edition 2 that a market of edition 1 passed over."),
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

Series = tuple[str, ...]
"""A counter's name, then the values of its labels."""


@dataclass
class BatchCounts:
    """What one batch will add to the metrics if it commits."""

    counts: Counter[Series] = field(default_factory=Counter)
    times: Floats = field(default_factory=lambda: np.empty(0))
    """The timestamps of the events served."""
    fills: list[tuple[str, list[float]]] = field(default_factory=list)
    """By market, how long the slots that were taken had been free."""

    def note(self, market: str, outcome: Outcome) -> None:
        counts = self.counts
        counts["arrivals", market] += outcome.arrivals
        counts["assignments", market] += outcome.assignments
        counts["decisions", market, "assigned"] += outcome.arrivals - sum(outcome.reasons.values())
        for reason, count in outcome.reasons.items():
            counts["decisions", market, reason] += count
        for cause, count in outcome.releases.items():
            counts["releases", market, cause] += count
        for end, count in outcome.waits_ended.items():
            counts["waits_ended", market, end] += count
        counts["tasks_closed_short", market] += outcome.closed_short
        counts["ignored_fields", market] += outcome.ignored.total()
        self.fills.append((market, outcome.fill_seconds))

    def note_adoption(self, market: str, notices: Iterable[Notice]) -> None:
        for notice in notices:
            if isinstance(notice, Assigned):
                self.counts["assignments", market] += len(notice.tasks)
            else:
                name = "releases" if isinstance(notice, Released) else "waits_ended"
                self.counts[name, market, notice.reason] += 1


class _Histogram:
    def __init__(self, edges: tuple[float, ...]) -> None:
        self._edges = edges
        self._totals = np.zeros(len(edges) + 1, np.int64), 0.0

    def add(self, values: Floats) -> None:
        counts, total = self._totals
        added = np.bincount(np.searchsorted(self._edges, values), minlength=len(counts))
        self._totals = counts + added, total + float(values.sum())

    def write(self, family: HistogramMetricFamily, *labels: str) -> None:
        counts, total = self._totals
        edges = map(floatToGoString, (*self._edges, np.inf))
        family.add_metric(labels, list(zip(edges, counts.cumsum().tolist(), strict=True)), total)


class Metrics:
    """A Prometheus collector. The event loop writes to it, and the HTTP server's threads read."""

    def __init__(self) -> None:
        # Every series starts at 0, or Prometheus would miss its first increase.
        self._counts: Counter[Series] = Counter(
            {(name,): 0 for name, (labels, _) in _COUNTERS.items() if not labels}
            | {("dead_letters", code): 0 for code in LETTER_CODES}
        )
        self._latencies = _Histogram(_BUCKETS)
        self._fills: dict[str, _Histogram] = {}
        self.readings: dict[int, dict[str, Reading]] = {}
        self.lags: dict[int, int] = {}
        self.partitions = 0
        self.ready = False

    def count(self, name: str) -> None:
        self._counts[name,] += 1

    def introduce(self, market: str) -> None:
        series: list[Series] = [
            (name, market) for name in _COUNTERS if _COUNTERS[name][0] == ("market",)
        ]
        series += [("decisions", market, reason) for reason in ("assigned", *REASONS)]
        series += [("releases", market, reason) for reason in get_args(ReleaseReason)]
        series += [("waits_ended", market, reason) for reason in get_args(WaitEnd)]
        self._counts.update(dict.fromkeys(series, 0))
        self._fills.setdefault(market, _Histogram(_FILL_BUCKETS))

    def committed(self, tally: BatchCounts) -> None:
        self.count("commits")
        self._counts.update(tally.counts)
        if len(tally.times):
            self._latencies.add(np.maximum(time.time() - tally.times, 0))
        for market, seconds in tally.fills:
            if len(seconds):
                self._fills[market].add(np.asarray(seconds))

    def collect(self) -> Iterator[Metric]:
        yield from self._counters()
        yield from gauge_families(
            item for held in list(self.readings.values()) for item in held.items()
        )
        yield from self._histograms()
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

    def _histograms(self) -> Iterator[Metric]:
        latency = HistogramMetricFamily(
            "matcher_latency_seconds",
            "Time from an event's timestamp to the commit of its outcome.",
        )
        self._latencies.write(latency)
        fills = HistogramMetricFamily(
            "matcher_fill_seconds", "How long a slot had been free when taken.", labels=["market"]
        )
        for market, histogram in list(self._fills.items()):
            histogram.write(fills, market)
        yield from (latency, fills)
