"""Every pair that a market allows, stored or not, and what each side must and may take."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from matcher.eligibility.bars import Bars
from matcher.eligibility.graph import Graph
from matcher.eligibility.pair_keys import keys_of, named_pairs, positions, sorted_union, spread
from matcher.model.arrays import Floats, Ints
from matcher.offline.copies import head_counts
from matcher.planning.lp.edge_lp import Flags

TASKS, WORKERS = 0, 1
"""The two sides."""

_SCANNED_AT_ONCE = 1_000_000


class Side(NamedTuple):
    """Of a worker entry, the figures are for all of its workers together."""

    minimum: Floats
    capacity: Floats
    stride: int
    """What each of its numbers adds to a pair's key."""


def sides_of(graph: Graph) -> tuple[Side, Side]:
    counts, workers = head_counts(graph.market), graph.market.workers
    of_tasks = np.array([task.minimum for task in graph.tasks], float)
    of_workers = counts * np.array([worker.minimum for worker in workers], float)
    return (
        Side(of_tasks, graph.task_capacity, 1),
        Side(of_workers, counts * graph.worker_capacity, len(graph.tasks)),
    )


def forced_keys(graph: Graph) -> Ints:
    """The edges of forced pairs, sorted. Of a task with roles, the worker takes any one."""
    if not any(worker.forced for worker in graph.market.workers):
        return np.zeros(0, np.int64)
    named = named_pairs(graph.market, [worker.forced for worker in graph.market.workers])[0]
    return sorted_union(named[positions(keys_of(graph), named) >= 0])


class AllPairs:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.keys, self.sides = graph, keys_of(graph), sides_of(graph)
        self.counts, self.forced = head_counts(graph.market), forced_keys(graph)
        self._bars = Bars(graph.market) if graph.market.unscored_eligible else None

    def partners(self, side: int, number: int) -> Ints:
        """In order, all of the other side with whom a task or a worker entry may be paired."""
        graph, (own, other) = self.graph, (self.sides[side], self.sides[1 - side])
        if side == TASKS:
            stored = graph.edge_worker[self.edges_of_task(number)]
        else:
            stored = graph.edge_task[graph.edge_start[number] : graph.edge_start[number + 1]]
        if self._bars is None:
            return stored
        keys = number * own.stride + np.arange(len(other.minimum)) * other.stride
        allowed = self._bars.allow(keys)
        allowed[stored] = True
        return np.flatnonzero(allowed)

    def edges_of_task(self, task: int) -> Ints:
        order, starts = self._by_task
        return order[starts[task] : starts[task + 1]]

    def cheap_unstored(
        self,
        prices: Sequence[Floats],
        known: Ints,
        wanted: Sequence[Ints],
        random: np.random.Generator,
    ) -> Ints:
        """About `wanted` each of the unstored pairs whose two prices add up to less than 0.

        It finds none only if there is none, apart from the `known`. They are drawn at random, or
        all tasks would ask for the same few workers.
        """
        found = [np.zeros(0, np.int64)]
        for side in (TASKS, WORKERS) if self._bars else ():
            cheap, key = self._cheap(side, prices)
            owners = np.repeat(np.arange(len(cheap)), np.minimum(cheap, wanted[side]))
            drawn = key(owners, random.integers(cheap[owners]))
            new = self._unstored(drawn, known)
            cheap[owners[new]] = 0
            found.append(drawn[new])
            # Few of the others' pairs are open, so those are looked at one by one.
            batch = np.cumsum(cheap) // _SCANNED_AT_ONCE
            for number in np.unique(batch[cheap > 0]):
                owners, ranks = spread(cheap * (batch == number))
                new = self._unstored(keys := key(owners, ranks), known)
                owners, keys = owners[new], keys[new]
                ranks = np.arange(len(owners)) - np.searchsorted(owners, owners)
                found.append(keys[ranks < wanted[side][owners]])
        return sorted_union(*found)

    def all_cheap_unstored(self, prices: Sequence[Floats], most: int) -> Ints | None:
        """None if there may be more than `most`."""
        if self._bars is None:
            return np.zeros(0, np.int64)
        cheap, key = self._cheap(TASKS, prices)
        if cheap.sum() > most + len(self.keys):
            return None
        keys = key(*spread(cheap))
        keys = keys[self._unstored(keys, self.forced)]
        return keys if len(keys) <= most else None

    def _cheap(
        self, side: int, prices: Sequence[Floats]
    ) -> tuple[Ints, Callable[[Ints, Ints], Ints]]:
        """How many of the other side each can afford, and the key of each such pair by its rank."""
        own, other = self.sides[side], self.sides[1 - side]
        order = np.flatnonzero(other.capacity > 0)
        order = order[np.argsort(prices[1 - side][order], kind="stable")]
        cheap = np.searchsorted(prices[1 - side][order], -prices[side]) * (own.capacity > 0)
        return cheap, lambda owners, ranks: owners * own.stride + order[ranks] * other.stride

    def _unstored(self, keys: Ints, known: Ints) -> Flags:
        assert self._bars is not None
        new = (positions(self.keys, keys) < 0) & (positions(known, keys) < 0)
        return self._bars.allow(keys) & new

    @cached_property
    def _by_task(self) -> tuple[Ints, Ints]:
        tasks, count = self.graph.edge_task, len(self.graph.tasks)
        order = np.argsort(tasks.astype(np.min_scalar_type(count)), kind="stable")
        return order, np.append(0, np.cumsum(np.bincount(tasks, minlength=count)))
