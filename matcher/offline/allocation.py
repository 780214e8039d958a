"""What the offline solver returns: who joins which task, and what stays missing."""

import math
from typing import Literal

import numpy as np
from msgspec import Struct

from matcher.eligibility.graph import Graph
from matcher.model.arrays import Floats, Ints
from matcher.model.market import Market
from matcher.model.traits import skill_key
from matcher.planning.lp.edge_lp import totals

Method = Literal["improved", "rounding", "exact"]
Reason = Literal["nobody_has_it", "not_eligible", "task_full", "workers_busy", "not_chosen"]

_REASONS: tuple[Reason, ...] = (
    "nobody_has_it",
    "not_eligible",
    "task_full",
    "workers_busy",
    "not_chosen",
)


class Placement(Struct, frozen=True, gc=False):
    task: str
    worker: str
    """The id of the worker entry."""
    copy: int
    """Which of the entry's workers, from 1."""


class Shortfall(Struct, frozen=True, gc=False):
    """A skill that a task wants and nobody on its team has."""

    task: str
    skill: str
    weight: float
    reason: Reason


class Allocation(Struct, frozen=True):
    market: str
    method: Method
    utility: float
    bound: float | None
    """No allocation is worth more. None if time ran out before a user's utility gave one."""
    gap: float | None
    """(bound − utility) / bound. 0 proves the allocation optimal."""
    assignments: list[Placement]
    shortfalls: list[Shortfall]
    format: int = 1


def head_counts(market: Market) -> Floats:
    """How many workers each entry stands for: its rate, to the nearest whole number, halves up."""
    return np.array([math.floor(worker.rate + 0.5) for worker in market.workers], float)


def deal(graph: Graph, counts: Floats, seats: Ints) -> list[Placement]:
    """Hand each entry's seats to its workers in turn.

    A task's seats are next to each other and no more than the workers, so nobody gets two of them.
    """
    edges = np.repeat(np.arange(len(seats)), seats)
    tasks, workers = graph.edge_task[edges], graph.edge_worker[edges]
    turn = np.arange(len(edges)) - np.searchsorted(workers, workers)
    copies = turn % counts[workers].astype(np.int64) + 1
    rows = np.column_stack([tasks, workers, copies])[np.lexsort((copies, workers, tasks))]
    market = graph.market
    return [Placement(market.tasks[i].id, market.workers[j].id, n) for i, j, n in rows.tolist()]


def shortfalls(graph: Graph, counts: Floats, seats: Ints) -> list[Shortfall]:
    """Each missing skill, with the first reason that applies."""
    market, taken = graph.market, seats.astype(float)
    present = (worker for worker, count in zip(market.workers, counts, strict=True) if count)
    available = set(map(skill_key, {skill for worker in present for skill in worker.skills}))
    wanted = [skill for task in market.tasks for skill in task.weights]
    exists = {skill: skill_key(skill) in available for skill in set(wanted)}
    full = totals(graph.edge_task, taken, len(market.tasks)) >= graph.task_capacity
    free = totals(graph.edge_worker, taken, len(counts)) < counts * graph.worker_capacity
    applies = [
        np.array([not exists[skill] for skill in wanted], bool),
        graph.meets.T @ counts[graph.edge_worker] == 0,
        full[graph.need_task],
        graph.meets.T @ free[graph.edge_worker] == 0,
        np.ones(len(wanted), bool),
    ]
    missing = np.flatnonzero((graph.meets.T @ taken == 0) & (graph.need_weight > 0))
    columns = (missing, graph.need_task[missing], graph.need_weight[missing])
    reasons = np.argmax(applies, axis=0)[missing]
    return [
        Shortfall(market.tasks[task].id, wanted[need], weight, _REASONS[reason])
        for need, task, weight, reason in zip(
            *(column.tolist() for column in (*columns, reasons)), strict=True
        )
    ]
