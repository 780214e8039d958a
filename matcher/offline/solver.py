"""The offline solver: every worker is known, and teams are formed all at once."""

import math
import time
from typing import get_args

from matcher.eligibility.graph import Graph, build_graph
from matcher.eligibility.offline_graph import offline_graph
from matcher.errors import InputError, quoted
from matcher.model.market import Market
from matcher.model.offline_rules import offline_problem
from matcher.offline.allocation import Allocation, BeforeFair, Method, WorstTask
from matcher.offline.copies import singled_out, within_worker_limit
from matcher.offline.duties import solve_priced
from matcher.offline.minimums import bottlenecks
from matcher.offline.search import Search, Solution, search_edges
from matcher.offline.staffing import Staffing
from matcher.offline.worth import Appraiser
from matcher.planning.lp.clashes import may_clash
from matcher.planning.spot_check import spot_check

_TOLERANCE = 1e-9
_MOST_FLOW_NODES = 50_000


def solve(
    market: Market,
    *,
    method: Method = "improved",
    time_limit: float = 30.0,
    seed: int = 0,
    fair: bool = False,
) -> Allocation:
    """Allocate all workers at once. Each entry stands for `rate` workers, rounded to whole.

    "rounding" is the paper's ALG1: one dependent rounding of the LP. "improved" starts from the
    same draw and searches on, until it meets its bound, stalls or has used `time_limit` seconds.
    "exact" solves a MILP; if time runs out first, the gap says so. A linear problem is solved
    exactly by all three. `fair` lifts the worst-off tasks before the total counts.
    """
    if method not in get_args(Method):
        raise InputError(f"The method {quoted(method)} is not known. Use {_methods()}.")
    if not time_limit > 0:
        raise InputError(f"The time limit is {time_limit}. Give a number of seconds above 0.")
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number of at least 0.")
    if fair and method == "rounding":
        raise InputError("One draw of the method rounding cannot be fair. Use improved or exact.")
    start = time.monotonic()
    graph, deadline = offline_graph(within_worker_limit(market)), start + time_limit
    spot_check(graph)
    if fair or offline_problem(market) or _suits_simplex(graph, method):
        return _allocation(solve_priced(graph, method, deadline, seed, fair), method)
    search = search_edges(graph, method, start, deadline, seed)
    if search.lost_in_dealing and time.monotonic() < deadline:
        search = _one_by_one(search, method, deadline, seed)
    if method != "rounding":
        search.even_loads()
    return _allocation(Solution(search.lp.graph, search.seats, search.bound), method)


def _suits_simplex(graph: Graph, method: Method) -> bool:
    """Whether it is a flow, and small enough for a first LP that the clock cannot cut."""
    market = graph.market
    linear = graph.edge_value.any() and not (graph.need_weight.any() or market.has_own_utility)
    small = method == "exact" or len(graph.tasks) + len(market.workers) <= _MOST_FLOW_NODES
    return bool(linear and small and not may_clash(market))


def _one_by_one(first: Search, method: Method, deadline: float, seed: int) -> Search:
    """Search again with the workers of an entry told apart: slower, but any seats can be dealt."""
    market = singled_out(first.lp.graph, first.lp.problem.clashes.worker)
    if market is None:
        return first
    try:
        second = search_edges(build_graph(market), method, time.monotonic(), deadline, seed)
    except InputError:  # the larger market passes a limit that the user's own does not
        return first
    better = second if second.utility > first.utility else first
    better.bound = min(first.bound, second.bound)
    return better


def _allocation(solution: Solution, method: Method) -> Allocation:
    graph, seats, bound, before = solution
    appraiser, staffing = Appraiser(graph), Staffing(graph, seats)
    worth = appraiser.by_task(graph, seats)
    utility, tasks = math.fsum(worth), appraiser.open.nonzero()[0]
    if math.isfinite(bound) and utility >= bound - _TOLERANCE * abs(bound):
        bound = utility
    worst = tasks[worth[tasks].argmin()] if len(tasks) else None
    unmet = staffing.unmet()
    return Allocation(
        market=graph.market.name,
        method=method,
        utility=utility,
        bound=None if math.isinf(bound) else bound,
        gap=None if math.isinf(bound) else (bound - utility) / (max(abs(bound), abs(utility)) or 1),
        assignments=staffing.placements(),
        shortfalls=staffing.shortfalls(),
        vacancies=staffing.vacancies(),
        worst=None
        if worst is None
        else WorstTask(graph.market.tasks[worst].id, float(worth[worst])),
        unmet=unmet or (),
        bottlenecks=bottlenecks(staffing.pairs, seats) if unmet else (),
        before_fair=None
        if before is None or worst is None
        else BeforeFair(math.fsum(before), float(before.min())),
    )


def _methods() -> str:
    *first, last = get_args(Method)
    return f"{', '.join(first)} or {last}"
