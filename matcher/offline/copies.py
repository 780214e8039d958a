"""The single workers of an entry: how many there are, and which of them gets each seat."""

import heapq
import math
from collections import Counter

import numpy as np
from msgspec.structs import replace

from matcher.eligibility.graph import Graph
from matcher.model.arrays import Floats, Ints
from matcher.model.market import Market
from matcher.planning.lp.clashes import Clashes

Day = list[tuple[int, int, int]]
"""One worker's seats in the order of time: the start, the end and the number of each."""

NOBODY = -1
_PARTNERS = 64  # tried on each side of a trade
_MOST_SINGLE_EDGES = 200_000


def head_counts(market: Market) -> Floats:
    """How many workers each entry stands for: its rate, to the nearest whole number, halves up."""
    return np.array([math.floor(worker.rate + 0.5) for worker in market.workers], float)


def within_worker_limit(market: Market) -> Market:
    """Each worker is a person whose tasks are all open at once, so the limit is a capacity."""
    if (limit := market.worker_limit) is None:
        return market
    workers = (replace(worker, capacity=min(worker.capacity, limit)) for worker in market.workers)
    return replace(market, workers=tuple(workers))


def deal(graph: Graph, counts: Floats, clashes: Clashes, seats: Ints) -> tuple[Ints, Ints]:
    """Each seat's edge, and which of the entry's workers takes it, from 0, or NOBODY.

    Without clashes the workers take turns. A task's seats are next to each other and no more than
    the workers, so nobody gets two of them. Without the seats of NOBODY, the rest all fit.
    """
    edges = np.repeat(np.arange(len(seats)), seats)
    workers = graph.edge_worker[edges]
    turn = np.arange(len(edges)) - np.searchsorted(workers, workers)
    copies = turn % counts[workers].astype(np.int64)
    for worker in np.intersect1d(clashes.worker, workers[turn > copies]):
        own = np.arange(*np.searchsorted(workers, [worker, worker + 1]))
        first, last = clashes.first[edges[own]], clashes.last[edges[own]]
        order = np.lexsort((-graph.edge_value[edges[own]], last, first))
        spans, capacity = np.column_stack([first, last])[order], graph.worker_capacity[worker]
        copies[own[order]] = _schedule(spans.tolist(), int(counts[worker]), int(capacity))
    return edges, copies


def dealt(graph: Graph, counts: Floats, clashes: Clashes, seats: Ints) -> Ints:
    """Without the seats that no single worker can take. The very same array if there are none."""
    if not len(clashes.worker):
        return seats
    edges, copies = deal(graph, counts, clashes, seats)
    lost = np.bincount(edges[copies == NOBODY], minlength=len(seats))
    return seats - lost if lost.any() else seats


def _schedule(spans: list[list[int]], count: int, capacity: int) -> Ints:
    """In the order of their starts, each seat goes to the idle worker who has the fewest.

    This places all that the LP's rows allow, unless one span lies strictly inside another: then
    the only workers who are idle may be at capacity, and no trade may help.
    """
    days: list[Day] = [[] for _ in range(count)]
    idle = [(0, copy) for copy in range(count)]
    busy: list[tuple[int, int]] = []
    done: list[int] = []  # idle, but at capacity
    for seat, (first, last) in enumerate(spans):
        while busy and busy[0][0] <= first:
            copy = heapq.heappop(busy)[1]
            if len(days[copy]) < capacity:
                heapq.heappush(idle, (len(days[copy]), copy))
            else:
                done.append(copy)
        copy = heapq.heappop(idle)[1] if idle else _relieved(days, done, busy)
        if copy != NOBODY:
            days[copy].append((first, last, seat))
            heapq.heappush(busy, (last, copy))
    copies = np.full(len(spans), NOBODY)
    for copy, day in enumerate(days):
        copies[[seat for *_, seat in day]] = copy
    return copies


def _relieved(days: list[Day], done: list[int], busy: list[tuple[int, int]]) -> int:
    """One of `done`, who trades their first seats for one fewer of a busy worker's. Or NOBODY."""
    for at in reversed(range(len(done))[-_PARTNERS:]):
        full = days[done[at]]
        for _, copy in busy[:_PARTNERS]:
            other = days[copy]
            for cut in range(len(other) * (len(other) < len(full))):
                if full[cut][1] <= other[cut][0] and (
                    cut == 0 or other[cut - 1][1] <= full[cut + 1][0]
                ):
                    full[: cut + 1], other[:cut] = other[:cut], full[: cut + 1]
                    return done.pop(at)
    return NOBODY


def singled_out(graph: Graph, entries: Ints) -> Market | None:
    """The market with an entry for each worker of `entries`, under the same id.

    None if there are no such workers to tell apart, or too many.
    """
    counts = head_counts(graph.market)
    split = np.isin(np.arange(len(counts)), entries) & (counts > 1)
    if (
        not 0
        < (counts * np.maximum(1, np.diff(graph.edge_start)))[split].sum()
        <= _MOST_SINGLE_EDGES
    ):
        return None
    workers = (
        each
        for worker, count, alone in zip(graph.market.workers, counts, split, strict=True)
        for each in ([replace(worker, rate=1.0)] * int(count) if alone else [worker])
    )
    return replace(graph.market, workers=tuple(workers))


def first_copies(market: Market) -> Ints:
    """By entry, the number of its first worker. It is 1 unless the entry was `singled_out`."""
    seen: Counter[str] = Counter()
    numbers = []
    for worker in market.workers:
        seen[worker.id] += 1
        numbers.append(seen[worker.id])
    return np.array(numbers, np.int64)
