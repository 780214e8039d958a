"""What seats are worth, task by task."""

from collections import defaultdict

import numpy as np

from matcher.eligibility.graph import Graph
from matcher.model.arrays import Floats, Ints
from matcher.model.market import DIVERSITY, Member
from matcher.model.utility import team_value
from matcher.planning.lp.edge_lp import Flags, built_in_tasks, tasks_under, totals


class Appraiser:
    """Serves any graph of one market, whichever of its pairs that holds."""

    def __init__(self, graph: Graph) -> None:
        self._built_in, weight = built_in_tasks(graph), graph.need_weight
        self.concave: Flags = tasks_under(graph, DIVERSITY)[graph.need_task]
        self.first: Floats = np.where(self.concave, np.sqrt(weight), weight)
        """By need, what the first member who meets it adds."""
        self.first *= self._built_in[graph.need_task]
        self.open: Flags = totals(graph.parent, graph.task_capacity, len(graph.market.tasks)) > 0
        """By task of the market, whether it has a slot."""

    def by_task(self, graph: Graph, seats: Ints) -> Floats:
        """By task of the market, so with its roles added up."""
        used, count = np.flatnonzero(seats), len(graph.tasks)
        members = graph.meets[used].T @ seats[used]
        levels = np.where(self.concave, np.sqrt(members), members > 0)
        worth = totals(graph.edge_task[used], graph.edge_value[used] * seats[used], count)
        worth += totals(graph.need_task, self.first * levels, count)
        teams: dict[int, list[Member]] = defaultdict(list)
        for edge in used[~self._built_in[graph.edge_task[used]]].tolist():
            worker = graph.market.workers[graph.edge_worker[edge]]
            teams[graph.edge_task[edge]] += [Member(worker.id, worker.skills)] * int(seats[edge])
        for at, team in teams.items():
            worth[at] += team_value(graph.market.utility_of(graph.tasks[at]), graph.tasks[at], team)
        return totals(graph.parent, worth, len(graph.market.tasks))
