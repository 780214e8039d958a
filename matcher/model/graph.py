"""A market as flat arrays: who may take what, and which skills they would bring.

A *need* is one skill of one task, the paper's f. An *edge* is a task that a worker type may take.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from matcher.errors import InputError, quoted
from matcher.model import limits
from matcher.model.arrays import Floats, Ints
from matcher.model.market import Market, skill_key

_CHUNK = 4_000_000  # entries that one sparse operation may hold


@dataclass(frozen=True)
class Graph:
    market: Market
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
    meets: sparse.csr_array
    """Edges × needs: 1 where the edge's worker type has the need's skill."""

    def edges_of(self, tasks: Ints, workers: Ints) -> Ints:
        """The edge between each task and worker type, or -1."""
        width = len(self.market.tasks)
        keys = np.append(self.edge_worker * width + self.edge_task, np.iinfo(np.int64).max)
        wanted = workers * width + tasks
        at = np.searchsorted(keys, wanted)
        return np.where(keys[at] == wanted, at, -1)


def build_graph(market: Market) -> Graph:
    """Ids in `tasks` and `exclude` that name no task are passed over: live tasks close."""
    needs, has = _skill_matrices(market)
    eligible = _eligibility(market, needs, has)
    edge_task = eligible.indices.astype(np.int64)
    edge_worker = _rows(eligible)
    return Graph(
        market=market,
        task_capacity=np.array(
            [np.inf if task.capacity is None else task.capacity for task in market.tasks], float
        ),
        worker_capacity=np.array([worker.capacity for worker in market.workers], float),
        need_start=needs.indptr.astype(np.int64),
        need_task=_rows(needs),
        need_weight=np.array([w for task in market.tasks for w in task.weights.values()], float),
        edge_start=eligible.indptr.astype(np.int64),
        edge_task=edge_task,
        edge_worker=edge_worker,
        meets=_meetings(market, needs, has, edge_task, edge_worker),
    )


def scaled_rates(market: Market) -> Floats:
    """The market's rates, rescaled to add up to its horizon."""
    rates = np.array([worker.rate for worker in market.workers], float)
    scaled: Floats = rates / rates.sum() * market.horizon
    return scaled


def _skill_matrices(market: Market) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Tasks × skills, holding each need's number plus one, and worker types × skills."""
    key = cache(skill_key)
    column: dict[str, int] = {}
    wanted = [[column.setdefault(key(s), len(column)) for s in t.weights] for t in market.tasks]
    needs = _matrix(wanted, len(column))
    needs.data = np.arange(1, needs.nnz + 1)
    needs.sort_indices()
    has = _matrix([_found(map(key, w.skills), column) for w in market.workers], len(column))
    return needs, has


def _eligibility(
    market: Market, needs: sparse.csr_array, has: sparse.csr_array
) -> sparse.csr_array:
    """Worker types × tasks."""
    number = {task.id: i for i, task in enumerate(market.tasks)}
    listed = _matrix([_found(w.tasks or (), number) for w in market.workers], len(number))
    excluded = _matrix([_found(w.exclude, number) for w in market.workers], len(number))
    unlisted = np.array([worker.tasks is None for worker in market.workers])
    offered = sparse.csr_array(has.multiply(unlisted[:, None]))
    offered.eliminate_zeros()
    wanted = sparse.csr_array(needs.T.astype(bool))
    shared = offered @ np.diff(wanted.indptr).astype(np.int64)
    if shared.sum() > limits.MAX_SHARED_SKILLS:
        raise _too_large(market, f"{limits.MAX_SHARED_SKILLS:,} skills shared along its edges")
    parts, edges = [], 0
    for rows in _chunks(shared):
        parts.append((offered[rows] @ wanted + listed[rows]) > excluded[rows])
        edges += parts[-1].nnz
        if edges > limits.MAX_EDGES:
            raise _too_large(market, f"{limits.MAX_EDGES:,} edges")
    eligible = sparse.vstack(parts, format="csr")
    eligible.sort_indices()
    return eligible


def _meetings(
    market: Market, needs: sparse.csr_array, has: sparse.csr_array, tasks: Ints, workers: Ints
) -> sparse.csr_array:
    parts, shared = [], 0
    for rows in _chunks(np.diff(needs.indptr)[tasks] + np.diff(has.indptr)[workers]):
        both = sparse.csr_array(needs[tasks[rows]].multiply(has[workers[rows]]))
        shared += both.nnz
        if shared > limits.MAX_SHARED_SKILLS:
            raise _too_large(market, f"{limits.MAX_SHARED_SKILLS:,} skills shared along its edges")
        entries = (np.ones(both.nnz), both.data - 1, both.indptr)
        parts.append(sparse.csr_array(entries, shape=(both.shape[0], needs.nnz)))
    meets = sparse.vstack(parts, format="csr")
    meets.sort_indices()
    return meets


def _too_large(market: Market, limit: str) -> InputError:
    return InputError(
        f"Market {quoted(market.name)} has more than {limit}. "
        "Split it into several markets, or list the tasks that each worker type may take."
    )


def _found(names: Iterable[str], numbers: dict[str, int]) -> list[int]:
    return sorted({numbers[name] for name in names if name in numbers})


def _matrix(rows: Sequence[Sequence[int]], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.array([column for row in rows for column in row], np.int64)
    return sparse.csr_array((np.ones(len(columns), bool), columns, starts), (len(rows), width))


def _rows(matrix: sparse.csr_array) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _chunks(sizes: Ints) -> list[slice]:
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes, dtype=np.int64) // _CHUNK)) + 1
    return list(map(slice, [0, *cuts], [*cuts, len(sizes)]))
