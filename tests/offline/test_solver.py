import math

import numpy as np
import pytest
from msgspec.structs import astuple, replace

import matcher
from benchmarks.markets import generated
from benchmarks.offline import BIBSONOMY, bibsonomy, reviewers, set_cover
from matcher.eligibility.graph import build_graph
from matcher.errors import InputError
from matcher.model.market import Market, Task, WorkerType
from matcher.offline.lp import OfflineLP
from matcher.offline.solver import solve
from tests.planning.small import (
    MIXED,
    OWN,
    UTILITIES,
    audited_utility,
    offline_optimum,
    random_market,
)
from tests.shared_data import shared

METHODS = ("rounding", "improved", "exact")


def pairs_market(utility="coverage", people="abcdef", slots=3):
    """Each skill is shared by two workers, so the LP covers with halves what no team can."""
    skills = [a + b for a in people for b in people if a < b]
    workers = tuple(WorkerType(w, tuple(s for s in skills if w in s)) for w in people)
    return Market("pairs", (Task("t", slots, dict.fromkeys(skills, 0.5)),), workers, utility)


@pytest.mark.parametrize("utilities", UTILITIES)
def test_against_brute_force_bounds_hold_and_exact_is_the_optimum(utilities):
    markets = [
        random_market(s, utilities, slots=(0, 1, 2, 3, None), rates=(1, 2)) for s in range(8)
    ]
    for market in [*markets, pairs_market(utilities[-1])]:
        optimum = offline_optimum(market)
        rounding, improved, exact = (solve(market, method=method) for method in METHODS)
        for allocation in (rounding, improved, exact):
            assert audited_utility(market, allocation) == pytest.approx(allocation.utility)
            assert allocation.bound >= optimum - 1e-9
            assert allocation.gap * allocation.bound == pytest.approx(
                allocation.bound - allocation.utility
            )
        assert improved.utility >= rounding.utility
        assert (improved.utility, exact.utility, exact.gap) == pytest.approx((optimum, optimum, 0))


def test_rounding_keeps_one_minus_one_over_e_of_the_lp_on_a_hard_instance():
    # Each of the n^n skills has one holder in each of n groups, so 1/n on every edge is an optimum
    # of the LP. A draw takes one worker from each group, and covers 1 − (1 − 1/n)^n of the skills.
    n = 5
    holders = np.indices((n,) * n).reshape(n, -1)
    task = Task("t", n, {f"s{k}": 1.0 for k in range(n**n)})
    workers = tuple(
        WorkerType(f"w{group}-{place}", tuple(f"s{k}" for k in np.flatnonzero(row == place)))
        for group, row in enumerate(holders)
        for place in range(n)
    )
    lp = OfflineLP(build_graph(Market("hard", (task,), workers)), math.inf, every_team=False)
    lp.x = np.full(n * n, 1 / n - 1e-12)
    assert lp.edge_lp.shares(lp.x).sum() == pytest.approx(lp.bound)
    random = np.random.default_rng(0)
    mean = np.mean([lp.value(lp.draw(random)) for _ in range(300)])
    assert 1 - 1 / math.e <= mean / lp.bound <= 0.72


@pytest.mark.parametrize("capacity", BIBSONOMY)
def test_bibsonomy_is_solved_to_its_optimum(capacity):
    allocation = solve(bibsonomy(shared("markets/bibsonomy-2020.json"), capacity))
    assert (round(allocation.utility, 2), allocation.gap) == (BIBSONOMY[capacity][1], 0)


def test_the_search_finds_a_full_cover_that_rounding_misses():
    market = set_cover(shared("public-data/set-cover/scpe1.txt"))
    assert solve(market, method="rounding").utility < solve(market).utility == 50


def test_the_reviewer_data_is_solved_under_diversity():
    market = reviewers(shared("public-data/reviewers"))
    allocation = solve(market)
    assert audited_utility(market, allocation) == pytest.approx(allocation.utility)
    assert allocation.gap < 1e-3


def test_the_workers_of_one_entry_share_its_seats_and_none_joins_a_task_twice():
    tasks = (Task("a", 5, {"x": 1}), Task("b", 5, {"x": 1}), Task("c", 5, {"x": 1}))
    market = Market("m", tasks, (WorkerType("w", ("x",), capacity=2, rate=3),), "diversity")
    allocation = solve(market)
    assert audited_utility(market, allocation) == pytest.approx(3 * math.sqrt(2))
    assert sorted(seat.copy for seat in allocation.assignments) == [1, 1, 2, 2, 3, 3]


