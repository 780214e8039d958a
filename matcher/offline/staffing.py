"""From seats on edges to what a user reads: who goes where, what is missing, and why."""

from collections import Counter

import numpy as np

from matcher.eligibility.graph import Graph
from matcher.model.arrays import Floats, Ints
from matcher.model.traits import skill_key
from matcher.offline.all_pairs import TASKS, AllPairs
from matcher.offline.allocation import Placement, Reason, Shortfall, Unmet, Vacancy
from matcher.offline.copies import deal, first_copies
from matcher.planning.lp.clashes import find_clashes
from matcher.planning.lp.edge_lp import Flags, totals


class Staffing:
    def __init__(self, graph: Graph, seats: Ints) -> None:
        """Every seat has a worker to take it."""
        self._graph, self.pairs = graph, AllPairs(graph)
        self._counts, self._clashes, self._seats = self.pairs.counts, find_clashes(graph), seats
        self._edges, self._copies = deal(graph, self._counts, self._clashes, seats)
        self._filled = totals(graph.edge_task, seats, len(graph.tasks))
        workers = graph.edge_worker[self._edges]
        _, first, self._person, self._held = np.unique(
            workers * len(workers) + self._copies, True, True, True
        )
        self._entry = workers[first]
        """Like `_held`, by person who has a seat. `_person` is by seat."""
        self._spare, self._free = self._who_is_free()

    def placements(self) -> list[Placement]:
        graph, market = self._graph, self._graph.market
        tasks, workers = graph.edge_task[self._edges], graph.edge_worker[self._edges]
        copies = self._copies + first_copies(market)[workers]
        rows = np.column_stack([tasks, workers, copies])[np.lexsort((copies, workers, tasks))]
        return [
            Placement(graph.tasks[i].id, market.workers[j].id, copy, graph.roles[i])
            for i, j, copy in rows.tolist()
        ]

    def shortfalls(self) -> list[Shortfall]:
        graph, counts = self._graph, self._counts
        present = (worker for worker, n in zip(graph.market.workers, counts, strict=True) if n)
        available = set(map(skill_key, {skill for worker in present for skill in worker.skills}))
        wanted = [skill for task in graph.tasks for skill in task.weights]
        exists = {skill: skill_key(skill) in available for skill in set(wanted)}
        missing = np.flatnonzero((graph.meets.T @ self._seats == 0) & (graph.need_weight > 0))
        applies: dict[Reason, Flags] = {
            "nobody_has_it": np.array([not exists[skill] for skill in wanted], bool),
            "not_eligible": graph.meets.T @ counts[graph.edge_worker] == 0,
            "task_full": (self._filled >= graph.task_capacity)[graph.need_task],
            "workers_busy": graph.meets.T @ self._free == 0,
        }
        columns = (missing, graph.need_task[missing], graph.need_weight[missing])
        rows = zip(*(c.tolist() for c in columns), _first_reasons(applies, missing), strict=True)
        return [
            Shortfall(graph.tasks[task].id, wanted[need], weight, reason, graph.roles[task])
            for need, task, weight, reason in rows
        ]

    def vacancies(self) -> list[Vacancy]:
        graph, count = self._graph, len(self._graph.tasks)
        empty = graph.task_capacity - self._filled
        short = np.flatnonzero((empty > 0) & np.isfinite(empty))
        eligible = totals(graph.edge_task, self._counts[graph.edge_worker], count)
        free = np.bincount(graph.edge_task[self._free], minlength=count)
        for task in short.tolist() if graph.market.unscored_eligible else ():
            partners = self.pairs.partners(TASKS, task)
            stored = graph.edge_worker[self.pairs.edges_of_task(task)]
            eligible[task] = self._counts[partners].sum()
            free[task] += self._spare[partners].sum() > self._spare[stored].sum()
        applies: dict[Reason, Flags] = {
            "not_eligible": eligible == self._filled,
            "workers_busy": free == 0,
        }
        slots = graph.task_capacity
        return [
            Vacancy(graph.tasks[i].id, int(empty[i]), int(slots[i]), reason, graph.roles[i])
            for i, reason in zip(short.tolist(), _first_reasons(applies, short), strict=True)
        ]

    def unmet(self) -> list[Unmet]:
        graph, workers = self._graph, self._graph.market.workers
        of_tasks, of_entries = (side.minimum for side in self.pairs.sides)
        unmet = [
            Unmet(
                int(of_tasks[i]),
                int(of_tasks[i] - self._filled[i]),
                graph.tasks[i].id,
                graph.roles[i],
            )
            for i in np.flatnonzero(self._filled < of_tasks).tolist()
        ]
        met = np.minimum(self._held, of_entries[self._entry] / self._counts[self._entry])
        lacking = of_entries - totals(self._entry, met, len(workers))
        missing: Counter[tuple[str, int]] = Counter()  # workers who were singled out share an id
        for j in np.flatnonzero(lacking).tolist():
            missing[workers[j].id, workers[j].minimum] += int(lacking[j])
        return unmet + [Unmet(least, n, worker=name) for (name, least), n in missing.items()]

    def _who_is_free(self) -> tuple[Floats, Flags]:
        """By entry, the workers below their capacity. By edge, whether one is not in its way."""
        graph, person = self._graph, self._person
        full = self._held >= graph.worker_capacity[self._entry]
        spare = self._counts - np.bincount(self._entry[full], minlength=len(self._counts))
        seats = np.bincount(self._edges[~full[person]], minlength=len(self._seats))
        engaged = np.maximum(seats, self._clashes.peaks(self._clashes.loads(seats)))
        free: Flags = spare[graph.edge_worker] > engaged
        return spare, free


def _first_reasons(applies: dict[Reason, Flags], places: Ints) -> list[Reason]:
    reasons: list[Reason] = [*applies, "not_chosen"]
    table = [*(flags[places] for flags in applies.values()), np.ones(len(places), bool)]
    return [reasons[at] for at in np.argmax(table, axis=0).tolist()]
