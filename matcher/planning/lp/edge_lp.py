"""The LP over edges: the paper's coverage LPs, and their concave kin for diversity.

Columns are the edges' x, then the steps of each need's value. A coverage need has one step, the
paper's z. A diversity need has one for each further member, each worth less than the last.
An edge earns its own value too. Rows are the worker types, the tasks, the clashes and the needs.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from matcher.eligibility.graph import Graph
from matcher.model.arrays import Floats, Ints
from matcher.model.market import COVERAGE, DIVERSITY
from matcher.planning.lp.online_problem import OnlineProblem
from matcher.planning.lp.standard_form import LinearProgram

Flags = NDArray[np.bool_]

_STEP_BUDGET = 300_000
_EXACT_COUNT = 500


@dataclass(frozen=True)
class EdgeLP:
    problem: OnlineProblem
    program: LinearProgram
    edges: Ints
    """The graph's edge behind each of the first columns."""
    needs: Ints
    """The graph's need behind each of the last rows."""
    meets: sparse.csr_array
    """These edges × these needs."""
    concave: Flags
    """Per need, whether it counts under diversity."""
    held: Floats
    """Per need, the members who meet it already."""
    reach: Floats
    """Per need, the most flow that adds to its value."""

    def usage(self, edges: Ints) -> sparse.csc_array:
        """What other edges of the graph would take of the rows for worker types and clashes."""
        graph, above = self.problem.graph, len(self.problem.rates) + len(self.problem.graph.tasks)
        clashes = self.problem.clash_rows[0][:, edges]
        needs = sparse.csc_array((len(self.needs), len(edges)))
        return sparse.vstack([incidence(graph.edge_worker[edges], above), clashes, needs], "csc")

    def flows(self, values: Floats) -> Floats:
        """x on all of the graph's edges."""
        x = np.zeros(len(self.problem.graph.edge_task))
        x[self.edges] = values[: len(self.edges)]
        return x

    def bound(self, duals: Floats) -> float:
        """The program's dual bound, with every whole count tried where steps were merged."""
        price = duals[len(duals) - len(self.needs) :]
        weight = self.problem.graph.need_weight[self.needs]
        with np.errstate(divide="ignore", over="ignore"):
            peak = np.clip(weight / (4 * price) / price - self.held, 0, self.reach)
        below, above = (
            _root_gain(weight, self.held, count) - price * count
            for count in (np.floor(peak), np.ceil(peak))
        )
        covered = np.maximum(0, weight - price) * self.reach
        needs = np.where(self.concave, np.maximum(below, above), covered)
        edges = (self.program.upper * np.maximum(0, self.program.margins(duals)))[: len(self.edges)]
        return float((self.program.limit * duals).sum() + edges.sum() + needs.sum())

    def shares(self, x: Floats) -> Floats:
        """Each task's value of x. Under diversity, that of the teams into which x is split."""
        graph, flow = self.problem.graph, x[self.edges]
        weight = graph.need_weight[self.needs]
        worth = weight * np.minimum(self.reach, self.meets.T @ flow)
        if self.concave.any():
            worth = np.where(self.concave, self._sampled_worth(flow, weight), worth)
        count, earned = len(graph.tasks), flow * graph.edge_value[self.edges]
        of_edges = totals(graph.edge_task[self.edges], earned, count)
        return totals(graph.need_task[self.needs], worth, count) + of_edges

    def _sampled_worth(self, flow: Floats, weight: Floats) -> Floats:
        """Each need's mean value over the teams that systematic sampling draws from the flow.

        A task's fractional flows lie end to end around a circle of length 1. The team at a point
        has every edge whose arc passes over it, so it fits the task, and its marginals are x.
        """
        whole, part = np.divmod(flow, 1)
        order = np.argsort(self.problem.graph.edge_task[self.edges], kind="stable")
        order = order[part[order] > 0]
        start = (np.cumsum(part[order]) - part[order]) % 1
        wraps, end = np.divmod(start + part[order], 1)
        arcs = self.meets[order]
        arc, need = arcs.tocoo().coords
        first = self.meets.T @ whole + arcs.T @ wraps
        need, point = np.tile(need, 2), np.concatenate([start[arc], end[arc]])
        turn = np.lexsort((point, need))
        need, point, change = need[turn], point[turn], np.repeat([1, -1], len(arc))[turn]
        count = first[need] + np.cumsum(change)
        after, before = (
            _root_gain(weight[need], self.held[need], np.maximum(0, members))
            for members in (count, count - change)
        )
        later = totals(need, (after - before) * (1 - point), len(weight))
        return np.maximum(0, _root_gain(weight, self.held, first) + later)


