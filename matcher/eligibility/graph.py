"""A market as flat arrays: who may take what, and which skills they would bring.

Here a *task* is the paper's, so each role of a market's task is one. A *need* is one skill of one
task, the paper's f. An *edge* is a task that a worker type may take.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from matcher.eligibility.edges import edges_between, list_types
from matcher.eligibility.listings import RoleListing
from matcher.errors import InputError, quoted
from matcher.model.arrays import Floats, Ints
from matcher.model.market import Market, Task


@dataclass(frozen=True)
class Graph:
    market: Market
    tasks: tuple[Task, ...]
    """As `Task.of_role` gives them, so the roles of one task share its id."""
    roles: tuple[str | None, ...]
    """By task, the id of the role that it is."""
    parent: Ints
    """By task, its place among the market's tasks."""
    task_capacity: Floats
    """Infinite where unbounded."""
    worker_capacity: Floats
    need_start: Ints
    """Task i has the needs from need_start[i] up to need_start[i + 1], in its weights' order."""
    need_task: Ints
    need_weight: Floats
    edge_start: Ints
    """Worker type j has the edges from edge_start[j] up to edge_start[j + 1], by task."""
    edge_task: Ints
    edge_worker: Ints
    edge_value: Floats
    """What the pair is worth apart from the task's utility."""
    meets: sparse.csr_array
    """Edges × needs: 1 where the edge's worker type has the need's skill."""

    def edges_of(self, tasks: Ints, workers: Ints) -> Ints:
        """The edge between each task and worker type, or -1."""
        width = len(self.tasks)
        keys = np.append(self.edge_worker * width + self.edge_task, np.iinfo(np.int64).max)
        wanted = workers * width + tasks
        at = np.searchsorted(keys, wanted)
        return np.where(keys[at] == wanted, at, -1)


def build_graph(market: Market) -> Graph:
    """Ids in `tasks` and `exclude` that name no task are passed over: live tasks close."""
    parts = [(task, part) for task in market.tasks for part in task.parts]
    roles = RoleListing()
    for task, part in parts:
        roles.add(task, part)
    need_start = np.cumsum([0, *(len(part.weights) for _, part in parts)])
    edges = edges_between(roles, list_types(market.workers), market.cost_per_km or 0.0)
    if isinstance(edges, str):
        raise InputError(
            f"Market {quoted(market.name)} has more than {edges}. "
            "Split it into several markets, or list the tasks that each worker type may take."
        )
    links = edges.links + np.repeat(need_start[edges.role], np.diff(edges.link_start))
    return Graph(
        market=market,
        tasks=tuple(task.of_role(part) for task, part in parts),
        roles=tuple(task.role_id(part) for task, part in parts),
        parent=_rows(np.cumsum([0, *(len(task.parts) for task in market.tasks)])),
        task_capacity=np.array(
            [np.inf if part.capacity is None else part.capacity for _, part in parts], float
        ),
        worker_capacity=np.array([worker.capacity for worker in market.workers], float),
        need_start=need_start,
        need_task=_rows(need_start),
        need_weight=np.array([w for _, part in parts for w in part.weights.values()], float),
        edge_start=edges.start,
        edge_task=edges.role,
        edge_worker=_rows(edges.start),
        edge_value=edges.value,
        meets=sparse.csr_array(
            (np.ones(len(links)), links, edges.link_start), (len(edges.role), need_start[-1])
        ),
    )


def scaled_rates(market: Market) -> Floats:
    """The market's rates, rescaled to add up to its horizon."""
    rates = np.array([worker.rate for worker in market.workers], float)
    scaled: Floats = rates / rates.sum() * market.horizon
    return scaled


def _rows(starts: Ints) -> Ints:
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))
