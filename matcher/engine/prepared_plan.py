"""The slow part of starting on a plan, done once however many engines run it."""

from collections.abc import Sequence
from functools import cached_property

import msgspec
import numpy as np

from matcher.eligibility.graph import Graph, build_graph
from matcher.engine.directory import TypeDirectory
from matcher.model.market import Task
from matcher.model.plan import Plan
from matcher.policies import Policy
from matcher.policies.board import Board
from matcher.policies.greedy import Greedy
from matcher.policies.lookahead.policy import Lookahead
from matcher.policies.rounding import Rounding


class Prepared:
    """A plan with its graph and its policy's tables. It never changes."""

    def __init__(self, plan: Plan, graph: Graph) -> None:
        self.plan = plan
        self.types = TypeDirectory(plan.market.workers)
        self._graph = graph
        self.policy: Policy
        if plan.policy == "lookahead" and plan.resolution is not None:
            self.policy = Lookahead(self._board(graph), plan.resolution, plan.floor is not None)
        else:
            self.policy = Rounding() if plan.policy == "rounding" else Greedy()

    @property
    def nbytes(self) -> int:
        """Roughly the memory that it holds."""
        tables = self.policy.values.tables.nbytes if isinstance(self.policy, Lookahead) else 0
        return tables + 50 * int(self._graph.meets.nnz) + 1000 * len(self.plan.market.tasks)

    def lay_out(self, tasks: Sequence[Task]) -> Board:
        """A board of these tasks, with nobody seated."""
        graph, market = self._graph, self.plan.market
        if len(tasks) != len(market.tasks) or not all(map(Task.same_as, tasks, market.tasks)):
            graph = build_graph(msgspec.structs.replace(market, tasks=tuple(tasks)))
        board = self._board(graph)
        self.policy.admit(board, np.arange(len(graph.edge_task)), 0)
        board.mark_size()
        return board

    def flows_to(self, task: Task) -> dict[int, float]:
        """The plan's x for a task, by worker type."""
        return self._flows.get(task.id, {})

    @cached_property
    def _flows(self) -> dict[str, dict[int, float]]:
        flows: dict[str, dict[int, float]] = {}
        for task, worker, x in zip(*msgspec.structs.astuple(self.plan.flows), strict=True):
            flows.setdefault(self.plan.market.tasks[task].id, {})[worker] = x
        return flows

    def _board(self, graph: Graph) -> Board:
        plan = self.plan
        numbers = {task.id: number for number, task in enumerate(graph.tasks)}
        renumbered = np.array([numbers.get(task.id, -1) for task in plan.market.tasks], np.int64)
        tasks = renumbered[np.array(plan.flows.task, np.int64)]
        edges = graph.edges_of(tasks, np.array(plan.flows.worker, np.int64))
        found = (tasks >= 0) & (edges >= 0)
        x = np.zeros(len(graph.edge_task))
        x[edges[found]] = np.array(plan.flows.x)[found]
        return Board(graph, np.array(plan.rates), plan.horizon, np.array(plan.prices), x)


def prepare(plan: Plan) -> Prepared:
    """Takes seconds on a large market, mostly without the GIL: call it off the event loop."""
    return Prepared(plan, build_graph(plan.market))
