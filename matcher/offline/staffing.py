"""From seats on edges to what a user reads: who goes where, what is missing, and why."""

import numpy as np

from matcher.model.arrays import Ints
from matcher.model.traits import skill_key
from matcher.offline.allocation import Placement, Reason, Shortfall, Vacancy
from matcher.offline.copies import deal, first_copies
from matcher.planning.lp.edge_lp import Flags, totals
from matcher.planning.lp.online_problem import OnlineProblem


class Staffing:
    def __init__(self, problem: OnlineProblem, seats: Ints) -> None:
        """The problem's rates are head counts, and every seat has a worker to take it."""
        self._graph = graph = problem.graph
        self._counts, self._clashes, self._seats = problem.rates, problem.clashes, seats
        self._edges, self._copies = deal(graph, self._counts, self._clashes, seats)
        self._filled = totals(graph.edge_task, seats, len(graph.tasks))
        self._free = self._somebody_is_free()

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
        applies: dict[Reason, Flags] = {
            "not_eligible": eligible == self._filled,
            "workers_busy": np.bincount(graph.edge_task[self._free], minlength=count) == 0,
        }
        slots = graph.task_capacity
        return [
            Vacancy(graph.tasks[i].id, int(empty[i]), int(slots[i]), reason, graph.roles[i])
            for i, reason in zip(short.tolist(), _first_reasons(applies, short), strict=True)
        ]

    def _somebody_is_free(self) -> Flags:
        """By edge, whether the workers below their capacity outnumber those of them in its way."""
        graph, workers = self._graph, self._graph.edge_worker[self._edges]
        people = workers * len(workers) + self._copies
        _, first, person, held = np.unique(
            people, return_index=True, return_inverse=True, return_counts=True
        )
        full = held >= graph.worker_capacity[workers[first]]
        spare = self._counts - np.bincount(workers[first[full]], minlength=len(self._counts))
        seats = np.bincount(self._edges[~full[person]], minlength=len(self._seats))
        engaged = np.maximum(seats, self._clashes.peaks(self._clashes.loads(seats)))
        free: Flags = spare[graph.edge_worker] > engaged
        return free


def _first_reasons(applies: dict[Reason, Flags], places: Ints) -> list[Reason]:
    reasons: list[Reason] = [*applies, "not_chosen"]
    table = [*(flags[places] for flags in applies.values()), np.ones(len(places), bool)]
    return [reasons[at] for at in np.argmax(table, axis=0).tolist()]
