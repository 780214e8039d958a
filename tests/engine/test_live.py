"""Tasks that come and go, offers, and time."""

import math
import random

import numpy as np
import pytest

from matcher.columnar.shared import Shared
from matcher.engine.market_status import describe
from matcher.engine.pace import outlook
from matcher.model.events import Accepted, Arrival, Declined, TaskClosed, TaskOpened
from matcher.model.market import Market, Task, Window, WorkerType
from matcher.model.state import encode_state
from tests.playing import Player, shop, star, tasks_of


@pytest.mark.parametrize("policy", ["lookahead", "greedy"])
def test_the_next_arrival_can_take_a_new_task_with_a_new_skill(policy):
    player = Player(shop(), policy)
    assert player.arrive(skills=("welding",)).reason == "no_eligible_task"
    player.send(TaskOpened, Task("gate", 1, {"Welding": 1}))
    player.send(TaskOpened, Task("lunch", 1, {"soup": 1}))
    assert tasks_of(player.arrive(skills=("welding",))) == ["gate"]
    assert tasks_of(player.arrive("cook")) == ["lunch"]


def test_a_decline_frees_the_slot_and_only_the_skills_that_nobody_else_covers():
    player = Player(shop())
    player.arrive("analyst")
    backend = player.arrive("backend")
    player.send(Declined, backend.arrival, "site")
    assert (player.released, player.utility) == ([(backend.arrival, "site", "declined")], 2)
    assert player.arrive("backend").tasks[0].covers == ("python",)


def test_an_offer_expires_unless_accepted():
    player = Player(shop(accept_within=10))
    kept, lost = player.arrive("backend", at=100), player.arrive("designer", at=101, capacity=1)
    player.send(Accepted, kept.arrival, "site", at=109)
    assert player.engine.due == 111
    assert player.send(Accepted, lost.arrival, "logo", at=111).error == "unknown_assignment"
    player.tick(500)
    assert (player.released, player.utility) == ([(lost.arrival, "logo", "expired")], 5)
    assert player.engine.due == math.inf


def test_an_offer_expires_between_two_arrivals_of_one_batch():
    events = [Arrival(f"a{k}", "shop", "backend") for k in range(3)]
    records = Player(shop(accept_within=10)).engine.process(events, [0, 9, 10]).records()
    assert [record.reason for record in records] == [None, "nothing_to_add", "expired", None]


@pytest.mark.parametrize("by_deadline", [False, True])
def test_closing_keeps_what_was_accepted_and_releases_what_was_not(by_deadline):
    task = Task("site", 2, {"python": 3, "design": 1}, deadline=50 if by_deadline else None)
    player = Player(shop(tasks=(task,), accept_within=100))
    kept, pending = player.arrive("backend"), player.arrive("designer")
    player.send(Accepted, kept.arrival, "site")
    player.tick(50) if by_deadline else player.send(TaskClosed, "site")
    assert (player.released, player.utility) == ([(pending.arrival, "site", "task_closed")], 3)
    assert player.arrive("designer").reason == "no_eligible_task"


@pytest.mark.parametrize(
    ("event", "error"),
    [
        ((TaskOpened, Task("site", 1, {"a": 1})), "task_exists"),
        ((TaskOpened, Task("late", 1, {"a": 1}, deadline=5)), "deadline_passed"),
        ((TaskOpened, Task("twice", 1, {"a": 1, " A": 1})), "invalid_event"),
        ((TaskOpened, Task("own", 1, {"a": 1}, utility="os:system")), "utility_failed"),
        ((TaskClosed, "gone"), "unknown_task"),
        ((Accepted, "a1", "gone"), "unknown_task"),
        ((Declined, "a1", "site"), "unknown_assignment"),
    ],
)
def test_an_event_that_cannot_apply_changes_nothing(event, error):
    player = Player(shop())
    player.tick(5)
    before = player.engine.snapshot()
    assert player.send(*event).error == error
    assert player.engine.snapshot() == before


def bytes_in(shared):
    fields = [getattr(shared, name) for name in shared._numba_type_.fields]
    return sum(bytes_in(f) if isinstance(f, Shared) else getattr(f, "nbytes", 0) for f in fields)


