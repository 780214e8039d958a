"""The share of its LP value that each task is proven to expect (the paper's Theorems 2 and 3).

A `value` leaves these shares as they are: docs/lookahead.md has the proof.
"""

import math

import numpy as np

from matcher.eligibility.graph import build_graph
from matcher.model.market import COVERAGE, DIVERSITY, Market, Task
from matcher.model.plan import Plan, PolicyName
from matcher.planning.lp.clashes import find_clashes
from matcher.planning.lp.online_problem import Relaxation
from matcher.policies.lookahead.rollout import EXACT_DIVERSITY_SLOTS

UNBOUNDED_COVERAGE = 1 - 1 / math.e
BOUNDED_COVERAGE = 0.580
SUBMODULAR = 0.436


def proven_floor(market: Market, policy: PolicyName, relaxation: Relaxation) -> float | None:
    """Σρ_i·LP_i, or None where the proof's assumptions fail."""
    if _obstacle(market, policy):
        return None
    return float(np.dot(_ratios(market), relaxation.shares))


def explain_floor(plan: Plan) -> str:
    """Which floor the plan has, or why it has none."""
    if plan.floor is None:
        return _obstacle(plan.market, plan.policy) or "the proof does not cover workers who wait"
    low, *others = sorted(set(_ratios(plan.market))) or [BOUNDED_COVERAGE]
    if others:
        return f"{low:.3f} to {others[-1]:.3f} of each task's part of the LP's value"
    return f"{low:.3f} of the LP's value"


def _obstacle(market: Market, policy: PolicyName) -> str | None:
    if policy == "greedy":
        return "greedy can be arbitrarily far from the best"
    uncovered = {
        "a market without worker types": not market.workers,
        "a window": market.window is not None,
        "tasks with a deadline or a start": any(t.closes_at < math.inf for t in market.tasks),
        "workers who wait": any(worker.wait for worker in market.workers),
        "worker_limit": market.worker_limit is not None,
        "max_hold": market.max_hold is not None,
        f"lookahead under diversity with over {EXACT_DIVERSITY_SLOTS} slots": (
            policy == "lookahead" and not all(_has_exact_rollout(market, t) for t in market.tasks)
        ),
    }
    found = [what for what, present in uncovered.items() if present]
    if not found and _roles_clash(market):
        found = ["a worker who takes several tasks and fits several roles of one"]
    if len(found) > 2:
        found = [", ".join(found[:-1]), found[-1]]
    return f"the proof does not cover {', or '.join(found)}" if found else None


def _roles_clash(market: Market) -> bool:
    has_roles = any(len(task.roles) > 1 for task in market.tasks)
    return has_roles and len(find_clashes(build_graph(market)).worker) > 0


def _ratios(market: Market) -> list[float]:
    """One for each role."""
    return [
        _ratio(market.utility_of(task), part.capacity)
        for task in market.tasks
        for part in task.parts
    ]


def _ratio(utility: str, capacity: int | None) -> float:
    if utility != COVERAGE:
        return SUBMODULAR
    return UNBOUNDED_COVERAGE if capacity is None else BOUNDED_COVERAGE


def _has_exact_rollout(market: Market, task: Task) -> bool:
    if market.utility_of(task) == DIVERSITY:
        slots = (part.capacity for part in task.parts)
        return all(count is not None and count <= EXACT_DIVERSITY_SLOTS for count in slots)
    return market.utility_of(task) == COVERAGE
