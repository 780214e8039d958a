"""`solve` in edition 2: values, roles, shifts and worker_limit."""

import math
from random import Random

import numpy as np
import pytest
from msgspec.structs import astuple, replace

from matcher.eligibility.graph import build_graph
from matcher.errors import InputError
from matcher.model.market import Market, Role, Task, WorkerType
from matcher.offline import annealing, copies
from matcher.offline.lp import OfflineLP
from matcher.offline.solver import solve
from matcher.offline.swaps import Swapper
from matcher.planning.lp import clashes
from tests.planning.jobs import audited_jobs, best_allocation, random_jobs, shift
from tests.planning.small import MIXED, OWN, UTILITIES

METHODS = ("rounding", "improved", "exact")


def market_of(tasks, *workers, **settings):
    return Market("m", tuple(tasks), workers, edition=2, **settings)


def long_day():
    """Two workers have four slots, and never three tasks at once, yet can take only three."""
    short = [shift(f"short-{hour}", hour, hour + 1, value=1) for hour in range(3)]
    return market_of([shift("long", 0, 3, value=2), *short], WorkerType("w", (), 2, 2))


@pytest.mark.parametrize("utilities", UTILITIES)
def test_against_brute_force_bounds_hold_and_exact_is_the_optimum(utilities):
    for seed in range(12):
        market = replace(random_jobs(seed, utilities), worker_limit=(None, 2, None, 1)[seed % 4])
        optimum = best_allocation(market)
        rounding, improved, exact = (solve(market, method=method) for method in METHODS)
        for allocation in (rounding, improved, exact):
            assert audited_jobs(market, allocation) == pytest.approx(allocation.utility)
            assert allocation.bound >= optimum - 1e-7
        assert improved.utility >= rounding.utility
        assert (improved.utility, exact.utility, exact.gap) == pytest.approx((optimum, optimum, 0))


@pytest.mark.parametrize("method", METHODS[1:])
def test_seats_that_fit_an_entry_but_not_its_single_workers_are_not_given(method):
    allocation = solve(long_day(), method=method)
    assert (audited_jobs(long_day(), allocation), allocation.gap) == (4, 0)


def test_workers_trade_earlier_seats_so_that_a_later_one_can_be_dealt(monkeypatch):
    monkeypatch.setattr(copies, "_MOST_SINGLE_EDGES", 0)
    spans = [(0, 1), (2, 9), (3, 4), (5, 6)]
    tasks = [shift(f"t{k}", *span, value=1) for k, span in enumerate(spans)]
    market = market_of(tasks, WorkerType("w", (), 2, 2))
    assert audited_jobs(market, solve(market)) == 4


def test_with_too_many_workers_to_tell_apart_the_gap_stays_honest(monkeypatch):
    monkeypatch.setattr(copies, "_MOST_SINGLE_EDGES", 0)
    allocation = solve(long_day(), method="exact")
    assert (audited_jobs(long_day(), allocation), allocation.bound) == (4, 5)


@pytest.mark.parametrize("method", METHODS)
def test_clashes_too_many_for_the_lp_still_bind_the_allocation(method, monkeypatch):
    monkeypatch.setattr(clashes, "_MOST_ENTRIES", 1)
    for market in (random_jobs(seed, tasks=5) for seed in range(4)):
        allocation = solve(market, method=method)
        assert audited_jobs(market, allocation) == pytest.approx(allocation.utility)


@pytest.mark.parametrize("method", METHODS)
def test_one_shift_may_start_as_another_ends(method):
    tasks = [shift("a", 0, 2, value=2), shift("b", 1, 3, value=3), shift("c", 2, 4, value=2)]
    allocation = solve(market_of(tasks, WorkerType("w", (), 3)), method=method)
    assert [seat.task for seat in allocation.assignments] == ["a", "c"]


def test_each_empty_slot_says_its_role_and_why():
    roles = (
        Role("waiter", 4, value=10, requires=("waiter",)),
        Role("bar", 2, {"wine": 1}, value=5),
        Role("lead", 1, value=25, requires=("licence",)),
    )
    tasks = [shift("wedding", 0, 6, roles=roles), Task("extra", 3, {"wine": 1})]
    allocation = solve(market_of(tasks, WorkerType("w", ("waiter", "wine"), 2, 3)))
    assert list(map(astuple, allocation.vacancies)) == [
        ("wedding", 1, 4, "not_eligible", "waiter"),
        ("wedding", 2, 2, "workers_busy", "bar"),
        ("wedding", 1, 1, "not_eligible", "lead"),
        ("extra", 2, 3, "not_chosen", None),
    ]
    assert list(map(astuple, allocation.shortfalls)) == [
        ("wedding", "wine", 1, "workers_busy", "bar")
    ]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("utility", MIXED)
def test_a_market_without_workers_or_tasks_is_solved(method, utility):
    found = solve(market_of([shift("t", 0, 1, value=1)], utility=utility), method=method)
    assert (found.utility, found.gap, found.vacancies[0].empty) == (0, 0, 1)
    assert solve(market_of([], utility=utility), method=method).vacancies == []


def test_a_value_makes_every_worker_count_so_too_many_are_refused():
    with pytest.raises(InputError, match="more than 5,000,000 assignments"):
        solve(market_of([Task("t", None, value=1)], WorkerType("w", (), 1, 1e9)))


def searched_alone(utilities, search):
    """The value found from empty teams, and the optimum, over some markets."""
    found = best = 0
    for seed in range(12):
        market = random_jobs(seed, utilities)
        lp = OfflineLP(build_graph(market), math.inf, every_team=False)
        seats = search(lp, np.zeros(len(lp.graph.edge_task), np.int64), seed)
        assert (lp.problem.clashes.loads(seats) <= lp.counts[lp.problem.clashes.worker]).all()
        found, best = found + lp.value(seats), best + best_allocation(market)
    return found, best


def test_annealing_alone_keeps_to_the_clashes_and_finds_the_optimum():
    def anneal(lp, empty, seed):
        annealer = annealing.Annealer(lp.edge_lp, empty, lp.margins)
        annealer.anneal(20_000, math.inf, math.inf, np.random.default_rng(seed))
        return annealer.seats

    found, best = searched_alone(("coverage", "diversity"), anneal)
    assert found == pytest.approx(best)


def test_swaps_alone_keep_to_the_clashes_and_come_near_the_optimum():
    def swap(lp, empty, seed):
        swapper = Swapper(lp.problem, empty)
        swapper.climb(math.inf, Random(seed))
        return swapper.seats

    found, best = searched_alone((OWN,), swap)
    assert 0.95 * best <= found <= best + 1e-7


def test_the_annealer_takes_no_worker_from_a_task_under_a_users_utility():
    tasks = (Task("own", 1, {"x": 1}, OWN), Task("a", 1, {"x": 1}), Task("b", 1, {"x": 9}))
    graph = build_graph(Market("m", tasks, (WorkerType("w", ("x",)),)))
    lp = OfflineLP(graph, math.inf, every_team=False)
    annealer = annealing.Annealer(lp.edge_lp, np.array([1, 0, 0]), lp.margins)
    annealer.anneal(1000, math.inf, math.inf, np.random.default_rng(0))
    assert annealer.seats.tolist() == [1, 0, 0]
