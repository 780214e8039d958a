"""Solving a market with minimums, forced or unscored pairs, or fairness, or one that is linear."""

import time
from dataclasses import replace as with_fields

import numpy as np
from msgspec.structs import replace

from matcher.eligibility.graph import Graph
from matcher.eligibility.offline_graph import offline_graph
from matcher.eligibility.pair_keys import keys_of, on_pairs
from matcher.errors import InputError, quoted
from matcher.model.market import COVERAGE
from matcher.offline.all_pairs import AllPairs
from matcher.offline.allocation import Method
from matcher.offline.copies import dealt, head_counts, singled_out
from matcher.offline.evening import evened
from matcher.offline.lp import refuse_too_many_seats
from matcher.offline.priced.stages import Stages
from matcher.offline.search import Solution, search_edges
from matcher.offline.seating import seating_lp
from matcher.offline.worth import Appraiser
from matcher.planning.lp.clashes import may_clash
from matcher.planning.lp.edge_lp import totals

_SHARE_BEFORE_FAIR = 0.4  # of the time


def solve_priced(graph: Graph, method: Method, deadline: float, seed: int, fair: bool) -> Solution:
    refuse_too_many_seats(graph, head_counts(graph.market))
    if may_clash(graph.market):  # seats that are dealt afterwards could miss a worker's minimum
        single = singled_out(graph, np.flatnonzero(graph.worker_capacity > 1))
        graph = graph if single is None else offline_graph(single)
    if not graph.market.has_own_utility:
        return _solve(graph, method, deadline, seed, fair)
    if fair or graph.market.unscored_eligible:  # such a utility may value any pair
        raise InputError(
            f"Market {quoted(graph.market.name)} has a utility of your own, which does not work "
            f"with {'fair' if fair else 'unscored_eligible'}. Leave out one of the two."
        )
    return _with_own_utility(graph, method, deadline, seed)


def _solve(graph: Graph, method: Method, deadline: float, seed: int, fair: bool) -> Solution:
    stages, now = Stages(AllPairs(graph), method, seed), time.monotonic()
    first = now + _SHARE_BEFORE_FAIR * (deadline - now) if fair else deadline
    stages.maximise(first)
    done = stages.even_loads(first)
    before = stages.worth if fair else None
    if fair:
        stages.lift_the_worst(deadline)
    graph, seats = stages.result()
    if fair or not done:
        lp = seating_lp(graph)
        even = evened(lp, seats)
        seats = even if dealt(graph, lp.problem.rates, lp.problem.clashes, even) is even else seats
    return Solution(graph, seats, stages.bound, before)


def _with_own_utility(graph: Graph, method: Method, deadline: float, seed: int) -> Solution:
    """Search as if there were no duties, and then keep as much of that as they allow."""
    now, market = time.monotonic(), graph.market
    free = search_edges(graph, method, now, now + 0.7 * (deadline - now), seed)
    worth = Appraiser(graph).by_task(
        with_fields(graph, edge_value=0 * graph.edge_value), free.seats
    )
    owner = graph.parent[graph.edge_task]
    share = (worth / np.maximum(1, totals(owner, free.seats, len(worth))))[owner]
    linear = with_fields(
        graph,
        market=replace(market, utility=COVERAGE),
        tasks=tuple(replace(task, utility=None) for task in graph.tasks),
        need_weight=0 * graph.need_weight,
        edge_value=graph.edge_value + share * (free.seats > 0),
    )
    kept = _solve(linear, method, deadline, seed, fair=False)
    return Solution(on_pairs(graph, keys_of(kept.graph)), kept.seats, free.bound)
