"""Pairs as numbers. A *key* is worker type × number of tasks + task, and sorts as edges do."""

from collections.abc import Iterable, Sequence
from dataclasses import replace as with_fields
from itertools import repeat

import numpy as np
from scipy import sparse

from matcher.eligibility.graph import Graph
from matcher.model.arrays import Ints
from matcher.model.market import Market


def keys_of(graph: Graph) -> Ints:
    return graph.edge_worker * len(graph.tasks) + graph.edge_task


def positions(ordered: Ints, keys: Ints) -> Ints:
    """Of each key among sorted ones, or -1."""
    if not len(ordered):
        return np.full(len(keys), -1)
    at = np.minimum(np.searchsorted(ordered, keys), len(ordered) - 1)
    return np.where(ordered[at] == keys, at, -1)


def sorted_union(*keys: Ints) -> Ints:
    """Several times faster than NumPy's, which hashes."""
    merged = np.sort(np.concatenate(keys))
    return merged[np.diff(merged, prepend=-1) > 0]


def on_pairs(graph: Graph, keys: Ints) -> Graph:
    """The graph with these sorted pairs as its edges. Those that it lacked are worth nothing."""
    at = positions(keys_of(graph), keys)
    workers, tasks = np.divmod(keys, max(1, len(graph.tasks)))
    blank = sparse.csr_array((1, graph.meets.shape[1]))
    return with_fields(
        graph,
        edge_start=np.searchsorted(workers, np.arange(len(graph.worker_capacity) + 1)),
        edge_task=tasks,
        edge_worker=workers,
        edge_value=np.append(graph.edge_value, 0)[at],
        meets=sparse.vstack([graph.meets, blank], format="csr")[at],
    )


def named_pairs(market: Market, lists: Sequence[Iterable[str]]) -> tuple[Ints, Ints]:
    """The key of each role of each task in each worker's list, and the name's place in all lists.

    Names that are no task's are passed over.
    """
    numbers = {task.id: at for at, task in enumerate(market.tasks)}
    widths = np.array([*(len(task.parts) for task in market.tasks), 0])
    named = [np.fromiter(map(numbers.get, names, repeat(-1)), np.int64) for names in lists]
    tasks = np.concatenate([np.zeros(0, np.int64), *named])
    firsts = np.repeat(np.arange(len(lists)) * widths.sum(), list(map(len, named)))
    firsts += (np.cumsum(widths) - widths)[tasks]
    source, rank = spread(widths[tasks])
    return firsts[source] + rank, source


def spread(counts: Ints) -> tuple[Ints, Ints]:
    """Each position `counts` times over, and 0, 1, 2… beside its repeats."""
    source = np.repeat(np.arange(len(counts)), counts)
    return source, np.arange(len(source)) - (np.cumsum(counts) - counts)[source]
