"""Whether a market that gains a task stays within the limits that its file would have to keep."""

from functools import cached_property

import numpy as np

from matcher.eligibility.edges import count_edges, limit_passed, list_types
from matcher.eligibility.listings import RoleListing, WorkerListing
from matcher.engine.teams import Teams
from matcher.model import limits
from matcher.model.market import Task


class SizeLimits:
    """Edges are counted only in a market so large that they might be too many."""

    def __init__(self, teams: Teams) -> None:
        self._teams, self._types = teams, len(teams.market.workers)
        self._counted: dict[str, tuple[Task, int, int]] | None = None
        self._edges = self._shared = 0

    def passed_by(self, task: Task) -> str | None:
        """The limit in words. The task takes the place of any open one with its id."""
        board, tasks = self._teams.board, self._teams.state.tasks
        if len(tasks) >= limits.MAX_TASKS and task.id not in tasks:
            return f"{limits.MAX_TASKS:,} open tasks"
        # The board still has its closed rows, so these are upper bounds.
        rows = len(board.tasks) + len(task.parts)
        needs = len(board.skills) + limits.MAX_EVENT_BYTES
        if not limit_passed(rows * self._types, needs * self._types):
            return None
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
        if (row := self._teams.prepared.row_of(task)) is not None:
            edges, shared = self._planned[:, row : row + len(task.parts)].sum(axis=1).tolist()
            return edges, shared
        roles = RoleListing()
        for part in task.parts:
            roles.add(task, part)
        return count_edges(roles, self._listed_types)

    @cached_property
    def _listed_types(self) -> WorkerListing:
        return list_types(self._teams.market.workers)

    @cached_property
    def _planned(self) -> np.ndarray:
        graph = self._teams.prepared.graph
        amounts = (None, np.diff(graph.meets.indptr))
        return np.array([np.bincount(graph.edge_task, a, len(graph.tasks)) for a in amounts], int)
