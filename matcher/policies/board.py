"""A market's arrays, and how they grow as tasks open and unforeseen workers arrive."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from matcher.eligibility.graph import Graph
from matcher.model.arrays import Floats, Ints, Records
from matcher.model.market import COVERAGE, DIVERSITY, Market, Task
from matcher.policies import layout
from matcher.policies.assigning import refresh_tasks
from matcher.policies.layout import Arrays

Reach = Mapping[int, Sequence[int]]
"""For each task of a profile, or each profile of a task: the needs met, in order."""

_KINDS = {COVERAGE: layout.COVERS, DIVERSITY: layout.DIVERSIFIES}


class Board:
    """Nothing is ever removed from a board. The engine lays out a new one when it is `bloated`."""

    def __init__(self, graph: Graph, rates: Floats, horizon: int, prices: Floats, x: Floats):
        self.market: Market = graph.market
        self.tasks: list[Task] = []
        self.ids: list[str] = []
        self.skills: list[str] = []
        """The name of each need."""
        self.custom = False
        """Whether any task has had a user's own utility."""
        self.horizon = horizon
        kinds = (
            layout.TASK,
            layout.GLANCE,
            layout.NEED,
            layout.EDGE,
            "i4",
            layout.PROFILE,
            layout.SEAT,
            "f4",
        )
        self.arrays = Arrays(*(np.zeros(0, kind) for kind in kinds))
        self.used = dict.fromkeys(Arrays._fields, 0)

        profiles = self.claim("profiles", len(rates))
        profiles["first_edge"] = graph.edge_start[:-1]
        profiles["last_edge"] = profiles["room"] = graph.edge_start[1:]
        profiles["capacity"] = graph.worker_capacity
        profiles["skills"] = [len(worker.skills) for worker in self.market.workers]
        profiles["chance"], profiles["price"] = rates / horizon, prices
        profiles["type"] = np.arange(len(rates))
        self._lay_tasks(self.market.tasks)
        edges = self._edges(
            graph.edge_task, graph.edge_worker, np.diff(graph.meets.indptr), graph.meets.indices
        )
        self._lay_flows(edges, x, 0)
        self.claim("edges", len(edges))[:] = edges
        self.mark_size()

    def mark_size(self) -> None:
        self._marked = sum(self.used.values())

    @property
    def bloated(self) -> bool:
        return sum(self.used.values()) > 3 * self._marked + 100_000

    def number(self, task: Task) -> int:
        """Lay out a new task, as yet without edges."""
        self._lay_tasks([task])
        return len(self.tasks) - 1

    def connect(self, task: int, reach: Reach, flows: Mapping[int, float]) -> Ints:
        """Give the newest task its edges, and return their numbers."""
        numbers = np.array(list(reach), np.int64)
        edges = self._reached(np.full(len(numbers), task), numbers, reach)
        self._lay_flows(edges, np.array([flows.get(j, 0.0) for j in reach], float), task)
        profiles = self.arrays.profiles
        for number in numbers[profiles["last_edge"][numbers] == profiles["room"][numbers]]:
            self._make_room(profiles[number])
        places: Ints = profiles["last_edge"][numbers]
        self.arrays.edges[places] = edges
        profiles["last_edge"][numbers] += 1
        return places

    def add_profile(self, capacity: int, skills: int, worker_type: int, reach: Reach) -> int:
        number, first = self.used["profiles"], self.used["edges"]
        edges = self._reached(np.array(list(reach), np.int64), np.full(len(reach), number), reach)
        self.claim("edges", len(edges))[:] = edges
        last = first + len(edges)
        self.claim("profiles", 1)[0] = (first, last, last, capacity, skills, 0, 0, worker_type)
        return number

    def close(self, task: int) -> None:
        self.arrays.tasks["open"][task] = False
        self.arrays.tasks["free"][task] = 0
        refresh_tasks(self.arrays, task, task + 1)

    def seat(self, task: int, workers: Ints, types: Ints, counts: Sequence[int]) -> None:
        """Put a team that was formed earlier on an empty task."""
        first, row = self.used["seats"], self.arrays.tasks[task]
        seats = self.claim("seats", len(workers))
        seats["worker"], seats["type"] = workers, types
        seats["older"] = np.arange(first - 1, first - 1 + len(workers))
        seats["older"][0] = -1
        row["newest"], row["workers"] = first + len(workers) - 1, -1
        row["free"] -= len(workers)
        self.needs_of(task)["count"] = counts
        refresh_tasks(self.arrays, task, task + 1)

    def resume(self, free: Floats, counts: Ints) -> None:
        """Take on the slots and counts of teams formed earlier, without knowing who is in them."""
        self.arrays.tasks["free"] = np.minimum(free, layout.UNBOUNDED)
        self.arrays.needs["count"] = counts
        refresh_tasks(self.arrays, 0, len(self.tasks))

    def needs_of(self, task: int) -> Records:
        row = self.arrays.tasks[task]
        return self.arrays.needs[row["first_need"] : row["last_need"]]

    def reserve(self, name: str, count: int) -> None:
        """Make room for `count` more elements in one of the arrays."""
        array, used = getattr(self.arrays, name), self.used[name]
        if used + count > len(array):
            grown = np.zeros(used + max(used // 2, count), array.dtype)
            grown[:used] = array[:used]
            self.arrays = self.arrays._replace(**{name: grown})

    def claim(self, name: str, count: int) -> Records:
        self.reserve(name, count)
        self.used[name] += count
        claimed: Records = getattr(self.arrays, name)[self.used[name] - count : self.used[name]]
        return claimed

    def _lay_tasks(self, tasks: Sequence[Task]) -> None:
        first, first_need = len(self.tasks), len(self.skills)
        self.tasks += tasks
        self.ids += (task.id for task in tasks)
        self.skills += (skill for task in tasks for skill in task.weights)
        sizes = np.array([len(task.weights) for task in tasks], np.int64)
        self.claim("glances", len(tasks))
        rows = self.claim("tasks", len(tasks))
        rows["free"] = [layout.UNBOUNDED if t.capacity is None else t.capacity for t in tasks]
        rows["kind"] = [_KINDS.get(self.market.utility_of(t), layout.CUSTOM) for t in tasks]
        rows["deadline"] = [task.closes_at for task in tasks]
        rows["last_need"] = first_need + np.cumsum(sizes)
        rows["first_need"] = rows["last_need"] - sizes
        rows["newest"], rows["open"] = -1, True
        self.custom |= bool((rows["kind"] == layout.CUSTOM).any())
        weights = np.array([w for task in tasks for w in task.weights.values()], float)
        rooted = np.repeat(rows["kind"], sizes) == layout.DIVERSIFIES
        self.claim("needs", len(weights))["unit"] = np.where(rooted, np.sqrt(weights), weights)
        refresh_tasks(self.arrays, first, len(self.tasks))

    def _reached(self, tasks: Ints, profiles: Ints, reach: Reach) -> Records:
        sizes = np.array([len(needs) for needs in reach.values()], np.int64)
        links = np.array([need for needs in reach.values() for need in needs], np.int64)
        return self._edges(tasks, profiles, sizes, links)

    def _edges(self, tasks: Ints, profiles: Ints, sizes: Ints, links: Ints) -> Records:
        edges = np.zeros(len(tasks), layout.EDGE)
        edges["task"], edges["profile"] = tasks, profiles
        edges["last_link"] = self.used["links"] + np.cumsum(sizes)
        edges["first_link"] = edges["last_link"] - sizes
        self.claim("links", len(links))[:] = links
        owners = np.repeat(np.arange(len(tasks)), sizes)
        bits = (links - self.arrays.tasks["first_need"][tasks][owners]).astype(np.int64)
        masks = np.zeros(len(tasks), np.int64)
        np.add.at(masks, owners, np.where(bits < layout.MASK_BITS, 1 << (bits & 63), 0))
        edges["mask"] = masks | layout.EVERY_EDGE
        edges["gain"] = np.bincount(owners, self.arrays.needs["unit"][links], len(tasks))
        return edges

    def _lay_flows(self, edges: Records, x: Floats, first_task: int) -> None:
        """Derive what rounding and the rollout use from x, for the newest tasks and edges."""
        if not x.any():
            return
        rates = self.arrays.profiles["chance"][edges["profile"]] * self.horizon
        x = np.minimum(x, rates)
        edges["draw"] = np.divide(x, rates, out=np.zeros(len(x)), where=x > 0)
        tasks = self.arrays.tasks[first_task : len(self.tasks)]
        total = np.bincount(edges["task"] - first_task, x, len(tasks))
        tasks["chance"] = np.minimum(total / self.horizon, 1 - 1e-15)
        tasks["odds"] = tasks["chance"] / (1 - tasks["chance"])
        tasks["log_miss"] = np.log1p(-tasks["chance"])
        first_need = tasks["first_need"][0]
        needs = self.arrays.needs[first_need : len(self.skills)]
        links = self.arrays.links[edges["first_link"][0] : self.used["links"]] - first_need
        meeting = np.repeat(x, edges["last_link"] - edges["first_link"])
        totals = np.repeat(np.where(total > 0, total, 1), tasks["last_need"] - tasks["first_need"])
        needs["q"] = np.minimum(np.bincount(links, meeting, len(needs)) / totals, 1)
        refresh_tasks(self.arrays, first_task, len(self.tasks))

    def _make_room(self, profile: Any) -> None:
        first, last, start = profile["first_edge"], profile["last_edge"], self.used["edges"]
        self.claim("edges", (last - first) * 3 // 2 + 4)[: last - first] = self.arrays.edges[
            first:last
        ]
        profile["first_edge"], profile["last_edge"] = start, start + last - first
        profile["room"] = self.used["edges"]
