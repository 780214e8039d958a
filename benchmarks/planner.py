"""What planning costs as markets grow."""

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import highspy
import numpy as np

from benchmarks.markets import generated
from matcher.eligibility.graph import build_graph, scaled_rates
from matcher.model.market import Market
from matcher.offline.dependent_rounding import round_dependently
from matcher.planning.lp.edge_lp import built_in_tasks, edge_lp
from matcher.planning.lp.online_lp import relax
from matcher.planning.lp.online_problem import OnlineProblem
from matcher.planning.lp.standard_form import LinearProgram
from matcher.planning.planner import make_plan

DEGREE = 50
REPEATS = 3
SIZES = (10_000, 100_000, 1_000_000)


class LPFigures(NamedTuple):
    edges: int
    seconds: float
    value: float
    highs_seconds: float
    highs_value: float


class PlanFigures(NamedTuple):
    edges: int
    seconds: float
    peak_bytes: float
    share_of_bound: float


def market_of(edges: int) -> Market:
    """As many tasks as worker types, and three arrivals for each task."""
    size = edges // DEGREE
    return generated("bench", size, size, DEGREE, 3 * size, seed=1)


def lp_against_highs(edges: int = 100_000, repeats: int = REPEATS) -> LPFigures:
    """Our time includes building the LP. HiGHS is handed the finished matrix, pruned as ours is."""
    market = market_of(edges)
    graph = build_graph(market)
    problem = OnlineProblem(graph, scaled_rates(market), market.horizon)
    program = edge_lp(problem, built_in_tasks(graph), tight=True).program
    value = relax(problem, tight=True).value  # also loads the kernel
    seconds, _ = _timed(lambda: relax(problem, tight=True).value, repeats)
    highs_seconds, highs_value = _timed(lambda: _highs(program), repeats)
    return LPFigures(len(graph.edge_task), seconds, value, highs_seconds, highs_value)


def plan_cost(edges: int, repeats: int = REPEATS) -> PlanFigures:
    """A whole lookahead plan, in a process of its own so that the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_plan_cost, edges, repeats).result()


def rounding_seconds(edges: int = 100_000, repeats: int = REPEATS) -> float:
    """Dependent rounding of a graph in which every edge is fractional."""
    random = np.random.default_rng(1)
    graph = build_graph(market_of(edges))
    flow = random.uniform(0.01, 0.99, len(graph.edge_task))

    def draw() -> float:
        return float(round_dependently(graph.edge_task, graph.edge_worker, flow, random).sum())

    draw()
    return _timed(draw, repeats)[0]


def long_market_seconds(repeats: int = REPEATS) -> float:
    """A whole lookahead plan for 6,000 tasks and 200,000 arrivals."""
    market = generated("long", 6000, 2000, DEGREE, 200_000, seed=1)
    return _timed(lambda: make_plan(market, "lookahead").lp_value, repeats)[0]


def _plan_cost(edges: int, repeats: int) -> PlanFigures:
    market = market_of(edges)
    make_plan(market_of(min(edges, 50_000)), "lookahead")  # loads the kernels

    def share_of_bound() -> float:
        plan = make_plan(market, "lookahead")
        return plan.lp_value / plan.bound

    seconds, share = _timed(share_of_bound, repeats)
    # Linux reports kibibytes, and macOS bytes.
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return PlanFigures(len(build_graph(market).edge_task), seconds, peak, share)


def _highs(program: LinearProgram) -> float:
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = program.matrix.shape
    lp.sense_ = highspy.ObjSense.kMaximize
    lp.col_cost_, lp.col_upper_, lp.row_upper_ = program.gain, program.upper, program.limit
    lp.col_lower_, lp.row_lower_ = np.zeros(lp.num_col_), np.full(lp.num_row_, -np.inf)
    lp.a_matrix_.start_, lp.a_matrix_.index_ = program.matrix.indptr, program.matrix.indices
    lp.a_matrix_.value_ = program.matrix.data
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.passModel(lp)
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended with {solver.getModelStatus()}")
    return solver.getObjectiveValue()


def _timed(work: Callable[[], float], repeats: int) -> tuple[float, float]:
    """The median of the seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result
