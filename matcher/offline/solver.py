"""The offline solver: every worker is known, and teams are formed all at once."""

import math
import time
from typing import get_args

from matcher.eligibility.graph import Graph, build_graph
from matcher.errors import InputError, quoted
from matcher.model.market import Market
from matcher.offline.allocation import Allocation, Method
from matcher.offline.copies import singled_out, within_worker_limit
from matcher.offline.lp import OfflineLP
from matcher.offline.search import Search
from matcher.offline.staffing import Staffing
from matcher.planning.spot_check import spot_check

_LP_SHARE = 0.6  # of the time limit
_LEAST_LP_SECONDS = 1.0
_REPORT_SECONDS = 1e-6  # per edge, kept back for writing the result


def solve(
    market: Market, *, method: Method = "improved", time_limit: float = 30.0, seed: int = 0
) -> Allocation:
    """Allocate all workers at once. Each entry stands for `rate` workers, rounded to whole.

    "rounding" is the paper's ALG1: one dependent rounding of the LP. "improved" starts from the
    same draw and searches on, until it meets its bound, stalls or has used `time_limit` seconds.
    "exact" solves a MILP; if time runs out first, the gap says so.
    """
    if method not in get_args(Method):
        raise InputError(f"The method {quoted(method)} is not known. Use {_methods()}.")
    if not time_limit > 0:
        raise InputError(f"The time limit is {time_limit}. Give a number of seconds above 0.")
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number of at least 0.")
    start = time.monotonic()
    graph, deadline = build_graph(within_worker_limit(market)), start + time_limit
    spot_check(graph)
    search = _search(graph, method, start, deadline, seed)
    if search.lost_in_dealing and time.monotonic() < deadline:
        search = _one_by_one(search, method, deadline, seed)
    bound = search.utility if search.optimal else search.bound
    staffing = Staffing(search.lp.problem, search.seats)
    return Allocation(
        market=market.name,
        method=method,
        utility=search.utility,
        bound=None if math.isinf(bound) else bound,
        gap=None if math.isinf(bound) else (bound - search.utility) / (bound or 1),
        assignments=staffing.placements(),
        shortfalls=staffing.shortfalls(),
        vacancies=staffing.vacancies() if market.edition > 1 else (),
    )


def _search(graph: Graph, method: Method, start: float, deadline: float, seed: int) -> Search:
    lp_deadline = start + max(_LEAST_LP_SECONDS, _LP_SHARE * (deadline - start))
    lp = OfflineLP(graph, lp_deadline, every_team=method == "exact")
    search = Search(lp, deadline - _REPORT_SECONDS * len(graph.edge_task), seed)
    if method == "improved":
        search.improve()
    elif method == "exact":
        search.prove()
    return search


def _one_by_one(first: Search, method: Method, deadline: float, seed: int) -> Search:
    """Search again with the workers of an entry told apart: slower, but any seats can be dealt."""
    market = singled_out(first.lp.graph, first.lp.counts, first.lp.problem.clashes)
    if market is None:
        return first
    try:
        second = _search(build_graph(market), method, time.monotonic(), deadline, seed)
    except InputError:  # the larger market passes a limit that the user's own does not
        return first
    better = second if second.utility > first.utility else first
    better.bound = min(first.bound, second.bound)
    return better


def _methods() -> str:
    *first, last = get_args(Method)
    return f"{', '.join(first)} or {last}"
