"""Each task's team with its scores, and who could stand in."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from matcher.eligibility.offline_graph import offline_graph
from matcher.model.arrays import Floats
from matcher.model.market import Market
from matcher.offline.all_pairs import TASKS, AllPairs
from matcher.offline.allocation import Allocation

Ranking = dict[str, list[tuple[str, float]]]
"""By task id, worker ids with what the pair is worth by itself, the best first."""


def teams(market: Market, allocation: Allocation) -> Ranking:
    graph = offline_graph(market)
    roles = {(task.id, graph.roles[at]): at for at, task in enumerate(graph.tasks)}
    workers = {worker.id: at for at, worker in enumerate(market.workers)}
    seats = allocation.assignments
    edges = graph.edges_of(
        np.array([roles[seat.task, seat.role] for seat in seats], np.int64),
        np.array([workers[seat.worker] for seat in seats], np.int64),
    )
    ranking: Ranking = {task.id: [] for task in market.tasks}
    for seat, worth in zip(seats, np.append(graph.edge_value, 0)[edges].tolist(), strict=True):
        ranking[seat.task].append((seat.worker, worth))
    return {task: sorted(team, key=lambda pair: -pair[1]) for task, team in ranking.items()}


def alternates(market: Market, allocation: Allocation, count: int) -> Ranking:
    """The best `count` who may take each task and are not on it. Of equals, the less busy."""
    pairs = AllPairs(graph := offline_graph(market))
    numbers = {worker.id: at for at, worker in enumerate(market.workers)}
    seated, load = defaultdict(list), np.zeros(len(numbers))
    for seat in allocation.assignments:
        seated[seat.task].append(numbers[seat.worker])
        load[numbers[seat.worker]] += 1
    ranking: Ranking = {}
    starts = np.searchsorted(graph.parent, np.arange(len(market.tasks) + 1)).tolist()
    for task, (first, last) in zip(market.tasks, pairwise(starts), strict=True):
        worth = np.max([_worth_to(pairs, role) for role in range(first, last)], axis=0)
        left = pairs.counts - np.bincount(seated[task.id], minlength=len(load))
        free = np.flatnonzero((left > 0) & (worth > -np.inf))
        if 0 < count < len(free):  # sorting all of them for every task would take far longer
            free = free[worth[free] >= -np.partition(-worth[free], count - 1)[count - 1]]
        best = free[np.lexsort((load[free] / pairs.counts[free], -worth[free]))[:count]]
        ranking[task.id] = [(market.workers[j].id, float(worth[j])) for j in best.tolist()]
    return ranking


def _worth_to(pairs: AllPairs, role: int) -> Floats:
    """By worker entry. Minus infinity for those who may not take the role."""
    worth, edges = np.full(len(pairs.counts), -np.inf), pairs.edges_of_task(role)
    worth[pairs.partners(TASKS, role)] = 0
    worth[pairs.graph.edge_worker[edges]] = pairs.graph.edge_value[edges]
    return worth
