"""The edges that one worker cannot hold together: roles of one task, and tasks that overlap.

Each task is an interval, and one without times has an interval all to itself. A *clash* is a
largest set of one worker type's edges that share a moment. A worker holds one of each at most.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from matcher.eligibility.graph import Graph
from matcher.model.arrays import Floats, Ints
from matcher.model.market import Market

_MOST_ENTRIES = 4_000_000


@dataclass(frozen=True)
class Clashes:
    first: Ints
    last: Ints
    """Edge e is in the clashes from first[e] up to last[e], which are in the order of time.
    A worker type has all of its edges in some clash, if only alone, or none of them."""
    worker: Ints
    """By clash."""

    def loads(self, amounts: Floats | Ints) -> Ints:
        """By clash, the sum of whole amounts on its edges."""
        size = len(self.worker) + 1
        steps = np.bincount(self.first, amounts, size) - np.bincount(self.last, amounts, size)
        return np.cumsum(steps.astype(np.int64))[:-1]

    def peaks(self, loads: Ints) -> Ints:
        """By edge, the largest load of its clashes, or 0."""
        peaks, edges = np.zeros(len(self.first), np.int64), np.flatnonzero(self.last > self.first)
        edges = edges[np.argsort(self.first[edges])]  # reduceat also scans from each to the next
        ranges = np.column_stack([self.first[edges], self.last[edges]]).ravel()
        peaks[edges] = np.maximum.reduceat(np.append(loads, 0), ranges)[::2]
        return peaks

    def rows(self) -> tuple[sparse.csc_array, Ints]:
        """Clashes of several edges × edges, and the worker type of each row.

        Where that would be too large, an edge is left out of its later clashes, which only relaxes.
        """
        widths = self.last - self.first
        if widths.sum() > _MOST_ENTRIES:
            widths = np.minimum(widths, max(1, _MOST_ENTRIES // int(np.count_nonzero(widths))))
        starts = np.append(0, np.cumsum(widths))
        rows = np.arange(starts[-1]) + np.repeat(self.first - starts[:-1], widths)
        shape = (len(self.worker), len(widths))
        several = np.flatnonzero(np.bincount(rows, minlength=shape[0]) > 1)
        matrix = sparse.csc_array((np.ones(len(rows)), rows, starts), shape)
        return matrix[several], self.worker[several]


def may_clash(market: Market) -> bool:
    return any(len(task.roles) > 1 or task.ends is not None for task in market.tasks)


def find_clashes(graph: Graph) -> Clashes:
    """A worker who takes one task has none: their capacity says it all."""
    first, last = np.zeros((2, len(graph.edge_task)), np.int64)
    if not may_clash(graph.market):
        return Clashes(first, last, np.zeros(0, np.int64))
    spans = _spans(graph)
    edges = np.flatnonzero(graph.worker_capacity[graph.edge_worker] > 1)
    owners = _sweep(graph, spans, edges)[2]
    types = len(graph.worker_capacity)
    clashing = np.bincount(owners, minlength=types) < np.diff(graph.edge_start)
    edges = edges[clashing[graph.edge_worker[edges]]]
    first[edges], last[edges], owners = _sweep(graph, spans, edges)
    return Clashes(first, last, owners)


def _spans(graph: Graph) -> Ints:
    """For each role, the ranks of its task's start and end."""
    times = np.array([task.span for task in graph.market.tasks], float)
    moments, ranks = np.unique(times.ravel(), return_inverse=True)
    own = len(moments) + np.arange(len(times))[:, None] + np.arange(2)
    spans: Ints = np.where(times[:, :1] < times[:, 1:], ranks.reshape(-1, 2), own)[graph.parent]
    return spans


def _sweep(graph: Graph, spans: Ints, edges: Ints) -> tuple[Ints, Ints, Ints]:
    """In each worker type's time, a clash is complete where a start is followed by an end."""
    workers, starting = np.repeat(graph.edge_worker[edges], 2), np.tile([True, False], len(edges))
    # At one moment ends come first, since one task may start as the other ends.
    order = np.lexsort((starting, spans[graph.edge_task[edges]].ravel(), workers))
    completes = ~starting[order] & np.roll(starting[order], 1)
    passed = np.empty(len(order), np.int64)
    passed[order] = np.cumsum(completes)
    return passed[::2], passed[1::2], workers[order][completes]