def test_state_and_arrays_stay_flat_as_tasks_and_unforeseen_workers_come_and_go():
    player, sizes = Player(shop(), "lookahead"), []
    for turn in range(15_000):
        weights = {"python": 1, "sql": 1, "design": 1, f"new{turn:05}": 9}
        player.send(TaskOpened, Task(f"t{turn:05}", 3, weights))
        assert tasks_of(player.arrive(skills=(f"new{turn:05}",))) == [f"t{turn:05}"]
        player.send(TaskClosed, f"t{turn:05}")
        if turn % 250 == 0:
            stored = len(encode_state(player.engine.snapshot()))
            sizes.append((stored, bytes_in(player.engine._driver)))
    assert (np.max(sizes[36:], axis=0) <= 1.2 * np.max(sizes[:36], axis=0)).all()


@pytest.mark.parametrize(("window", "left"), [(Window(0, 1000), 250), (Window(length=1000), 500)])
def test_the_arrivals_left_follow_the_observed_pace(window, left):
    player = Player(shop(window=window, workers=(WorkerType("w", (), rate=1000),)))
    player.engine.process([Arrival(str(k), "shop", "w") for k in range(251)], range(0, 501, 2))
    assert outlook(player.engine.plan, player.engine.snapshot().progress)[0] == pytest.approx(
        left, rel=0.03
    )


@pytest.mark.parametrize(("end", "deadline"), [(1000, None), (10**6, 1000)])
def test_a_slot_is_given_away_as_the_window_or_the_deadline_nears(end, deadline):
    task = Task("t", 1, star().tasks[0].weights, deadline=deadline)
    workers = tuple(WorkerType(w.id, w.skills, rate=end / 1000) for w in star().workers)
    player = Player(Market("m", (task,), workers, window=Window(0, end)), "lookahead")
    assert player.arrive("w1", at=1).reason == "held_for_better"
    assert tasks_of(player.arrive("w1", at=999)) == ["t"]


def test_the_report_shows_teams_what_they_lack_and_whom_to_recruit():
    tasks = (*shop().tasks, Task("gate", 1, {"welding": 9}))
    player = Player(shop(tasks=tasks, accept_within=60), "lookahead")
    player.arrive("backend", "ann")
    report = describe(player.engine.plan, player.engine.snapshot())
    site = report.tasks[0]
    assert ([(m.worker, m.pending) for m in site.team], site.missing) == (
        [("ann", True)],
        ["design"],
    )
    assert [(r.skill, r.tasks) for r in report.recruit] == [("welding", 1), ("design", 2)]
    for _ in range(shop().horizon):
        player.arrive("cook")
    late = describe(player.engine.plan, player.engine.snapshot()).recruit[1]
    assert report.recruit[1].price < late.price == 2


@pytest.mark.parametrize("seed", range(20))
def test_acceptances_among_arrivals_act_as_if_each_came_alone(seed):
    draw, events = random.Random(seed), []
    for number in range(60):
        near = f"a{number + draw.randint(-4, 2)}"  # some come before their arrival
        events += [
            Arrival(f"a{number}", "shop", draw.choice(["backend", "designer", "unknown"])),
            Accepted("yes", "shop", near, draw.choice(["site", "logo"])),
        ]
    times = np.cumsum([draw.choice([0, 0, 0, 1, 4]) for _ in events])
    tasks = [Task(task.id, 30, task.weights) for task in shop().tasks]
    market = shop(tasks=tuple(tasks), utility="diversity", accept_within=5)
    whole, single = Player(market).engine, Player(market).engine
    outcome = whole.process(events, times)
    alone = [single.process([event], [time]) for event, time in zip(events, times, strict=True)]
    assert outcome.records() == [record for one in alone for record in one.records()]
    assert outcome.rejections == [(at, r) for at, o in enumerate(alone) for _, r in o.rejections]
    assert whole.snapshot() == single.snapshot()
    assert whole.figures().filled_slots > whole.figures().pending_offers
