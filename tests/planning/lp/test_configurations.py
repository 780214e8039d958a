import math

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.markets import generated
from matcher.files.market.load import load_market
from matcher.model.market import Market, Member, Task, WorkerType
from matcher.planning.lp.configurations import candidates_of
from matcher.planning.lp.custom_teams import CustomTeams
from matcher.planning.lp.diverse_teams import DiverseTeams
from matcher.planning.lp.edge_lp import built_in_tasks, edge_lp
from matcher.planning.lp.online_lp import hindsight, relax, solve_edges
from matcher.planning.lp.team_search import Effort
from tests.planning.small import (
    MIXED,
    OWN,
    assert_feasible,
    configuration_optimum,
    problem_of,
    random_market,
    worth,
)
from tests.shared_data import shared


def only_task(problem, certain=False):
    (candidates,) = candidates_of(problem, problem.graph.edge_task == 0, certain=certain)
    return candidates


@pytest.mark.parametrize("utilities", [("diversity",), (OWN,), ("diversity", OWN)])
@pytest.mark.parametrize(("types", "slots"), [(4, (0, 1, 2, 3)), (9, (3, 4))])
def test_listed_and_generated_columns_equal_full_enumeration(utilities, types, slots):
    for seed in range(4):
        market = random_market(seed, utilities, types=types, slots=slots)
        teams = {0: [Member(None, ("a", "b"))]} if seed % 2 and market.tasks[0].capacity else {}
        problem, optimum = problem_of(market, teams), configuration_optimum(market, teams)
        solved = relax(problem, tight=False)
        assert solved.value == pytest.approx(optimum, rel=1e-6)
        assert optimum * (1 - 1e-9) <= solved.bound <= optimum * (1 + 1e-6)
        assert_feasible(problem, solved.x)


def test_the_configuration_lp_is_below_the_edge_lp_where_teams_cannot_be_split():
    task = Task("t", 2, dict.fromkeys(("ab", "ac", "ad", "bc", "bd", "cd"), 1.0))
    workers = [WorkerType(w, tuple(s for s in task.weights if w in s)) for w in "abcd"]
    problem = problem_of(Market("m", (task,), tuple(workers), "diversity"))
    assert solve_edges(edge_lp(problem, np.ones(1, bool), tight=False)).bound == pytest.approx(6)
    assert relax(problem, tight=False).bound == pytest.approx(4 + math.sqrt(2))


def test_a_type_that_arrives_often_is_on_a_team_several_times():
    market = Market("m", (Task("t", 3, {"x": 4}),), (WorkerType("w", ("x",), rate=9),), "diversity")
    solved = relax(problem_of(market), tight=True)
    assert (solved.x[0], solved.value) == pytest.approx((3, math.sqrt(12)))


def test_tasks_under_three_utilities_compete_for_the_same_workers():
    weights = {"coverage": 4, "diversity": 9, OWN: 1.9}
    tasks = tuple(Task(name, 1, {"x": weights[name]}, name) for name in MIXED)
    workers = (WorkerType("w", ("x",), rate=2.5), WorkerType("other", ("y",), rate=0.5))
    solved = relax(problem_of(Market("m", tasks, workers)), tight=False)
    assert solved.shares == pytest.approx([4, 3, 1])
    assert (solved.bound, solved.prices[0]) == pytest.approx((8, 2))


@pytest.mark.parametrize("certain", [False, True])
@pytest.mark.parametrize("utility", ["diversity", OWN])
def test_the_search_for_a_team_equals_trying_them_all(utility, certain):
    for seed in range(15):
        market = random_market(seed, (utility,), tasks=1, types=7, slots=(2, 4))
        problem, effort = problem_of(market), Effort(math.inf)
        candidates = only_task(problem, certain)
        if utility == OWN:
            teams = CustomTeams(problem, candidates, effort)
        else:
            teams = DiverseTeams(problem.graph, candidates, problem.need_counts(), effort)
        workers = [market.workers[j] for j in problem.graph.edge_worker[teams.candidates.edges]]
        prices = np.random.default_rng(seed).random(len(workers))
        profits = {None: 0.0} | {
            team: worth(market, market.tasks[0], [workers[k] for k in team]) - prices[[*team]].sum()
            for team in teams.candidates.all_teams()
        }
        assert teams.search(prices, 0.0, 0)[1] >= max(profits.values()) - 1e-12
        team, ceiling = teams.search(prices, 0.0, 1e6)
        assert (profits[team], ceiling) == pytest.approx((max(profits.values()),) * 2)


def test_a_diversity_share_is_the_value_of_a_mix_of_teams_with_the_same_marginals():
    for seed in range(10):
        market = random_market(seed, ("diversity",), tasks=1, types=6, slots=(None,))
        problem = problem_of(market)
        lp = edge_lp(problem, built_in_tasks(problem.graph), tight=False)
        x = lp.flows(np.random.default_rng(seed).integers(1, 20, len(lp.edges)) / 8)
        ends, values = np.cumsum(x), []
        for offset in (np.arange(8) + 0.5) / 8:
            edges = np.searchsorted(ends, np.arange(offset, ends[-1], 1))
            team = [market.workers[j] for j in problem.graph.edge_worker[edges]]
            values.append(worth(market, market.tasks[0], team))
        assert lp.shares(x) == pytest.approx([np.mean(values)])


@pytest.mark.parametrize(("utility", "gap"), [("diversity", 0.01), (OWN, 0.5)])
def test_a_capacity_of_five_with_two_hundred_eligible_types_is_planned(utility, gap):
    market = generated("m", 1, 200, None, 400, 1, 14, 14, slots=(5, 5), utility=utility)
    problem = problem_of(market)
    assert len(problem.graph.edge_task) == 200
    solved = relax(problem, tight=False)
    assert_feasible(problem, solved.x)
    assert solved.bound * (1 - gap) <= solved.value <= solved.bound


def test_hindsight_is_unknown_where_a_users_utility_has_too_many_teams_to_prove_it():
    problem = problem_of(generated("m", 1, 200, None, 200, 1, 14, 14, slots=(5, 5), utility=OWN))
    assert hindsight(problem.graph, np.ones(200)) is None


@pytest.mark.parametrize("capacity", [40, None])
def test_large_and_unbounded_diverse_teams_are_planned_near_their_bound(capacity):
    market = generated("m", 30, 40, 15, 2000, 1, utility="diversity")
    tasks = tuple(replace(task, capacity=capacity) for task in market.tasks)
    problem = problem_of(replace(market, tasks=tasks))
    solved = relax(problem, tight=True)
    assert_feasible(problem, solved.x)
    assert 0.99 * solved.bound <= solved.value <= solved.bound


def test_the_shared_diverse_market_is_solved_just_under_its_concave_lp():
    solved = relax(problem_of(load_market(shared("markets/diverse.json"))), tight=False)
    assert 373.4032 * 0.999 < solved.value < 373.4032
    assert solved.bound == pytest.approx(solved.value, rel=1e-6)
