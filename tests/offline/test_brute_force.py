"""Minimums, forced pairs, even loads and fairness, against trying every allocation."""

import numpy as np
import pytest

import matcher
from matcher.errors import InputError
from matcher.offline.allocation import role_label
from matcher.offline.priced.pair_lp import PairLP
from tests.offline.panels import audited, best_outcomes, may_take, random_panel, roles_of
from tests.planning.small import OWN

KINDS = [(None, False), (None, True), ("coverage", False), ("diversity", True)]
SEEDS = 12


@pytest.fixture(autouse=True)
def _start_from_no_pairs(monkeypatch):
    """Markets this small would be in the working set whole, and pricing would never be tried."""
    monkeypatch.setattr(PairLP, "add_promising", lambda lp: None)


def panels(*kind, seeds=range(SEEDS)):
    for seed in seeds:
        market = random_panel(seed, *kind)
        if outcomes := best_outcomes(market):
            yield market, outcomes
        else:
            with pytest.raises(InputError, match="Force"):
                matcher.solve(market)


def most(outcomes, measure):
    top = max(map(measure, outcomes))
    return [each for each in outcomes if measure(each) > top - 1e-9]


@pytest.mark.parametrize("kind", KINDS)
def test_the_least_is_missed_and_then_the_most_is_earned(kind):
    for market, outcomes in panels(*kind):
        best = most(outcomes, lambda each: each.utility)
        for method in ("rounding", "improved", "exact"):
            allocation = matcher.solve(market, method=method)
            found = audited(market, allocation)
            assert found.missing == best[0].missing
            assert allocation.bound >= best[0].utility - 1e-9
            if method != "rounding" or kind == (None, False):
                assert (found.utility, allocation.gap) == pytest.approx((best[0].utility, 0))
            if kind == (None, False) and not found.missing:
                assert found.squares == min(each.squares for each in best)


@pytest.mark.parametrize("kind", KINDS)
def test_fair_gives_the_worst_task_the_most_and_wastes_nothing(kind):
    for market, outcomes in panels(*kind):
        allocation = matcher.solve(market, fair=True)
        found = audited(market, allocation)
        assert found.missing == outcomes[0].missing
        fairest = most(outcomes, lambda each: each.worth[0])
        assert found.worth[0] == pytest.approx(fairest[0].worth[0])
        assert allocation.before_fair.utility == pytest.approx(max(o.utility for o in outcomes))
        no_worse = [o for o in fairest if (np.array(o.worth) > np.array(found.worth) - 1e-9).all()]
        assert found.utility == pytest.approx(max(each.utility for each in no_worse))


def test_under_a_users_utility_minimums_are_met_and_the_bound_holds():
    for market, outcomes in panels(OWN, False, seeds=range(1, SEEDS, 2)):
        allocation = matcher.solve(market)
        assert audited(market, allocation).missing == outcomes[0].missing
        assert allocation.bound >= max(each.utility for each in outcomes) - 1e-9


def test_every_miss_is_proved_by_a_set_that_asks_for_more_than_it_can_get():
    sides = set()
    for market, outcomes in panels(None, False, seeds=range(3 * SEEDS)):
        allocation = matcher.solve(market)
        short = {"workers" if each.worker else "tasks" for each in allocation.unmet}
        assert {each.side for each in allocation.bottlenecks} == short
        assert bool(short) == bool(outcomes[0].missing)
        for each in allocation.bottlenecks:
            sides.add(each.side)
            tasks = [t for t, _ in roles_of(market) if role_label(t.id, None) in each.tasks]
            workers = [w for w in market.workers if w.id in each.workers]
            if each.side == "tasks":
                needed = sum(task.minimum for task in tasks)
                possible = sum(can_give(market, worker, tasks) for worker in market.workers)
            else:
                needed = sum(worker.minimum * worker.rate for worker in workers)
                possible = sum(can_seat(market, task, workers) for task in market.tasks)
            assert needed == each.needed > each.possible == possible
    assert sides == {"tasks", "workers"}


def can_give(market, worker, tasks):
    elsewhere = len(set(worker.forced) - {task.id for task in tasks})
    able = sum(may_take(market, worker, task, task) for task in tasks)
    return worker.rate * min(worker.capacity - elsewhere, able)


def can_seat(market, task, workers):
    others = sum(task.id in w.forced for w in market.workers if w not in workers)
    able = sum(w.rate for w in workers if may_take(market, w, task, task))
    return able if task.capacity is None else min(task.capacity - others, able)
