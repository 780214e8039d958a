"""The paper's offline LP, over worker entries and not single workers.

An entry of n workers of capacity b gives each task and each clash at most n seats, and n × b in
all. This is the LP over single workers, added up. `copies.deal` hands the seats out again.
"""

import math

import numpy as np

from matcher.eligibility.graph import Graph
from matcher.errors import InputError, quoted
from matcher.model.arrays import Floats, Ints
from matcher.model.market import COVERAGE
from matcher.offline.all_pairs import sides_of
from matcher.offline.copies import head_counts
from matcher.offline.dependent_rounding import round_dependently
from matcher.planning.lp.configurations import FEW_TEAMS, ConfigurationLP, candidates_of
from matcher.planning.lp.edge_lp import built_in_tasks, edge_lp, tasks_under, totals
from matcher.planning.lp.online_lp import configure, planning_effort
from matcher.planning.lp.online_problem import OnlineProblem
from matcher.planning.lp.solvers import solve_integer, solve_linear

MAX_REPEATED_SEATS = 5_000_000
MAX_EXACT_TEAMS = 200_000


class OfflineLP:
    def __init__(self, graph: Graph, deadline: float, *, every_team: bool) -> None:
        self.graph, self.counts = graph, head_counts(graph.market)
        self.problem = problem = OnlineProblem(graph, self.counts, round(self.counts.sum()))
        built_in = built_in_tasks(graph)
        self.edge_lp = lp = edge_lp(problem, built_in, tight=False)
        refuse_too_many_seats(graph, self.counts)
        self.teams: ConfigurationLP | None = None
        self.margins = np.zeros(len(lp.edges))
        """The reduced cost of each of the edge LP's edges."""
        if built_in.all():
            values, duals = solve_linear(lp.program, deadline)
            self.x, self.bound = lp.flows(values), lp.bound(duals)
            self.margins = lp.program.margins(duals)[: len(lp.edges)]
            return
        if every_team:
            _refuse_too_many_teams(problem)
        few = math.inf if every_team else FEW_TEAMS
        self.teams = configure(lp, planning_effort(graph, deadline), certain=True, few=few)
        solved = self.teams.solve()
        self.x, self.bound = solved.x, math.inf if solved.bound is None else solved.bound

    @property
    def entries(self) -> int:
        program = self.teams.program() if self.teams else self.edge_lp.program
        return int(program.matrix.nnz)

    def draw(self, random: np.random.Generator) -> Ints:
        """Seats per edge, by dependent rounding."""
        return round_dependently(self.graph.edge_task, self.graph.edge_worker, self.x, random)

    def value(self, seats: Ints) -> float:
        return math.fsum(self.edge_lp.shares(seats.astype(float))) + self.custom_value(seats)

    def custom_value(self, seats: Ints) -> float:
        """The part of the value that comes from the tasks under users' utilities."""
        return math.fsum(
            task.value(tuple(np.repeat(np.arange(len(own)), seats[own]).tolist()))
            + float(self.graph.edge_value[own] @ seats[own])
            for task in (self.teams.tasks if self.teams else ())
            for own in [task.candidates.edges]
        )

    def attainable(self, bound: float) -> float:
        """Where every weight and value is whole, so is the best coverage."""
        fractions = (self.graph.need_weight % 1).any() or (self.graph.edge_value % 1).any()
        whole = not (self.teams or self.edge_lp.concave.any() or fractions)
        return min(bound, float(math.floor(bound * (1 + 1e-9)))) if whole else bound

    def branch(self, deadline: float) -> tuple[Ints | None, float]:
        """The MILP's best seats, and its bound if it saw every team at its true value."""
        lp, edges = self.edge_lp, len(self.edge_lp.edges)
        program = self.teams.program() if self.teams else lp.program
        if not program.gain.any():
            return None, math.inf
        whole = self.teams.whole_columns() if self.teams else np.arange(edges)
        values, bound = solve_integer(program, whole, deadline)
        merged = (lp.program.upper[edges:] > 1).any()
        if merged or (self.teams and not self.teams.complete):
            bound = math.inf
        if values is None:
            return None, bound
        values[whole] = np.round(values[whole])
        x: Floats = self.teams.outcome(values)[0] if self.teams else lp.flows(values)
        return x.astype(np.int64), bound


def refuse_too_many_seats(graph: Graph, counts: Floats) -> None:
    """With a value or outside coverage, each further worker adds something, and is listed."""
    repeats = ~tasks_under(graph, COVERAGE)[graph.edge_task] | (graph.edge_value > 0)
    available = counts[graph.edge_worker] * repeats
    by_task = totals(graph.edge_task, available, len(graph.task_capacity))
    by_worker = totals(graph.edge_worker, available, len(counts))
    seats = min(
        np.minimum(by_task, graph.task_capacity).sum(),
        np.minimum(by_worker, counts * graph.worker_capacity).sum(),
    )
    tasks, workers = sides_of(graph)
    asked = min(np.minimum(tasks.minimum, counts.sum()).sum(), workers.capacity.sum())
    asked += min(np.minimum(workers.minimum, counts * len(graph.tasks)).sum(), tasks.capacity.sum())
    if max(seats, asked) > MAX_REPEATED_SEATS:
        raise InputError(
            f"Market {quoted(graph.market.name)} could have more than "
            f"{MAX_REPEATED_SEATS:,} assignments. Lower its rates or its tasks' capacities."
        )


def _refuse_too_many_teams(problem: OnlineProblem) -> None:
    graph, teams = problem.graph, 0.0
    for each in candidates_of(problem, ~built_in_tasks(graph)[graph.edge_task], certain=True):
        teams += each.count_teams()
        if teams > MAX_EXACT_TEAMS:
            task = graph.tasks[each.task]
            raise InputError(
                f"The exact method lists every team of a task under the utility "
                f"{quoted(graph.market.utility_of(task))}, and with task {quoted(task.id)} there "
                f"are more than {MAX_EXACT_TEAMS:,}. Use the default method, or lower capacities."
            )
