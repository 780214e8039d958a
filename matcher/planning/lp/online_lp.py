"""The online LPs: what a market can still earn, and what it could have earned in hindsight."""

import math

import numpy as np

from matcher.eligibility.graph import Graph
from matcher.model.arrays import Floats
from matcher.planning.lp.configurations import FEW_TEAMS, ConfigurationLP, candidates_of
from matcher.planning.lp.custom_teams import CustomTeams
from matcher.planning.lp.diverse_teams import DiverseTeams
from matcher.planning.lp.edge_lp import EdgeLP, Flags, built_in_tasks, edge_lp, totals
from matcher.planning.lp.online_problem import OnlineProblem, Relaxation
from matcher.planning.lp.solvers import solve_linear
from matcher.planning.lp.team_search import Effort, TeamSearch

# Past these, a diversity task's teams are those into which the edge LP's answer splits.
_CONFIGURED_SLOTS = 8
_CONFIGURED_EDGES = 20_000

_PLAN_WORK = 400_000
_HINDSIGHT_WORK = 50_000
_WORK_PER_EDGE = 10


def relax(problem: OnlineProblem, *, tight: bool) -> Relaxation:
    """Solve the paper's LP. `tight` caps coverage by the chance that a type arrives at all."""
    graph, built_in = problem.graph, built_in_tasks(problem.graph)
    lp = edge_lp(problem, built_in, tight=tight)
    first = solve_edges(lp)
    diverse = _worth_configuring(lp)
    if built_in.all() and not diverse.any():
        return first
    useful = np.zeros(len(graph.edge_task), bool)
    useful[lp.edges] = diverse[graph.edge_task[lp.edges]]
    held, effort = problem.need_counts(), planning_effort(graph)
    candidates = candidates_of(problem, useful, certain=False)
    configured = configure(
        edge_lp(problem, built_in & ~diverse, tight=tight),
        effort,
        [DiverseTeams(graph, each, held, effort) for each in candidates],
        first.x,
    )
    return configured.solve(first.bound if built_in.all() and first.bound else math.inf)


def hindsight(graph: Graph, counts: Floats) -> float | None:
    """At least what any policy earns on a run with `counts` arrivals of each worker type.

    None if a user's utility has too many teams to prove a bound within 1% of the LP.
    """
    built_in = built_in_tasks(graph)
    lp = edge_lp(
        OnlineProblem(graph, counts.astype(float), round(counts.sum())), built_in, tight=False
    )
    if built_in.all():
        return lp.bound(solve_linear(lp.program)[1])
    if np.count_nonzero(~built_in[graph.edge_task]) > _HINDSIGHT_WORK / _WORK_PER_EDGE:
        return None
    solved = configure(lp, Effort(_HINDSIGHT_WORK), certain=True).solve()
    return (
        solved.bound if solved.bound is not None and solved.bound <= 1.01 * solved.value else None
    )


def solve_edges(lp: EdgeLP, deadline: float = math.inf) -> Relaxation:
    values, duals = solve_linear(lp.program, deadline)
    x = lp.flows(values)
    shares = lp.shares(x)
    bound = max(lp.bound(duals), float(shares.sum()))
    return Relaxation(x, shares, bound, duals[: len(lp.problem.rates)])


def planning_effort(graph: Graph, deadline: float = math.inf) -> Effort:
    return Effort(_PLAN_WORK + _WORK_PER_EDGE * len(graph.edge_task), deadline)


def configure(
    lp: EdgeLP,
    effort: Effort,
    diverse: list[TeamSearch] | None = None,
    flow: Floats | None = None,
    *,
    certain: bool = False,
    few: float = FEW_TEAMS,
) -> ConfigurationLP:
    """Join to `lp` the tasks under users' utilities, and `diverse` ones with a `flow` to start."""
    problem, graph = lp.problem, lp.problem.graph
    tasks = list(diverse or ())
    custom = ~built_in_tasks(graph)[graph.edge_task]
    for eligible in candidates_of(problem, custom, certain=certain):
        if effort.late:
            break
        teams = CustomTeams(problem, eligible, effort)
        if len(teams.candidates.edges):
            tasks.append(teams)
    degree = totals(graph.edge_worker, np.ones(len(custom)), len(problem.rates))
    even = problem.rates * np.minimum(1, graph.worker_capacity / np.maximum(1, degree))
    configured = ConfigurationLP(lp, tasks, effort)
    configured.seed(np.where(custom, even[graph.edge_worker], 0 if flow is None else flow), few)
    return configured


def _worth_configuring(lp: EdgeLP) -> Flags:
    problem, graph = lp.problem, lp.problem.graph
    diverse = np.zeros(len(graph.tasks), bool)
    diverse[graph.need_task[lp.needs[lp.concave]]] = len(lp.edges) <= _CONFIGURED_EDGES
    return diverse & (problem.free_slots() <= _CONFIGURED_SLOTS)
