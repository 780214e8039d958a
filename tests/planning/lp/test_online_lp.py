import json
import math
from collections import Counter

import numpy as np
import pytest
from msgspec.structs import replace

from matcher.eligibility.graph import build_graph
from matcher.files.market.load import load_market
from matcher.model.market import Market, Member, Task, WorkerType
from matcher.planning.lp.online_lp import hindsight, relax
from matcher.planning.lp.online_problem import OnlineProblem
from tests.planning.small import (
    MIXED,
    OWN,
    UTILITIES,
    assert_feasible,
    offline_optimum,
    problem_of,
    random_market,
)
from tests.shared_data import shared

COVERAGE_MARKETS = "ample balanced bibsonomy-2020 big-teams imdb-2020 scarce sparse star".split()  # noqa: SIM905


def reference(name):
    return json.loads(shared("markets/reference.json").read_text())[name]


@pytest.mark.parametrize("name", COVERAGE_MARKETS)
def test_both_coverage_lps_equal_an_independent_implementation(name):
    problem = problem_of(load_market(shared(f"markets/{name}.json")))
    for tight, figure in ((False, "paper_lp"), (True, "tight_lp")):
        solved = relax(problem, tight=tight)
        assert solved.value == pytest.approx(reference(name)[figure], rel=1e-4)
        assert solved.value <= solved.bound <= solved.value * (1 + 1e-6)
        assert_feasible(problem, solved.x)


@pytest.mark.parametrize("name", ["sparse", "diverse"])
def test_hindsight_equals_an_independent_implementation(name):
    graph = build_graph(load_market(shared(f"markets/{name}.json")))
    runs = [
        Counter(run.split()) for run in shared(f"markets/{name}.runs.txt").read_text().splitlines()
    ]
    bounds = [hindsight(graph, np.array([run[w.id] for w in graph.market.workers])) for run in runs]
    assert np.mean(bounds) == pytest.approx(reference(name)["hindsight"], rel=1e-4)


@pytest.mark.parametrize("utilities", UTILITIES)
def test_no_allocation_of_a_run_beats_its_hindsight_bound(utilities):
    for seed in range(8):
        market = random_market(seed, utilities, rates=(0, 1, 1, 2))
        counts = np.array([worker.rate for worker in market.workers])
        assert hindsight(build_graph(market), counts) >= offline_optimum(market) - 1e-9


def test_the_tight_lp_counts_only_the_chance_that_a_skill_arrives():
    workers = (WorkerType("a", ("x",)), WorkerType("b", ("x",)), WorkerType("c", ("y",), rate=2))
    problem = problem_of(Market("m", (Task("t", 5, {"x": 3}),), workers))
    assert relax(problem, tight=False).value == pytest.approx(3)
    assert relax(problem, tight=True).value == pytest.approx(3 * (1 - 0.5**4))
    assert relax(problem, tight=True).x.max() <= 1 - 0.75**4 + 1e-15


def test_a_team_keeps_its_slots_and_its_skills_draw_no_more_flow():
    task = Task("t", 2, {"x": 9, "y": 2, "z": 1, "free": 0})
    workers = tuple(WorkerType(skill, (skill,)) for skill in task.weights)
    solved = relax(
        problem_of(Market("m", (task,), workers), {0: [Member("x", ("x",))]}), tight=False
    )
    assert solved.x == pytest.approx([0, 1, 0, 0])
    assert solved.shares == pytest.approx([2])


@pytest.mark.parametrize("utility", ["coverage", "diversity"])
def test_an_edge_that_adds_nothing_gets_no_flow_even_where_slots_abound(utility):
    workers = (WorkerType("useful", ("x",)), WorkerType("idle", ("free",), tasks=("t",)))
    market = Market("m", (Task("t", None, {"x": 1, "free": 0}),), workers, utility)
    assert relax(problem_of(market), tight=False).x.tolist() == [pytest.approx(1), 0]


def test_a_scarce_type_is_priced_at_what_one_more_would_add():
    tasks = tuple(Task(f"t{weight}", 1, {"x": weight}) for weight in (5, 3, 2))
    workers = (WorkerType("scarce", ("x",), rate=1.5), WorkerType("spare", ("y",), rate=0.5))
    assert relax(problem_of(Market("m", tasks, workers)), tight=False).prices == pytest.approx(
        [3, 0]
    )


@pytest.mark.parametrize("utility", MIXED)
@pytest.mark.parametrize(
    ("tasks", "rate", "horizon"),
    [
        ((), 1, 1),
        ((Task("t", 1, {}),), 1, 1),
        ((Task("t", 1, {"other": 1}),), 1, 1),
        ((Task("t", 0, {"x": 1}),), 1, 1),
        ((Task("t", 1, {"x": 1}),), 0, 0),
    ],
    ids=["no tasks", "no skills", "no edges", "no slots", "no arrivals"],
)
def test_a_market_in_which_nothing_can_be_earned_is_worth_zero(utility, tasks, rate, horizon):
    graph = build_graph(Market("m", tasks, (WorkerType("w", ("x",)),), utility))
    solved = relax(OnlineProblem(graph, np.array([float(rate)]), horizon), tight=True)
    assert (solved.value, solved.bound, solved.x.sum()) == (0, 0, 0)
    assert (len(solved.shares), len(solved.prices)) == (len(tasks), 1)
    assert hindsight(graph, np.array([rate])) == 0


@pytest.mark.parametrize("scale", [1e-9, 1e12])
@pytest.mark.parametrize(("utility", "power"), [("coverage", 1), ("diversity", 0.5)])
def test_the_unit_of_the_weights_does_not_matter(scale, utility, power):
    market = random_market(1, (utility,), tasks=8, types=8)
    tasks = [replace(t, weights={s: w * scale for s, w in t.weights.items()}) for t in market.tasks]
    scaled = relax(problem_of(replace(market, tasks=tuple(tasks))), tight=True)
    plain = relax(problem_of(market), tight=True)
    assert scaled.value / scale**power == pytest.approx(plain.value)
    assert scaled.bound / scale**power == pytest.approx(plain.bound)


def test_a_light_task_gets_the_workers_that_a_heavy_one_leaves():
    weights = (1e12, 2e-9, 1e-9)
    tasks = tuple(Task(f"t{i}", 1, {"x": weight}) for i, weight in enumerate(weights))
    market = Market("m", tasks, (WorkerType("w", ("x",), rate=2),))
    assert relax(problem_of(market), tight=False).x == pytest.approx([1, 1, 0], abs=1e-9)


@pytest.mark.parametrize("utility", MIXED)
def test_the_largest_rates_and_capacities_are_planned(utility):
    tasks = (Task("open", None, {"x": 1, "y": 1}), Task("vast", 10**9, {"x": 1}))
    workers = (WorkerType("many", ("x",), 10**9, 9e11), WorkerType("rare", ("y",), rate=1e-12))
    problem = problem_of(Market("m", tasks, workers, utility))
    solved = relax(problem, tight=True)
    assert_feasible(problem, solved.x)
    best = {"coverage": 2, "diversity": math.sqrt(9e11) + math.sqrt(1e9), OWN: 3.2}[utility]
    assert solved.value == pytest.approx(best, rel=1e-3)
    assert solved.bound >= best * (1 - 1e-9)
