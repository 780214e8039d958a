"""Inputs that once got a wrong answer, or cost far too much."""

import gc
import sys
import tracemalloc

import numpy as np
import pytest

import matcher
from matcher import InputError, Market, Matcher, Plan, Task, WorkerType
from matcher.model import limits
from matcher.model.market import Window
from tests.playing import planned, shop, tasks_of

DAY = 86_400


def opened(task, **fields):
    return {"event": "task_opened", "id": f"open {task}", "task": {"id": task, **fields}}


def test_a_deadline_that_cannot_be_stored_is_refused_and_the_last_that_can_is_kept():
    live, task = Matcher(planned(shop())), {"capacity": 1, "weights": {"sql": 1}}
    with pytest.raises(InputError, match="outside the years 1 to 9999"):
        live.apply(opened("late", **task, deadline="9999-12-31T23:59:59-05:00"))
    live.apply(opened("late", **task, deadline="9999-12-31T23:59:59Z"))
    assert "late" in [
        t.task for t in Matcher(planned(shop()), live.snapshot()).explain({"skills": []}).tasks
    ]


def test_a_plan_without_tasks_gives_the_tasks_that_open_to_perfect_workers_at_once():
    market = Market("m", (), (WorkerType("w", ("s",), rate=200),), window=Window(length=DAY))
    plan = planned(market)
    assert (plan.format, plan.prices) == (1, (0.0,))  # as the release stored it
    live = Matcher(plan)
    for number in range(100):
        live.apply(opened(f"t{number}", capacity=1, weights={"s": 1}, deadline=DAY))
    given = [live.decide({"id": f"a{n}", "type": "w"}, n * DAY / 200).tasks for n in range(200)]
    assert list(map(len, given)) == [1] * 100 + [0] * 100


@pytest.mark.parametrize("opened_live", [False, True])
@pytest.mark.parametrize("capacity", [None, 12])
def test_nothing_is_held_while_free_slots_cover_the_unmet_skills(capacity, opened_live):
    weights = {f"s{k}": 1 + k for k in range(12)}
    workers = [WorkerType(f"w{k}", (f"s{k}", f"s{k * 5 % 12}"), rate=40) for k in range(12)]
    tasks = () if opened_live else (Task("t", capacity, weights),)
    window = None if capacity is None else Window(length=DAY)
    live = Matcher(planned(Market("m", tasks, tuple(workers), window=window)))
    if opened_live:
        live.apply(opened("t", capacity=capacity, weights=weights))
    reasons = {live.decide({"id": f"a{k}", "type": f"w{k}"}).reason for k in range(12)}
    assert "held_for_better" not in reasons
    assert live.utility == sum(weights.values())


@pytest.mark.parametrize("limit", [{"exclude": ["other"]}, {"capacity": 2}, {"tasks": ["t"]}])
def test_a_restriction_never_widens_eligibility(limit):
    market = Market("m", (Task("t", 1, {"s": 1}),), (WorkerType("w", ("s",), exclude=("t",)),))
    decision = Matcher(planned(market, "greedy")).decide({"id": "a", "skills": ["s"], **limit})
    assert (decision.type, decision.reason) == ("w", "no_eligible_task")


def calls_made(work):
    calls = [0]
    sys.setprofile(lambda *_: calls.__setitem__(0, calls[0] + 1))
    try:
        work()
    finally:
        sys.setprofile(None)
    return calls[0]


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("how", ["expire", "decline"])
def test_releasing_a_large_team_takes_work_in_proportion_to_it(how, edition):
    task = Task("t", None, {"s": 1}, "diversity")
    plan = planned(
        Market("m", (task,), (WorkerType("w", ("s",)),), accept_within=9, edition=edition), "greedy"
    )

    def work_for(size):
        live = Matcher(plan)
        for number in range(size):
            live.decide({"id": f"a{number}", "type": "w", "worker": f"u{number}"})
        events = [
            {"event": "declined", "arrival": f"a{n}", "task": "t"} for n in reversed(range(size))
        ]
        events, time = ([{"event": "tick"}], 9) if how == "expire" else (events, 0)
        work = calls_made(lambda: [live.apply({"id": "e", **event}, time) for event in events])
        assert (len(live.take_releases()), live.utility) == (size, pytest.approx(0, abs=1e-9))
        return work

    work_for(1)
    assert work_for(2000) < 4.2 * work_for(500)


