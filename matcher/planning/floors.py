"""The share of its LP value that each task is proven to expect (the paper's Theorems 2 and 3)."""

import math

import numpy as np

from matcher.model.market import COVERAGE, DIVERSITY, Market, Task
from matcher.model.plan import PolicyName
from matcher.planning.lp.online_problem import Relaxation
from matcher.policies.lookahead.rollout import EXACT_DIVERSITY_SLOTS

UNBOUNDED_COVERAGE = 1 - 1 / math.e
BOUNDED_COVERAGE = 0.580
SUBMODULAR = 0.436


def proven_floor(market: Market, policy: PolicyName, relaxation: Relaxation) -> float | None:
    """Σρ_i·LP_i, or None where the proof's assumptions fail."""
    timed = market.window is not None or any(task.deadline is not None for task in market.tasks)
    if policy == "greedy" or timed:
        return None
    if policy == "lookahead" and not all(_has_exact_rollout(market, t) for t in market.tasks):
        return None
    return float(np.dot([_ratio(market, task) for task in market.tasks], relaxation.shares))


def _ratio(market: Market, task: Task) -> float:
    if market.utility_of(task) != COVERAGE:
        return SUBMODULAR
    return UNBOUNDED_COVERAGE if task.capacity is None else BOUNDED_COVERAGE


def _has_exact_rollout(market: Market, task: Task) -> bool:
    if market.utility_of(task) == DIVERSITY:
        return task.capacity is not None and task.capacity <= EXACT_DIVERSITY_SLOTS
    return market.utility_of(task) == COVERAGE
