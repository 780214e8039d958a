"""Whether a market that gains a task stays within the limits that its file would have to keep."""

from functools import cached_property

import numpy as np

from matcher.eligibility.edges import count_edges, limit_passed, list_types
from matcher.eligibility.listings import RoleListing, WorkerListing
from matcher.engine.changes import ChangeLog
from matcher.engine.loop.flat_state import FlatState
from matcher.engine.prepared_plan import Prepared
from matcher.model import limits
from matcher.model.market import Task


class SizeLimits:
    """Edges are counted only in a market so large that they might be too many."""

    def __init__(self, prepared: Prepared, log: ChangeLog) -> None:
        self._prepared, self._state = prepared, log.state
        self._types = len(prepared.plan.market.workers)
        self._counted: dict[str, tuple[Task, int, int]] | None = None
        self._edges = self._shared = 0

    def bound(self, flat: FlatState) -> None:
        """Tell the loop how far it may go without asking."""
        flat.most_tasks = limits.MAX_TASKS
        flat.most_rows = flat.most_needs = 1 << 62
        if self._types:
            flat.most_rows = limits.MAX_EDGES // self._types
            flat.most_needs = limits.MAX_SHARED_SKILLS // self._types - limits.MAX_EVENT_BYTES

    def passed_by(self, task: Task, flat: FlatState) -> str | None:
        """The limit in words. The task takes the place of any open one with its id."""
        tasks, rows = self._state.tasks, flat.row_space.used + len(task.parts)
        if len(tasks) >= limits.MAX_TASKS and task.id not in tasks:
            return f"{limits.MAX_TASKS:,} open tasks"
        if rows <= flat.most_rows and flat.need_space.used <= flat.most_needs:
            return None
        flat.most_rows = 0  # from now on every task is counted
        if self._counted is None:
            self._counted = {}
            for other in tasks.values():
                self.opened(other)
        _, edges, shared = self._counted.get(task.id, (task, 0, 0))
        more_edges, more_shared = self._count(task)
        return limit_passed(self._edges - edges + more_edges, self._shared - shared + more_shared)

    def opened(self, task: Task) -> None:
        if self._counted is not None:
            self.closed(task)
            edges, shared = self._count(task)
            self._counted[task.id] = task, edges, shared
            self._edges, self._shared = self._edges + edges, self._shared + shared

    def closed(self, task: Task) -> None:
        if self._counted is not None:
            _, edges, shared = self._counted.pop(task.id, (task, 0, 0))
            self._edges, self._shared = self._edges - edges, self._shared - shared

    def _count(self, task: Task) -> tuple[int, int]:
        if (row := self._prepared.row_of(task)) is not None:
            edges, shared = self._planned[:, row : row + len(task.parts)].sum(axis=1).tolist()
            return edges, shared
        roles = RoleListing()
        for part in task.parts:
            roles.add(task, part)
        return count_edges(roles, self._listed_types)

    @cached_property
    def _listed_types(self) -> WorkerListing:
        return list_types(self._prepared.plan.market.workers)

    @cached_property
    def _planned(self) -> np.ndarray:
        graph = self._prepared.graph
        amounts = (None, np.diff(graph.meets.indptr))
        return np.array([np.bincount(graph.edge_task, a, len(graph.tasks)) for a in amounts], int)
