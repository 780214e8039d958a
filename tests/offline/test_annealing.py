import math
from random import Random

import numpy as np
import pytest

from matcher.eligibility.graph import build_graph
from matcher.offline import annealing
from matcher.offline.lp import OfflineLP
from matcher.offline.swaps import Swapper
from tests.planning.small import OWN, offline_optimum, random_market, worth


def plain_value(lp, seats):
    graph, market = lp.graph, lp.graph.market
    assert (seats >= 0).all()
    assert (seats <= lp.counts[graph.edge_worker]).all()
    edges = np.repeat(np.arange(len(seats)), seats)
    tasks, workers = graph.edge_task[edges], graph.edge_worker[edges]
    assert (np.bincount(tasks, minlength=len(market.tasks)) <= graph.task_capacity).all()
    assert (
        np.bincount(workers, minlength=len(lp.counts)) <= lp.counts * graph.worker_capacity
    ).all()
    return sum(
        worth(market, task, [market.workers[j] for j in workers[tasks == i]])
        for i, task in enumerate(market.tasks)
    )


def from_nothing(market):
    lp = OfflineLP(build_graph(market), math.inf, every_team=False)
    return lp, np.zeros(len(lp.graph.edge_task), np.int64)


@pytest.mark.parametrize("heat", [0.0, 5.0])
def test_the_kernel_keeps_every_capacity_and_reports_the_rise_that_plain_python_finds(heat):
    market = random_market(0, ("coverage", "diversity"), 9, 12, (1, 3, None), rates=(0, 1, 3))
    lp, empty = from_nothing(market)
    annealer, random = annealing.Annealer(lp.edge_lp, empty, lp.margins), np.random.default_rng(0)
    values = [plain_value(lp, annealer.seats)]
    for _ in range(100):
        state = (annealer._seating, annealer._picks, annealer._scale)
        rise = annealing._anneal(*state, heat, random.random((9, 4)), math.inf, np.zeros(5, int))
        values.append(plain_value(lp, annealer.seats))
        assert values[-1] - values[-2] == pytest.approx(rise, abs=1e-9)
    assert values[-1] != values[0]
    assert (np.diff(values).min() < -1e-9) == (heat > 0)


def test_annealing_alone_finds_the_optimum_of_small_markets():
    for seed in range(15):
        market = random_market(seed, ("coverage", "diversity"), slots=(1, 2, 3), rates=(1, 1, 2))
        lp, empty = from_nothing(market)
        annealer = annealing.Annealer(lp.edge_lp, empty, lp.margins)
        annealer.anneal(20_000, math.inf, math.inf, np.random.default_rng(seed))
        assert plain_value(lp, annealer.seats) == pytest.approx(offline_optimum(market))


def test_swaps_alone_come_near_the_optimum_under_a_users_utility():
    found = best = 0
    for seed in range(15):
        market = random_market(seed, (OWN, "coverage"), rates=(1, 1, 2))
        lp, empty = from_nothing(market)
        swapper = Swapper(lp.problem, empty)
        swapper.climb(math.inf, Random(seed))
        found, best = found + plain_value(lp, swapper.seats), best + offline_optimum(market)
    assert 0.98 * best <= found <= best + 1e-9
