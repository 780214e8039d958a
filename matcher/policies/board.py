"""A market's arrays: the plan's tasks and edges, with nobody seated."""

import math

import numpy as np

from matcher.eligibility.graph import Graph
from matcher.model.arrays import Floats, Ints
from matcher.model.market import COVERAGE, DIVERSITY, Market, Role, Task
from matcher.policies import layout
from matcher.policies.layout import Arrays
from matcher.policies.task_rows import refresh_tasks

_KINDS = {COVERAGE: layout.COVERS, DIVERSITY: layout.DIVERSIFIES}
_MOMENT = 1.0  # seconds: for an answer that comes at once


class Board:
    """Each role is a row. An engine copies the rows, and adds those of tasks that open later."""

    def __init__(self, graph: Graph, rates: Floats, horizon: int, prices: Floats, x: Floats):
        self.market: Market = graph.market
        self.horizon, self.planned = horizon, len(graph.tasks)
        self.tasks = [self.market.tasks[parent] for parent in graph.parent.tolist()]
        self.parts = [part for task in self.market.tasks for part in task.parts]
        self.ids = [task.id for task in self.tasks]
        """These three are by row."""
        self.skills = [skill for part in self.parts for skill in part.weights]
        """The name of each need."""
        within = self.market.accept_within
        self.second_try = 2 * within if within else _MOMENT * (self.market.edition > 1)
        """How long before its end a task must act, to leave time for an answer and another."""
        self.arrays = Arrays(
            tasks=np.zeros(self.planned, layout.TASK),
            glances=np.zeros(self.planned, layout.GLANCE),
            details=np.zeros(self.planned, layout.DETAIL),
            needs=np.zeros(len(self.skills), layout.NEED),
            hopes=np.zeros(len(self.skills), layout.HOPE),
            edges=np.zeros(len(x), layout.EDGE),
            links=graph.meets.indices.astype(np.int32),
            profiles=np.zeros(len(rates), layout.PROFILE),
        )
        self._lay_profiles(graph, rates, prices)
        self._lay_tasks(graph)
        self._lay_edges(graph)
        self._lay_flows(x)
        self.refresh()

    def copy_rows(self) -> Arrays:
        """For one engine to change. It has none of the edges, which never change."""
        changing = ("tasks", "glances", "details", "needs", "hopes")
        return Arrays(**{name: getattr(self.arrays, name).copy() for name in changing})

    def resume(self, free: Floats, counts: Ints) -> None:
        """Take on the slots and counts of teams formed earlier, without knowing who is in them."""
        self.arrays.tasks["free"] = np.minimum(free, layout.UNBOUNDED)
        self.arrays.needs["count"] = counts
        self.refresh()

    def refresh(self) -> None:
        refresh_tasks(self.arrays, 0, len(self.tasks))

    def kind_of(self, task: Task) -> int:
        return _KINDS.get(self.market.utility_of(task), layout.CUSTOM)

    def _detail(self, task: Task, part: Role | Task, order: int) -> tuple[float, ...]:
        urgency = task.closes_at if self.market.edition > 1 else 0.0
        last_call = task.closes_at - self.second_try
        return order, urgency, hash(task.id), capacity_of(part), *task.span, 0.0, last_call

    def _lay_profiles(self, graph: Graph, rates: Floats, prices: Floats) -> None:
        profiles = self.arrays.profiles
        profiles["first_edge"], profiles["last_edge"] = graph.edge_start[:-1], graph.edge_start[1:]
        profiles["capacity"] = graph.worker_capacity
        profiles["skills"] = [len(worker.skills) for worker in self.market.workers]
        profiles["chance"], profiles["price"] = rates / self.horizon, prices
        profiles["type"], profiles["drawn"] = np.arange(len(rates)), True

    def _lay_tasks(self, graph: Graph) -> None:
        rows, details = self.arrays.tasks, self.arrays.details
        pairs = enumerate(zip(self.tasks, self.parts, strict=True))
        details[:] = np.array([self._detail(*pair, row) for row, pair in pairs], layout.DETAIL)
        rows["free"] = details["capacity"]
        rows["kind"] = list(map(self.kind_of, self.tasks))
        rows["deadline"] = [task.closes_at for task in self.tasks]
        rows["valued"] = [bool(part.value) for part in self.parts]
        rows["exclusive"] = list(map(is_exclusive, self.tasks))
        rows["first_need"], rows["last_need"] = graph.need_start[:-1], graph.need_start[1:]
        rows["newest"], rows["open"], rows["greedy_from"] = -1, True, math.inf
        rooted = rows["kind"][graph.need_task] == layout.DIVERSIFIES
        self.arrays.needs["unit"] = np.where(rooted, np.sqrt(graph.need_weight), graph.need_weight)

    def _lay_edges(self, graph: Graph) -> None:
        edges, links, starts = self.arrays.edges, self.arrays.links, graph.meets.indptr
        edges["task"], edges["profile"] = graph.edge_task, graph.edge_worker
        edges["first_link"], edges["last_link"] = starts[:-1], starts[1:]
        owners = np.repeat(np.arange(len(edges)), np.diff(starts))
        bits = links - graph.need_start[graph.edge_task][owners]
        masks = np.zeros(len(edges), np.int64)
        np.add.at(masks, owners, np.where(bits < layout.MASK_BITS, 1 << (bits & 63), 0))
        edges["mask"], edges["value"] = masks | layout.EVERY_EDGE, graph.edge_value
        units = np.bincount(owners, self.arrays.needs["unit"][links], len(edges))
        edges["ceiling"] = graph.edge_value + units

    def _lay_flows(self, x: Floats) -> None:
        """Derive from x what rounding and the rollout use."""
        if not x.any():
            return
        tasks, needs, edges = self.arrays.tasks, self.arrays.needs, self.arrays.edges
        rates = self.arrays.profiles["chance"][edges["profile"]] * self.horizon
        x = np.minimum(x, rates)
        edges["draw"] = np.divide(x, rates, out=np.zeros(len(x)), where=x > 0)
        total = np.bincount(edges["task"], x, len(tasks))
        tasks["chance"] = np.minimum(total / self.horizon, 1 - 1e-15)
        tasks["odds"] = tasks["chance"] / (1 - tasks["chance"])
        tasks["log_miss"] = np.log1p(-tasks["chance"])
        total = np.where(total > 0, total, 1)
        tasks["mean_value"] = np.bincount(edges["task"], x * edges["value"], len(tasks)) / total
        meeting = np.repeat(x, edges["last_link"] - edges["first_link"])
        totals = np.repeat(total, tasks["last_need"] - tasks["first_need"])
        needs["q"] = np.minimum(np.bincount(self.arrays.links, meeting, len(needs)) / totals, 1)


def capacity_of(part: Role | Task) -> int:
    return layout.UNBOUNDED if part.capacity is None else part.capacity


def is_exclusive(task: Task) -> bool:
    return len(task.roles) > 1 or task.ends is not None
