"""Planning what is left of a live market, and telling when that is due."""

import math

import numpy as np
from msgspec.structs import replace
from scipy.special import gammaln

from matcher.eligibility.graph import Graph, build_graph, scaled_rates
from matcher.engine.pace import forecast_of, outlook
from matcher.model.arrays import Floats
from matcher.model.market import Member
from matcher.model.plan import DEFAULT_TABLE_BYTES, Basis, Plan
from matcher.model.state import State
from matcher.planning.lp.online_problem import OnlineProblem
from matcher.planning.planner import Setting, solve_plan

VOLUME_DRIFT = 1.2
MIX_DRIFT = 0.1
TASK_DRIFT = 0.2
_FEWEST_ARRIVALS = 10
_MEMORY_IN_WINDOWS = 3
_CONFIDENCES = np.geomspace(0.5, 1e4, 24)


def replan(plan: Plan, state: State, offset: int, *, estimate: bool = True) -> Plan:
    """A plan for the open tasks and their teams, at the rates that the arrivals so far suggest.

    Without worker types there is no LP to solve, and the plan stays as it is.
    """
    if not plan.market.workers:
        return plan
    market = replace(plan.market, tasks=tuple(state.tasks.values()))
    left, pace = outlook(plan, state.progress)
    horizon, observed = max(1, round(left)), _observed(plan, state)
    graph = build_graph(market)
    problem = OnlineProblem(graph, horizon * _mix(plan, observed), horizon, _teams(graph, state))
    known_pace = pace if math.isfinite(pace) else 0.0
    basis = Basis(
        state.origin, offset, state.progress.arrivals, known_pace, tuple(observed.tolist())
    )
    draft = Plan(market=market, policy=plan.policy, seed=plan.seed, basis=basis, round=state.round)
    start = max(state.progress.now, forecast_of(plan).start)
    setting = Setting((start, start + (left / known_pace if known_pace else 0)), state)
    table_bytes = plan.resolution.table_bytes if plan.resolution else DEFAULT_TABLE_BYTES
    return solve_plan(draft, problem, setting, table_bytes, estimate)


def drift(plan: Plan, state: State) -> str | None:
    """Why the market has moved away from what its plan was solved for, or None."""
    left, pace = outlook(plan, state.progress)
    if left < 1 or not plan.market.workers:
        return None
    kept = sum(state.tasks.get(task.id) == task for task in plan.market.tasks)
    changed = len(plan.market.tasks) + len(state.tasks) - 2 * kept
    if changed > TASK_DRIFT * len(plan.market.tasks):
        return f"{changed:,} of its tasks opened or closed"
    if state.progress.seen < _FEWEST_ARRIVALS:
        return None
    if plan.market.window is not None:
        volume = pace / ((plan.basis and plan.basis.pace) or forecast_of(plan).pace)
        if not 1 / VOLUME_DRIFT < volume < VOLUME_DRIFT:
            return f"arrivals come at {volume:.2f} times the planned pace"
    planned = np.array(plan.rates) / plan.horizon
    moved = np.abs(_mix(plan, _observed(plan, state)) - planned).sum() / 2
    if moved > MIX_DRIFT:
        return f"{moved:.0%} of the arrivals have shifted to other worker types"
    return None


def _teams(graph: Graph, state: State) -> dict[int, list[Member]]:
    """By role. A task under way takes nobody new, and what it earned is in the state's utility."""
    roles = zip(graph.tasks, graph.roles, strict=True)
    numbers = {(task.id, role): number for number, (task, role) in enumerate(roles)}
    teams: dict[int, list[Member]] = {}
    for task in state.tasks:
        for seat in state.teams.get(task, ()):
            teams.setdefault(numbers[task, seat.role], []).append(seat.member)
    return teams


def _observed(plan: Plan, state: State) -> Floats:
    recent = np.array([state.observed.get(worker.id, 0) for worker in plan.market.workers], float)
    if plan.basis is None:
        return recent
    rolls = math.isfinite(forecast_of(plan).length)
    kept = math.exp(-recent.sum() / (_MEMORY_IN_WINDOWS * plan.horizon)) if rolls else 1.0
    recent += kept * np.array(plan.basis.observed)
    return recent


def _mix(plan: Plan, observed: Floats) -> Floats:
    """Each type's share of the arrivals to come.

    Each forecast rate is taken to be off by a gamma-distributed factor. The spread of those factors
    is the one that best explains the counts, so a good forecast is kept and a bad one overruled.
    """
    horizon, total = plan.market.horizon, observed.sum()
    forecast = scaled_rates(plan.market) / horizon
    if total == 0:
        return forecast
    forecast = np.where((forecast == 0) & (observed > 0), observed / total, forecast)
    expected = total * forecast

    def likelihood(a: float) -> float:
        terms = gammaln(a + observed) - gammaln(a) + a * math.log(a)
        return float((terms - (a + observed) * np.log(a + expected)).sum())

    confidence = max(_CONFIDENCES[::-1], key=likelihood)
    shares: Floats = forecast * (confidence + observed) / (confidence + expected)
    return shares / float(shares.sum())
