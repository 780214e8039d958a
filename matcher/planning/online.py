"""The online LPs: what a market can still earn, and what it could have earned in hindsight."""

from matcher.graph import Floats, Graph
from matcher.planning.edge_lp import built_in_tasks, edge_lp
from matcher.planning.problem import Problem, Relaxation
from matcher.planning.solvers import solve_linear


def relax(problem: Problem, *, tight: bool) -> Relaxation:
    """Solve the paper's LP. `tight` caps coverage by the chance that a type arrives at all."""
    lp = edge_lp(problem, built_in_tasks(problem.graph), tight=tight)
    values, duals = solve_linear(lp.program)
    x = lp.flows(values)
    return Relaxation(x, lp.shares(x), lp.bound(duals), duals[: len(problem.rates)])


def hindsight(graph: Graph, counts: Floats) -> float | None:
    """At least what any policy earns on a run with `counts` arrivals of each worker type."""
    problem = Problem(graph, counts.astype(float), round(counts.sum()))
    lp = edge_lp(problem, built_in_tasks(graph), tight=False)
    return lp.bound(solve_linear(lp.program)[1])
