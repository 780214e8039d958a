"""Lookahead in a market that has no worker types, and learns."""

import random

import pytest
from msgspec.structs import replace

import matcher
from benchmarks import traffic
from matcher import Market, Matcher
from matcher.engine import Engine, prepare
from matcher.model.event_reader import decode_event
from matcher.model.history import History, Sampled, Volume
from matcher.model.state import Delta, State, decode_state, encode_state
from matcher.model.traits import Traits
from tests.playing import planned, tasks_of

HOUR = 3600


def past(*kinds, per_hour=2.0, **volume):
    """Each kind is its skills, its price, and the hours at which it comes."""
    sample = [Sampled(h, price, 1, Traits(tuple(s))) for s, price, hours in kinds for h in hours]
    counts = Volume(
        [per_hour * 1000] * 24, [1000.0 * HOUR] * 24, frozen=len(sample), due_in=99, **volume
    )
    return History(sample, counts)


ALL_DAY = range(24)
GOOD_AND_POOR = past(("g", 0, ALL_DAY), ("p", 0, ALL_DAY))


def with_task(history, task=None, **settings):
    live = Matcher(planned(Market("m", edition=2, history=history, **settings)))
    task = {"id": "t", "weights": {"g": 10, "p": 1}, "deadline": 4 * HOUR} | (task or {})
    live.apply({"event": "task_opened", "id": "o", "task": task})
    return live


def kept(live, skills):
    return live.explain({"skills": skills}).tasks[0].kept


def plain_value(kinds, weights, slots, arrivals):
    """One arrival at a time, in steps so small that two never come together."""
    states = [frozenset(s for bit, s in enumerate(weights) if n >> bit & 1) for n in range(8)]
    values = {(unmet, free): 0.0 for unmet in states for free in range(slots + 1)}
    for _ in range(1000):
        for (unmet, free), value in list(values.items()):
            for skills, price, _ in kinds if free else ():
                gain = sum(weights[skill] for skill in unmet & set(skills))
                surplus = gain - price + values[unmet - set(skills), free - 1] - value
                values[unmet, free] += arrivals / 1000 / len(kinds) * max(0, surplus)
    return values


@pytest.mark.parametrize("slots", [1, 2, 3])
@pytest.mark.parametrize("per_hour", [0.25, 2])
def test_a_table_is_near_a_plain_program_that_takes_one_arrival_at_a_time(slots, per_hour):
    weights = {"a": 5, "b": 3, "c": 1}
    kinds = [
        (s, price, ALL_DAY) for s, price in (("a", 2), ("ab", 5), ("bc", 0), ("c", 0.2), ("x", 0))
    ]
    live = with_task(past(*kinds, per_hour=per_hour), {"weights": weights, "capacity": slots})
    values = plain_value(kinds, weights, slots, 4 * per_hour)
    lost = values[frozenset("abc"), slots] - values[frozenset("ac"), slots - 1]
    assert kept(live, ["b"]) == pytest.approx(
        min(0.99 * lost, 3) if slots == 3 else 0.99 * lost, rel=0.07
    )


def test_with_no_history_it_starts_as_greedy_and_then_learns_to_hold():
    live, taken = Matcher(planned(Market("m"))), []
    for turn in range(60):
        task = {
            "id": f"t{turn}",
            "capacity": 1,
            "weights": {"g": 10, "p": 1},
            "deadline": 60 * turn + 59,
        }
        live.apply({"event": "task_opened", "id": "o", "task": task}, 60 * turn)
        poor, _ = (
            live.decide({"id": s, "skills": [s]}, 60 * turn + at) for at, s in ((9, "p"), (30, "g"))
        )
        taken.append(bool(poor.tasks))
    assert taken[:10] + taken[-10:] == [True] * 10 + [False] * 10


def test_a_slot_is_held_only_for_workers_who_come_at_these_hours_can_take_it_and_are_free():
    def holds(*kinds, task=None, **volume):
        live = with_task(past(*kinds, ("p", 1, ALL_DAY), **volume), task)
        return live.decide({"id": "a", "skills": ["p", "licence"]}).reason == "held_for_better"

    assert holds(("g", 0, range(4)))
    assert not holds(("g", 0, range(10, 14)))
    assert not holds(("g", 10, range(4)), ("x", 0, range(4)))
    assert not holds(("g", 0, range(4)), task={"requires": ["licence"]})
    assert not holds(("g", 0, range(4)), made=1000, lost=990)


@pytest.mark.parametrize(
    "task",
    [
        {"deadline": None},
        {"utility": "diversity"},
        {"weights": {"g": 10, "p": 1} | dict.fromkeys("abcdefh", 0.1)},
        {"capacity": 12, "value": 0.1, "utility": "diversity", "weights": {"g": 100, "p": 0.01}},
    ],
    ids=["no deadline", "diversity", "wide", "many slots"],
)
def test_every_shape_of_task_holds_out_for_the_better_worker_but_not_for_ever(task):
    live = with_task(past(("g", 0, ALL_DAY), ("p", 0, ALL_DAY), per_hour=50), task)
    assert live.decide({"id": "a", "skills": ["p"]}).reason == "held_for_better"
    late = 25 * HOUR if task.get("deadline", 0) is None else 4 * HOUR - 1
    assert tasks_of(live.decide({"id": "b", "skills": ["p"]}, late)) == ["t"]