@pytest.mark.parametrize(("rate", "workers"), [(0.49, 0), (0.5, 1), (2.5, 3), (3.2, 3), (1e12, 9)])
def test_a_rate_counts_as_the_nearest_whole_number_of_workers(rate, workers):
    market = Market(
        "m", (Task("t", 9, {"x": 1}),), (WorkerType("w", ("x",), 1, rate),), "diversity"
    )
    assert len(solve(market).assignments) == workers


def test_each_missing_skill_says_why():
    tasks = (
        Task("wanting", 5, {"unknown": 1, "barred": 1, "Busy": 1, "weightless": 0}),
        Task("rival", 1, {"busy": 9, "second": 2}),
    )
    workers = (
        WorkerType("absent", ("unknown",), rate=0),
        WorkerType("conflicted", ("barred",), exclude=("wanting",)),
        WorkerType("star", ("busy",)),
        WorkerType("runner-up", ("second",)),
    )
    assert [astuple(each)[:4] for each in solve(Market("m", tasks, workers)).shortfalls] == [
        ("wanting", "unknown", 1, "nobody_has_it"),
        ("wanting", "barred", 1, "not_eligible"),
        ("wanting", "Busy", 1, "workers_busy"),
        ("rival", "second", 2, "task_full"),
    ]


@pytest.mark.parametrize("utility", ["coverage", OWN])
def test_nobody_is_put_on_a_team_to_which_they_add_nothing(utility):
    workers = tuple(WorkerType(f"w{j}", ("x",)) for j in range(6))
    allocation = solve(Market("m", (Task("t", None, {"x": 1}),), workers, utility))
    assert len(allocation.assignments) == (2 if utility == OWN else 1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("utility", MIXED)
def test_a_market_without_tasks_or_edges_has_an_empty_optimal_allocation(method, utility):
    for tasks in ((), (Task("t", 1, {"other": 1}),)):
        found = solve(Market("m", tasks, (WorkerType("w", ("x",)),), utility), method=method)
        assert (found.utility, found.bound, found.gap, found.assignments) == (0, 0, 0, [])


@pytest.mark.parametrize("method", METHODS)
def test_with_no_time_the_allocation_is_still_valid_and_bounded(method):
    market = generated("m", 60, 60, 20, 100, seed=2, skills_per_task=12)
    allocation = solve(market, method=method, time_limit=1e-9)
    assert audited_utility(market, allocation) == pytest.approx(allocation.utility)
    assert 0.7 * allocation.bound <= allocation.utility <= allocation.bound


def test_a_users_utility_that_there_was_no_time_to_ask_has_no_bound():
    assert OfflineLP(build_graph(pairs_market(OWN)), 0, every_team=False).bound == math.inf


def test_the_seed_decides_the_draw():
    market = pairs_market(people="abcdefgh", slots=4)
    draws = [solve(market, method="rounding", seed=seed).assignments for seed in (0, 0, 1, 2)]
    assert draws[0] == draws[1]
    assert draws[0] != draws[2] or draws[0] != draws[3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "Use improved, rounding or exact"),
        ({"time_limit": 0}, "seconds above 0"),
        ({"time_limit": math.nan}, "seconds above 0"),
        ({"seed": -1}, "at least 0"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(pairs_market(), **options)


def test_a_market_built_in_python_is_checked():
    with pytest.raises(InputError, match="already taken"):
        matcher.solve(replace(pairs_market(), workers=(WorkerType("w", ("ab",)),) * 2))


def test_an_allocation_too_long_to_list_is_refused():
    market = Market("m", (Task("t", None, {"x": 1}),), (WorkerType("w", ("x",), 1, 1e9),))
    assert len(solve(market).assignments) == 1
    with pytest.raises(InputError, match="more than 5,000,000 assignments"):
        solve(replace(market, utility="diversity"))


def test_exact_refuses_a_users_utility_with_too_many_teams_to_list():
    market = generated("m", 1, 200, None, 400, 1, 14, 14, slots=(5, 5), utility=OWN)
    with pytest.raises(InputError, match="Use the default method"):
        solve(market, method="exact")