def edge_lp(problem: OnlineProblem, tasks: Flags, *, tight: bool, idle: bool = False) -> EdgeLP:
    """The LP of the chosen tasks, without the needs and, unless `idle`, edges that add nothing."""
    graph, slots, held = problem.graph, problem.free_slots(), problem.need_counts().astype(float)
    diverse = tasks_under(graph, DIVERSITY)
    unfilled = tasks & (slots > 0)
    wanted = unfilled[graph.need_task] & (graph.need_weight > 0)
    wanted &= diverse[graph.need_task] | (held == 0)
    adds = (graph.meets @ wanted > 0) | (
        unfilled[graph.edge_task] & ((graph.edge_value > 0) | idle)
    )
    edges = np.flatnonzero((problem.rates[graph.edge_worker] > 0) & adds)
    task, worker, value = graph.edge_task[edges], graph.edge_worker[edges], graph.edge_value[edges]
    meets, rate = graph.meets[edges], problem.rates[worker]
    available = meets.T @ rate
    needs = np.flatnonzero(wanted & (available > 0))
    meets, available, held = meets[:, needs], available[needs], held[needs]
    concave = diverse[graph.need_task[needs]]

    once = _arrives(rate, problem.horizon) if tight else 1
    # Only where a type adds nothing the second time may its edge be held to one arrival.
    upper = np.minimum(rate, np.where(diverse[task] | (value > 0) | idle, slots[task], once))
    most = np.minimum(np.ceil(available), slots[graph.need_task[needs]])
    reach = np.where(concave, most, _arrives(available, problem.horizon) if tight else 1)
    step_need, start, length = steps_up_to(reach)
    weight = graph.need_weight[needs][step_need]
    rise = _root_gain(weight, held[step_need] + start, length) / length

    workers, count = len(problem.rates), len(slots)
    clashes, arrivals = problem.clash_rows
    matrix = sparse.block_array(
        [
            [incidence(worker, workers), None],
            [incidence(task, count), None],
            [clashes[:, edges], None],
            [-meets.T, incidence(step_need, len(needs))],
        ],
        format="csc",
    )
    room = np.minimum(slots, totals(task, upper, count) + 1)
    supply = problem.rates * graph.worker_capacity
    program = LinearProgram(
        gain=np.concatenate([value, np.where(concave[step_need], rise, weight)]),
        matrix=matrix,
        limit=np.concatenate([supply, room, arrivals, np.zeros(len(needs))]),
        upper=np.concatenate([upper, length]),
    )
    return EdgeLP(problem, program, edges, needs, meets, concave, held, reach)


def tasks_under(graph: Graph, *utilities: str) -> Flags:
    return np.array([graph.market.utility_of(task) in utilities for task in graph.tasks], bool)


def built_in_tasks(graph: Graph) -> Flags:
    return tasks_under(graph, COVERAGE, DIVERSITY)


def totals(groups: Ints, amounts: Floats | Ints, count: int) -> Floats:
    return np.bincount(groups, amounts, count).astype(float)


def incidence(rows: Ints, height: int) -> sparse.csc_array:
    """A column for each entry of `rows`, with a 1 in that row."""
    entries = (np.ones(len(rows)), rows, np.arange(len(rows) + 1))
    return sparse.csc_array(entries, shape=(height, len(rows)))


def _arrives(rate: Floats, horizon: int) -> Floats:
    """1 − (1 − r/T)^T: the chance of at least one arrival."""
    rounds = max(1, horizon)
    with np.errstate(divide="ignore"):
        chance: Floats = -np.expm1(rounds * np.log1p(-np.minimum(1, rate / rounds)))
    return chance


def _root_gain(weight: Floats, held: Floats, more: Floats) -> Floats:
    """sqrt(weight × (held + more)) − sqrt(weight × held), without cancellation."""
    roots = np.sqrt(held + more) + np.sqrt(held)
    gain: Floats = np.sqrt(weight) * more / np.where(roots > 0, roots, 1)
    return gain


def steps_up_to(reach: Floats) -> tuple[Ints, Floats, Floats]:
    """Each step's need, start and length. Far steps are merged where there are too many."""
    top = reach.max(initial=1)
    # The first growth leaves out no whole count up to _EXACT_COUNT.
    for growth in (1 + 1 / _EXACT_COUNT if top <= _EXACT_COUNT else 1.02, 1.1, 1.3, 2):
        powers = np.arange(np.log(top) / np.log(growth) + 1)
        corners = np.unique(np.concatenate([[0, top], np.floor(growth**powers)]))
        counts = np.searchsorted(corners, reach)
        if counts.sum() <= _STEP_BUDGET:
            break
    need = np.repeat(np.arange(len(reach)), counts)
    rank = np.arange(len(need)) - (np.cumsum(counts) - counts)[need]
    return need, corners[rank], np.minimum(corners[rank + 1], reach[need]) - corners[rank]
