"""From a market, or what is left of one, to a plan."""

import math
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from matcher.eligibility.graph import build_graph, scaled_rates
from matcher.errors import InputError, quoted
from matcher.model.arrays import Floats
from matcher.model.market import Market
from matcher.model.offline_rules import offline_problem
from matcher.model.plan import DEFAULT_TABLE_BYTES, POLICIES, Flows, Plan, PolicyName, sealed
from matcher.model.state import State
from matcher.model.utility import find_utility
from matcher.planning import resolution
from matcher.planning.estimate import expected_utility
from matcher.planning.floors import proven_floor
from matcher.planning.lp.online_lp import relax
from matcher.planning.lp.online_problem import OnlineProblem, Relaxation
from matcher.planning.prices import balance
from matcher.planning.spot_check import spot_check
from matcher.planning.waiting import bound_with_waiting
from matcher.policies.board import Board


@dataclass(frozen=True)
class Setting:
    """When the arrivals of a problem will come, and into what."""

    period: tuple[float, float]
    """Both ends are the market's time if nothing says how fast they come."""
    state: State | None = None


def make_plan(
    market: Market,
    policy: PolicyName = "lookahead",
    *,
    seed: int = 0,
    table_bytes: int = DEFAULT_TABLE_BYTES,
    estimate: bool = True,
) -> Plan:
    """Plan a market from its start. `estimate` adds the expected utility, by simulation."""
    if policy not in POLICIES:
        raise InputError(f"The policy {quoted(policy)} is not known. Use {', '.join(POLICIES)}.")
    if not (0 <= seed < 2**63 and table_bytes >= 0):
        raise InputError("seed or table_bytes is out of range. Give whole numbers from 0 up.")
    if problem_text := offline_problem(market):
        raise InputError(f"Market {quoted(market.name)} cannot be planned: {problem_text}")
    for name in {market.utility, *map(market.utility_of, market.tasks)}:
        find_utility(name)
    if not market.workers:  # there is nothing to solve, and lookahead learns as it goes
        tables = resolution.finest(table_bytes) if policy == "lookahead" else None
        return sealed(Plan(market=market, policy=policy, seed=seed, resolution=tables))
    graph = build_graph(market)
    spot_check(graph)
    problem = OnlineProblem(graph, scaled_rates(market), market.horizon)
    draft, setting = Plan(market=market, policy=policy, seed=seed), Setting(_first_period(market))
    return solve_plan(draft, problem, setting, table_bytes, estimate)


def solve_plan(
    draft: Plan, problem: OnlineProblem, setting: Setting, table_bytes: int, estimate: bool
) -> Plan:
    """Fill in a draft that has its market, policy, seed and place in the market's history."""
    if draft.policy == "lookahead" and draft.market.has_own_utility:
        return sealed(_better_in_simulation(draft, problem, setting))
    relaxation = relax(problem, tight=draft.policy != "rounding")
    plan = _with_solution(draft, problem, setting, relaxation)
    if plan.policy == "lookahead":
        plan = _with_prices(plan, problem, setting, relaxation, table_bytes)
    return sealed(_with_estimate(plan, problem, setting) if estimate else plan)


def _with_solution(draft: Plan, problem: OnlineProblem, setting: Setting, lp: Relaxation) -> Plan:
    graph, used = problem.graph, np.flatnonzero(lp.x > 0)
    earned = max(0.0, setting.state.progress.utility) if setting.state else 0.0
    floor, bound = proven_floor(draft.market, draft.policy, lp), lp.bound
    if setting.state and setting.state.waits:
        floor, bound = None, bound_with_waiting(problem, setting.state.waits.values())
    columns = (graph.edge_task, graph.edge_worker, lp.x)
    return replace(
        draft,
        horizon=problem.horizon,
        rates=tuple(np.minimum(problem.rates, problem.horizon).tolist()),
        flows=Flows(*(tuple(column[used].tolist()) for column in columns)),
        prices=tuple(np.maximum(lp.prices, 0).tolist()),
        lp_value=earned + lp.value,
        bound=None if bound is None else earned + bound,
        floor=None if floor is None else earned + floor,
    )


def _with_prices(
    plan: Plan, problem: OnlineProblem, setting: Setting, lp: Relaxation, table_bytes: int
) -> Plan:
    board = Board(problem.graph, problem.rates, problem.horizon, np.array(plan.prices), lp.x)
    board.resume(problem.free_slots(), problem.need_counts())
    tables = resolution.for_tables(board, table_bytes)
    programs, steps = resolution.for_prices(board, tables)
    prices = balance(board, programs, _lives(board, setting), steps)
    return replace(plan, prices=tuple(prices.tolist()), resolution=tables)


def _with_estimate(plan: Plan, problem: OnlineProblem, setting: Setting) -> Plan:
    expected = expected_utility(plan, problem.graph, setting.state, setting.period)
    return replace(plan, expected=expected)


def _better_in_simulation(draft: Plan, problem: OnlineProblem, setting: Setting) -> Plan:
    """Lookahead needs a formula for what a task expects, and a user's utility gives none."""
    lp = relax(problem, tight=False)
    rounding, greedy = (
        _with_estimate(_with_solution(draft, problem, setting, lp), problem, setting)
        for draft in (replace(draft, policy="rounding"), replace(draft, policy="greedy"))
    )
    if rounding.expected is None or greedy.expected is None:
        chosen, why = rounding, "the market is too long to simulate"
    else:
        chosen = greedy if greedy.expected > rounding.expected else rounding
        why = f"in simulation rounding earned {rounding.expected:.4g}, greedy {greedy.expected:.4g}"
    proof = "No floor applies" if chosen.floor is None else "Its floor applies"
    note = f"Lookahead cannot value your own utility, so {chosen.policy} was chosen: {why}."
    return replace(chosen, note=f"{note} {proof}.")


def _lives(board: Board, setting: Setting) -> Floats:
    """The share of the arrivals that comes before each task's deadline."""
    start, end = setting.period
    if end <= start:
        return np.ones(len(board.tasks))
    lives: Floats = np.clip((board.arrays.tasks["deadline"] - start) / (end - start), 0, 1)
    return lives


def _first_period(market: Market) -> tuple[float, float]:
    """A rolling market is taken to begin as late as it can with all of its tasks open."""
    if market.window is None:
        return 0.0, 0.0
    if market.window.length is None:
        return market.window.span
    deadlines = [task.closes_at for task in market.tasks if task.closes_at < math.inf]
    start = (
        max(0.0, min(min(deadlines) - 1, max(deadlines) - market.window.length))
        if deadlines
        else 0.0
    )
    return start, start + market.window.length
