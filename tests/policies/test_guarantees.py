"""Each online theorem, on a market built to be hard for it."""

import math

import numpy as np
import pytest

from matcher.engine import prepare
from matcher.model.market import DIVERSITY, Market, Task, WorkerType
from tests.playing import planned, run_through, star


def rare_workers(capacity, heavy, light, copies, utility="coverage"):
    """Tasks that expect one worker with each skill, spread over types that seldom repeat."""
    tasks, workers = [], []
    for i in range(40):
        weights = {f"{i}-heavy": heavy} | {f"{i}-{k}": light for k in range((capacity or 1) - 1)}
        tasks.append(Task(f"t{i}", capacity, weights))
        workers += [
            WorkerType(f"{skill}/{copy}", (skill,), rate=1 / copies)
            for skill in weights
            for copy in range(copies)
        ]
    return Market("hard", tuple(tasks), tuple(workers), utility)


def share_of_lp(market, policy, runs):
    """The mean share, its standard error, and the share that the plan promises."""
    prepared, random = prepare(planned(market, policy)), np.random.default_rng(0)
    plan, ids = prepared.plan, [worker.id for worker in market.workers]
    samples = random.choice(ids, (runs, plan.horizon), p=np.array(plan.rates) / plan.horizon)
    shares = [
        run_through(prepared, types, run)[0].figures().utility / plan.lp_value
        for run, types in enumerate(samples.tolist())
    ]
    promised = plan.floor and plan.floor / plan.lp_value
    return np.mean(shares), np.std(shares) / math.sqrt(runs), promised


def test_rounding_earns_1_minus_1_over_e_on_unbounded_tasks_and_no_more():
    share, error, promised = share_of_lp(rare_workers(None, 1, 1, 10), "rounding", 300)
    assert promised == pytest.approx(1 - 1 / math.e)
    assert promised - 3 * error <= share <= promised + 0.02


def test_rounding_earns_0_580_at_the_worst_capacity_and_no_more():
    share, error, promised = share_of_lp(rare_workers(3, 1, 1e-4, 20), "rounding", 300)
    assert promised == pytest.approx(0.580)
    assert promised - 3 * error <= share <= promised + 0.02


def test_rounding_earns_0_436_under_diversity_at_the_worst_capacity():
    share, error, promised = share_of_lp(rare_workers(4, 1, 1e-4, 4, DIVERSITY), "rounding", 60)
    assert promised == pytest.approx(0.436)
    assert share - 3 * error >= promised


@pytest.mark.parametrize(
    "market",
    [
        rare_workers(None, 1, 1, 10),
        rare_workers(3, 1, 1e-4, 20),
        rare_workers(4, 1, 1e-4, 4, DIVERSITY),
    ],
)
def test_lookahead_keeps_the_floor_on_the_hard_markets(market):
    share, error, promised = share_of_lp(market, "lookahead", 60)
    assert share - 3 * error >= promised


def test_on_the_star_greedy_collapses_and_the_others_do_not():
    assert share_of_lp(star(), "greedy", 400)[0] < 0.1
    assert share_of_lp(star(), "rounding", 400)[0] > 0.58
    assert share_of_lp(star(), "lookahead", 400)[0] > 0.9