@pytest.mark.parametrize(
    ("settings", "when"),
    [
        ({}, 4 * HOUR - 1),
        ({"accept_within": 600}, 4 * HOUR - 1200),
        ({"max_hold": 900}, 900),
        ({"max_hold": 0}, 0),
    ],
)
def test_a_waiting_worker_gets_the_task_at_its_last_call_or_when_max_hold_runs_out(settings, when):
    live = with_task(GOOD_AND_POOR, **settings)
    decision = live.decide({"id": "a", "skills": ["p"], "wait": 9 * HOUR})
    live.apply({"event": "tick", "id": "e"}, 5 * HOUR)
    assert (0 if decision.tasks else live.take_records()[0].time) == when


def test_a_pair_that_is_declined_at_the_last_call_leaves_both_sides_a_second_try():
    live = with_task(GOOD_AND_POOR)
    live.decide({"id": "a", "skills": ["p"], "wait": HOUR})
    for name in "uv":
        task = {"id": name, "weights": {"g": 6, "p": 5}, "deadline": 1.5 * HOUR}
        live.apply({"event": "task_opened", "id": "o", "task": task})
    live.apply({"event": "tick", "id": "e"}, HOUR - 0.5)
    first = live.take_records()[0].tasks[0].task
    live.apply({"event": "declined", "id": "d", "arrival": "a", "task": first}, HOUR - 0.4)
    _, second = live.take_records()
    assert ({first, second.tasks[0].task}, second.time) == ({"u", "v"}, HOUR - 0.4)


def test_max_hold_starts_again_when_a_slot_is_freed_and_binds_planned_tasks_too():
    workers = [{"id": skill, "skills": [skill], "rate": 50} for skill in "gp"]
    tasks = [{"id": "t", "capacity": 1, "weights": {"g": 10, "p": 1}}]
    live = Matcher(
        planned(
            matcher.load_market({"market": "m", "tasks": tasks, "workers": workers, "max_hold": 60})
        )
    )

    def takes(time):
        return bool(live.decide({"id": f"at {time}", "type": "p"}, time).tasks)

    assert [takes(100), takes(159), takes(160)] == [False, False, True]
    live.apply({"event": "declined", "id": "d", "arrival": "at 160", "task": "t"}, 200)
    assert [takes(259), takes(260)] == [False, True]


def test_explaining_a_later_time_shows_the_slot_worth_less_and_moves_no_clock():
    live = with_task(GOOD_AND_POOR)
    before, late = live.snapshot(), live.explain({"skills": ["p"]}, 4 * HOUR - 1).tasks[0]
    assert (late.rank, live.explain({"skills": ["p"]}).tasks[0].rank) == (1, None)
    assert live.snapshot() == before


def test_a_worker_whom_nobody_could_beat_does_not_wait():
    live = with_task(GOOD_AND_POOR)
    assert tasks_of(live.decide({"id": "a", "skills": ["g"], "wait": HOUR})) == ["t"]


def test_a_task_that_must_act_leaves_a_waiting_worker_to_a_better_one():
    live = with_task(
        past(("g", 9, ALL_DAY), ("x", 50, ALL_DAY)), {"weights": {"p": 1, "g": 9}, "deadline": 60}
    )
    better = {"id": "better", "weights": {"p": 5, "g": 9}, "deadline": 120}
    live.apply({"event": "task_opened", "id": "o", "task": better})
    live.decide({"id": "a", "skills": ["p"], "wait": HOUR})
    live.apply({"event": "tick", "id": "e"}, 200)
    assert [(r.tasks[0].task, r.time) for r in live.take_records()] == [("better", 119)]


@pytest.mark.parametrize("kind", ["live", "dispatch"])
def test_restoring_from_deltas_or_a_snapshot_changes_no_decision(kind, monkeypatch):
    monkeypatch.setattr(traffic, "LIFE", 40.0)
    market = replace(getattr(traffic, f"{kind}_market")(kind), accept_within=15)
    prepared, draw = prepare(planned(market)), random.Random(0)
    times, values = zip(*getattr(traffic, kind)(7000, scale=1), strict=True)
    events = [
        decode_event(value.replace(b'"radius_km":2.82', b'"radius_km":12').replace(b":750", b":20"))
        for value in values
    ]
    whole, engine, records, at = Engine(prepared), Engine(prepared), [], 0
    stored = decode_state(engine.encoded_snapshot(), State)
    while at < len(events):
        batch = slice(at, at := at + draw.randint(1, 900))
        records += engine.process(events[batch], times[batch]).records()
        stored.apply(decode_state(encode_state(engine.delta()), Delta))
        assert stored == engine.snapshot()
        engine = Engine(prepared, decode_state(encode_state(stored), State))
    assert records == whole.process(events, times).records()
    assert stored.history.volume.frozen == 4096
    assert len(stored.history.sample) < 8192
