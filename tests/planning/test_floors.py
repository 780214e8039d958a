"""Which floor a plan states in edition 2, and that it holds over every sequence of arrivals."""

import itertools
import math

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.stats import binom

from matcher.engine import prepare
from matcher.model.market import DIVERSITY, Market, Role, Task, Window, WorkerType
from matcher.planning.floors import UNBOUNDED_COVERAGE, explain_floor
from tests.planning.jobs import random_jobs, shift, with_rates
from tests.planning.small import OWN
from tests.playing import planned, run_through
from tests.policies.lookahead.test_guard import every_run, expected_utility, hostile

ROLES = (Role("waiter", 2, value=3), Role("lead", 1, value=5, requires=("licence",)))
WAITER, LEAD = WorkerType("waiter", (), 2, 3), WorkerType("lead", ("licence",), 1, 1)
PLAIN = Market("m", (Task("wedding", roles=ROLES),), (WAITER, LEAD), edition=2)


def provable(seed, utility="coverage"):
    """With roles and workers who take one task, or with neither."""
    market = random_jobs(seed, (utility,), timed=False, capacities=(1 + seed % 2,), tasks=2)
    if seed % 2:
        tasks = (replace(task, roles=task.roles[:1]) for task in market.tasks)
        market = replace(market, tasks=tuple(tasks))
    return with_rates(market, (2.2, 1.3, 0.5))


MARKETS = [PLAIN, *map(provable, range(4)), *(provable(seed, DIVERSITY) for seed in (4, 5))]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"tasks": (shift("t", 0, 1, value=1),)}, "a deadline or a start"),
        ({"tasks": (Task("t", deadline=4e9, value=1),)}, "a deadline or a start"),
        ({"window": Window(length=60)}, "a window"),
        ({"workers": (replace(WAITER, wait=60), LEAD)}, "workers who wait"),
        ({"workers": (WAITER, replace(LEAD, capacity=2))}, "several roles"),
        ({"worker_limit": 3}, "worker_limit"),
        ({"max_hold": 0}, "max_hold"),
    ],
)
@pytest.mark.parametrize("policy", ["rounding", "lookahead"])
def test_outside_the_proof_there_is_no_floor_and_the_plan_says_why(policy, changes, reason):
    plan = planned(replace(PLAIN, **changes), policy)
    assert plan.floor is None
    assert reason in explain_floor(plan)


@pytest.mark.parametrize(("utility", "share"), [("coverage", 0.580), (DIVERSITY, 0.436)])
def test_the_floor_is_that_of_the_utility_whatever_the_values(utility, share):
    plan = planned(replace(PLAIN, utility=utility))
    assert (plan.lp_value, plan.floor) == pytest.approx((11, 11 * share))
    assert explain_floor(plan) == f"{share:.3f} of the LP's value"


def test_values_earn_more_than_any_floor_at_every_capacity():
    for slots, horizon, load in itertools.product((1, 2, 4, 30), (30, 1000), (0.1, 0.6, 1)):
        seats = binom.sf(np.arange(slots), horizon, load * slots / horizon).sum()
        assert seats >= UNBOUNDED_COVERAGE * load * slots


@pytest.mark.parametrize("market", [*MARKETS, provable(0, OWN)])
def test_rounding_earns_its_floor_and_no_more_than_the_bound(market):
    plan = planned(market, "rounding")
    prepared, total, draws = prepare(plan), 0, 5
    for types in itertools.product(range(len(plan.rates)), repeat=plan.horizon):
        names = [market.workers[j].id for j in types]
        runs = (run_through(prepared, names, f"{types}-{draw}")[0] for draw in range(draws))
        mean = sum(engine.figures().utility for engine in runs) / draws
        total += mean * math.prod(plan.rates[j] / plan.horizon for j in types)
    assert 0 < plan.floor <= total <= plan.bound * 1.02  # the draws are sampled


@pytest.mark.parametrize("market", MARKETS)
def test_lookahead_earns_its_floor_and_no_more_than_the_bound(market):
    plan = planned(market)
    assert 0 < plan.floor <= expected_utility(prepare(plan)) <= plan.bound + 1e-9


@pytest.mark.parametrize("kind", ["hoards", "squanders", "random"])
@pytest.mark.parametrize("market", MARKETS)
def test_with_values_the_guard_holds_the_floor_exactly_whatever_the_tables_say(market, kind):
    plan = planned(market)
    ends = [(p, engine.figures()) for p, engine in every_run(hostile(plan, kind), plan.horizon)]
    assert sum(p * (end.utility - end.slack) for p, end in ends) == pytest.approx(plan.floor)
    assert sum(p * end.utility for p, end in ends) >= plan.floor - 1e-9
