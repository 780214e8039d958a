import json

import numpy as np
import pytest

from matcher.eligibility.graph import build_graph
from matcher.errors import InputError
from matcher.model.market import DIVERSITY, Market, Task, Window, WorkerType
from matcher.model.plan import POLICIES, decode_plan, encode_plan
from matcher.model.utility import coverage, register_utility
from matcher.planning.planner import make_plan
from tests.playing import Player, planned, shop, star, tasks_of
from tests.real_kafka import run


def test_rates_are_rescaled_to_add_up_to_the_horizon():
    workers = (WorkerType("a", ("sql",), rate=1.2), WorkerType("b", ("python",), rate=2.4))
    plan = planned(shop(workers=workers))
    assert (plan.horizon, plan.rates) == (4, pytest.approx((4 / 3, 8 / 3)))


def test_rounding_has_the_papers_bound_and_the_others_the_tighter_one():
    bounds = {policy: planned(star(), policy).bound for policy in POLICIES}
    tight = pytest.approx(0.01 + 0.99 * (1 - 0.99**100))
    assert bounds == {"rounding": pytest.approx(1), "lookahead": tight, "greedy": tight}


def test_the_same_market_gives_the_same_plan_which_expects_between_floor_and_bound():
    plan = make_plan(shop())
    assert plan == make_plan(shop()) == decode_plan(encode_plan(plan))
    assert plan.floor < plan.expected < plan.bound * 1.02


@pytest.mark.parametrize(
    "market",
    [
        shop(window=Window(length=60)),
        shop(tasks=(Task("t", 1, {"sql": 1}, deadline=9),)),
        shop(tasks=(Task("t", None, {"sql": 1}),), utility=DIVERSITY),
    ],
)
def test_no_floor_is_claimed_outside_the_proof(market):
    assert planned(market).floor is None


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    "tasks",
    [(), (Task("t", 0, {"sql": 1}),), (Task("t", 2, {}),), (Task("t", 2, {"sql": 0}),)],
)
def test_a_market_with_nothing_to_earn_still_plans_and_serves(policy, tasks):
    player = Player(shop(tasks=tasks), policy)
    assert player.engine.plan.bound == pytest.approx(0)
    assert tasks_of(player.arrive("analyst")) == []


@pytest.mark.parametrize("scale", [1e-9, 1e11])
def test_the_scale_of_the_weights_does_not_matter(scale):
    weights = {skill: weight * scale for skill, weight in star(20).tasks[0].weights.items()}
    scaled = Market("star", (Task("t", 1, weights),), star(20).workers)
    assert make_plan(scaled).expected == pytest.approx(make_plan(star(20)).expected * scale)


@pytest.mark.parametrize(
    ("market", "chosen", "floor"), [(star(12), "rounding", True), (shop(), "greedy", False)]
)
def test_a_users_utility_gets_the_policy_that_does_better_and_is_told(market, chosen, floor):
    register_utility("mine", lambda task, team: coverage(task, team))
    plan = make_plan(Market(market.name, market.tasks, market.workers, "mine"))
    assert (plan.policy, plan.floor is not None) == (chosen, floor)
    assert f"{chosen} was chosen" in plan.note
    assert ("Its floor applies" if floor else "No floor applies") in plan.note


def test_edges_follow_shared_skills_lists_and_exclusions():
    workers = (
        WorkerType("shares", ("SQL ", "design")),
        WorkerType("lists", ("sql",), tasks=("logo",)),
        WorkerType("excludes", ("design",), exclude=("site",)),
        WorkerType("nothing", ("sql",), tasks=()),
    )
    graph = build_graph(shop(workers=workers))
    assert np.c_[graph.edge_worker, graph.edge_task].tolist() == [[0, 0], [0, 1], [1, 1], [2, 1]]
    assert graph.meets.toarray().tolist() == [[0, 1, 1, 0], [0, 0, 0, 1], [0] * 4, [0, 0, 0, 1]]


def test_a_billion_edges_are_refused_before_they_are_built():
    tasks = tuple(Task(str(i), 1, {"s": 1}) for i in range(40_000))
    workers = tuple(WorkerType(str(j), ("s",)) for j in range(40_000))
    with pytest.raises(InputError, match="more than 20,000,000 edges"):
        make_plan(Market("huge", tasks, workers))


def test_the_command_takes_variables_prints_json_and_writes_the_plan(tmp_path):
    out = tmp_path / "plan.json"
    done = run("plan", "example:star", "--json", "--out", out, env={"MATCHER_POLICY": "rounding"})
    summary, plan = json.loads(done.stdout), decode_plan(out.read_bytes())
    assert (summary["policy"], summary["plan"], summary["published"]) == (
        "rounding",
        plan.id,
        False,
    )
    assert summary["bound"] == pytest.approx(1)