@pytest.mark.parametrize("policy", ["greedy", "lookahead"])
def test_the_limits_that_arrivals_bring_do_not_stay_in_memory(policy):
    live = Matcher(planned(shop(), policy))
    live.apply(opened("open", capacity=None, weights={"sql": 1}, utility="diversity"))

    def send(numbers):
        for n in numbers:
            live.decide(
                {"id": f"a{n}", "type": "analyst", "exclude": [f"{n}-{k}" for k in range(300)]}
            )

    send(range(200))
    tracemalloc.start()
    send(range(200, 600))
    gc.collect()
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 400 * 2_500  # a seat and a sample each, where the lists would take 20,000 bytes


def test_a_small_table_budget_and_tasks_long_closed_change_no_decision_after_a_restore():
    plan, draw = (
        planned(shop(window=Window(length=100)), table_bytes=4000),
        np.random.default_rng(0),
    )
    live = Matcher(plan)
    for number in range(60):
        weights = dict(
            zip(("python", "sql", "design", "soup"), draw.uniform(0.1, 3, 4), strict=True)
        )
        live.apply(opened(f"t{number}", capacity=3, weights=weights, deadline=100))
        if number < 20:
            live.apply({"event": "task_closed", "id": "c", "task": f"t{number}"})
    restored = Matcher(plan, live.snapshot())
    for number, kind in enumerate(draw.choice([w.id for w in shop().workers], 90).tolist()):
        arrival = {"id": f"a{number}", "type": kind}
        assert live.decide(arrival, number) == restored.decide(arrival, number)


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_TASKS", 4), ("MAX_EDGES", 8), ("MAX_SHARED_SKILLS", 9)]
)
def test_a_task_past_a_size_limit_is_refused_until_another_closes(limit, value, monkeypatch):
    plan, task = planned(shop(), "greedy"), {"capacity": 1, "weights": {"sql": 1}}
    monkeypatch.setattr(limits, limit, value)
    live = Matcher(plan)
    live.apply(opened("third", **task))
    live.apply(opened("fourth", **task))
    with pytest.raises(InputError, match=f"more than {value} .* split the market"):
        live.apply(opened("fifth", **task))
    live.apply({"event": "task_closed", "id": "c", "task": "third"})
    live.apply(opened("fifth", **task))


def test_the_pool_is_bounded_but_a_waiting_worker_may_check_in_again(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WAITING", 1)
    live = Matcher(planned(Market("m", edition=2)))
    assert live.decide({"id": "a", "worker": "ann", "wait": 9}).reason == "waiting"
    with pytest.raises(InputError, match="1 arrivals are waiting"):
        live.decide({"id": "b", "worker": "bo", "wait": 9})
    assert live.decide({"id": "c", "worker": "ann", "wait": 9}).reason == "waiting"


def test_a_plan_that_was_not_solved_is_refused_in_words():
    with pytest.raises(InputError, match=r"not solved.*make_plan"):
        Matcher(Plan(market=shop(), policy="lookahead"))


def test_an_event_may_hold_numpy_numbers():
    live = Matcher(planned(shop(), "greedy"))
    live.apply(opened("t", capacity=np.int64(1), weights={"soup": np.float32(2)}), np.float64(1))
    assert tasks_of(
        live.decide({"id": "a", "skills": np.array(["soup"]), "capacity": np.int8(1)})
    ) == ["t"]


def test_rounding_draws_for_a_planned_task_that_opens_again_with_a_later_deadline():
    market = Market("m", (Task("t", 1, {"s": 1}, deadline=5),), (WorkerType("w", ("s",)),))
    live = Matcher(matcher.make_plan(market, "rounding"))
    live.apply(opened("t", capacity=1, weights={"s": 1}, deadline=50), 9)
    assert tasks_of(live.decide({"id": "a", "type": "w"}, 10)) == ["t"]
