"""The slow part of starting on a plan, done once however many engines run it."""

from functools import cached_property

import numpy as np
from msgspec.structs import replace

from matcher.eligibility.graph import Graph, build_graph
from matcher.engine.loop.flat_state import TEAM
from matcher.engine.planned_names import PlannedNames
from matcher.engine.worker_types import PlannedTypes
from matcher.model.arrays import Records
from matcher.model.market import Task
from matcher.model.plan import Plan
from matcher.policies.board import Board
from matcher.policies.layout import GREEDY, ROUNDING, Policy
from matcher.policies.lookahead.policy import Lookahead
from matcher.policies.lookahead.value_tables import ValueTables


class Prepared:
    """A plan with its board, on which nobody is seated, and its tables. It never changes."""

    def __init__(self, plan: Plan, graph: Graph) -> None:
        if not plan.market.workers:  # nothing was planned, so its tasks are like any that open
            graph = build_graph(replace(plan.market, tasks=()))
        self.plan, self.graph, self.types = plan, graph, PlannedTypes(plan.market)
        flows, x = plan.flows, np.zeros(len(graph.edge_task))
        edges = graph.edges_of(np.array(flows.task, np.int64), np.array(flows.worker, np.int64))
        x[edges[edges >= 0]] = np.array(flows.x)[edges >= 0]
        self.board = Board(graph, np.array(plan.rates), plan.horizon, np.array(plan.prices), x)
        self.policy = Policy(kind=GREEDY)
        if plan.policy == "lookahead" and plan.resolution is not None:
            self.policy = Lookahead(
                ValueTables(self.board, plan.resolution), plan.floor is not None
            )
        elif plan.policy == "rounding":
            self.policy = Policy(kind=ROUNDING, draws=True)
        self.teams, self.names = _teams_of(graph), PlannedNames(plan.market, self.board, self.types)

    @property
    def nbytes(self) -> int:
        """Roughly the memory that it holds."""
        edges, tasks = int(self.graph.meets.nnz), len(self.plan.market.tasks)
        return self.policy.tables.nbytes + 100 * edges + 1000 * tasks

    def row_of(self, task: Task) -> int | None:
        """The first row of a task that is as it was planned, but perhaps for its times."""
        if (row := self._rows.get(task.id)) is None:
            return None
        planned = self.board.tasks[row]
        if planned is not task:
            planned = replace(planned, deadline=task.deadline, starts=task.starts, ends=task.ends)
        return row if planned.same_as(task) else None

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {task: row for row, task in reversed(list(enumerate(self.board.ids)))}


def _teams_of(graph: Graph) -> Records:
    teams = np.zeros(len(graph.tasks), TEAM)
    teams["role"] = [0 if role is None else hash(role) for role in graph.roles]
    teams["first"] = np.searchsorted(graph.parent, graph.parent)
    teams["roles"] = np.bincount(graph.parent)[graph.parent]
    return teams


def prepare(plan: Plan) -> Prepared:
    """Takes seconds on a large market, mostly without the GIL: call it off the event loop."""
    return Prepared(plan, build_graph(plan.market))
