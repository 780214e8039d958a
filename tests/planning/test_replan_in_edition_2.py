"""Replans and estimates with roles, values, pins, tasks under way and workers who wait."""

import pytest
from msgspec.structs import replace

from matcher.engine import Engine, adopt, prepare
from matcher.model.events import Arrival, Pinned, TaskClosed, TaskOpened
from matcher.model.market import Market, Role, Task, WorkerType
from matcher.model.plan import POLICIES, decode_plan, encode_plan
from matcher.planning.floors import explain_floor
from matcher.planning.planner import make_plan
from matcher.planning.replan import drift, replan
from tests.planning.jobs import shift
from tests.playing import planned

ROLES = (
    Role("waiter", 3, {"wine": 2}, value=3),
    Role("lead", 1, value=10, requires=("licence",)),
)
WAITER = WorkerType("waiter", ("wine",), rate=10)
EVENTS = Market("m", (Task("wedding", roles=ROLES),), (WAITER,), edition=2)


def after(market, policy, *events):
    engine = Engine(prepare(planned(market, policy)))
    assert not engine.process(events, [0.0] * len(events)).rejections
    return engine.plan, engine.snapshot()


@pytest.mark.parametrize("policy", POLICIES)
def test_a_replan_counts_each_roles_team_and_what_tasks_under_way_earned(policy):
    market = replace(EVENTS, tasks=(shift("gala", 0, 1, capacity=5, value=7), *EVENTS.tasks))
    plan, state = after(
        market,
        policy,
        Pinned("p1", "m", task="gala", worker="ann"),
        TaskClosed("c", "m", "gala"),
        Pinned("p2", "m", task="wedding", role="lead", worker="bo", skills=("wine",)),
        Pinned("p3", "m", task="wedding", role="waiter", worker="cy"),
    )
    new = decode_plan(encode_plan(replan(plan, state, 0)))
    assert list(state.under_way) == ["gala"]
    # Earned: 7, 10 and 3. Left: two waiters, and their wine, which the lead's does not cover.
    assert new.bound == pytest.approx(20 + 2 * 3 + 2)
    assert 20 < new.expected <= new.bound + 1e-9
    assert adopt(prepare(new), state)[0].figures().utility == 20


def test_the_bound_of_a_replan_counts_those_who_wait():
    waiting = Arrival("a", "m", worker="ann", skills=("licence",), quality=2, wait=60)
    market = replace(EVENTS, tasks=())
    plan, state = after(market, "lookahead", waiting)
    state.tasks["wedding"] = EVENTS.tasks[0]
    new = replan(plan, state, 0, estimate=False)
    assert (new.lp_value, new.bound) == pytest.approx((11, 11 + 20))
    assert (new.floor, "wait" in explain_floor(new)) == (None, True)


@pytest.mark.parametrize("policy", ["lookahead", "greedy"])
def test_the_estimate_lets_every_wait_run_out(policy):
    plan = make_plan(replace(EVENTS, workers=(replace(WAITER, wait=600),)), policy)
    assert plan.expected == pytest.approx(plan.bound) == 11


def test_a_market_without_worker_types_never_drifts_and_keeps_its_plan():
    opened = TaskOpened("o", "m", EVENTS.tasks[0])
    plan, state = after(Market("m", edition=2), "lookahead", opened)
    assert drift(plan, state) is None
    assert replan(plan, state, 0) == plan
