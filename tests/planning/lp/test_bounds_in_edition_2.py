"""The online LPs with values, roles and shifts, against every outcome of tiny markets."""

from itertools import combinations

import numpy as np
import pytest

from matcher.eligibility.graph import build_graph
from matcher.model.market import Market, Role, Task, WorkerType
from matcher.planning.lp.clashes import find_clashes
from matcher.planning.lp.online_lp import hindsight, relax
from tests.planning.jobs import (
    best_allocation,
    compatible,
    every_count,
    random_jobs,
    shift,
    with_rates,
)
from tests.planning.small import MIXED, UTILITIES, assert_feasible, problem_of


def solved(tasks, worker, utility="coverage"):
    return relax(problem_of(Market("m", tuple(tasks), (worker,), utility, edition=2)), tight=True)


def test_two_edges_share_a_clash_exactly_if_one_worker_cannot_hold_both():
    for seed in range(30):
        graph = build_graph(random_jobs(seed, tasks=6))
        found = find_clashes(graph)
        rows = found.rows()[0].toarray()
        tasks = [graph.market.tasks[i] for i in graph.parent[graph.edge_task]]
        for a, b in combinations(range(len(tasks)), 2):
            worker = graph.edge_worker[a]
            rivals = worker == graph.edge_worker[b] and graph.worker_capacity[worker] > 1
            assert any(rows[:, a] * rows[:, b]) == (rivals and not compatible([tasks[a], tasks[b]]))
        loads = found.loads(np.arange(len(tasks)))
        spans = zip(found.first, found.last, strict=True)
        assert found.peaks(loads).tolist() == [max(loads[a:b], default=0) for a, b in spans]


@pytest.mark.parametrize("utilities", UTILITIES)
def test_no_clairvoyant_beats_the_bound_on_average_or_hindsight_on_any_run(utilities):
    rates = (1.8, 0.7, 0.5)
    for seed in range(6):
        market = with_rates(random_jobs(seed, utilities), rates)
        problem, mean = problem_of(market), 0
        for counts, chance in every_count(rates):
            best = best_allocation(with_rates(market, counts))
            assert best - 1e-7 <= hindsight(problem.graph, np.array(counts))
            mean += chance * best
        lp = relax(problem, tight=True)
        assert_feasible(problem, lp.x)
        rows, limits = problem.clash_rows
        assert (rows @ lp.x <= limits).all()
        assert mean - 1e-7 <= lp.bound == pytest.approx(lp.value, rel=1e-5)


@pytest.mark.parametrize("utility", MIXED[:2])
def test_with_a_value_a_type_counts_each_time_that_it_comes(utility):
    lp = solved([Task("t", 4, value=10)], WorkerType("w", (), rate=6), utility)
    assert (lp.value, lp.bound) == pytest.approx((40, 40))


@pytest.mark.parametrize("utility", MIXED)
def test_an_arrival_counts_for_one_role_and_for_no_two_tasks_that_overlap(utility):
    roles = (Role("a", 3, value=5), Role("b", 3, value=4))
    tasks = [
        shift("first", 0, 2, roles=roles),
        shift("between", 1, 3, capacity=3, value=6),
        shift("last", 2, 4, capacity=3, value=2),
    ]
    lp = solved(tasks, WorkerType("w", (), capacity=4, rate=3), utility)
    assert lp.x == pytest.approx([3, 0, 0, 3])


def test_a_value_too_small_to_see_does_not_hide_the_skills_of_its_edge():
    lp = solved([Task("t", 1, {"x": 1}, value=1e-9)], WorkerType("w", ("x",)))
    assert lp.value == pytest.approx(1)
