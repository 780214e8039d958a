"""A node serves a short story of edition 2. Each test plants one lie in what it wrote."""

import dataclasses
import json
import time

import pytest
from msgspec.structs import replace

from matcher.model.market import Market
from matcher.planning.planner import make_plan
from tests.audit.history import History, wait_until_served
from tests.audit.lies import HOME, assert_caught, event, find, in_state, repeat, rewrite
from tests.real_kafka import Kafka

MARKET = Market("m", edition=2, cost_per_km=0.1, worker_limit=2, accept_within=6000)
START = round(time.time()) - 7000
EVENING, LONG = START + 100_000, 50_000
LYON, NEAR = {"lat": 45.76, "lon": 4.83}, {"lat": 45.75, "lon": 4.85}


def arrival(name, *skills, **more):
    return {"id": name, "market": "m", "worker": name.rstrip("12"), "skills": skills, **more}


def job(name, skill, starts=None, **more):
    times = {} if starts is None else {"starts": starts, "ends": starts + 3600}
    return {"id": name, "value": 5, "requires": [skill], **times, **more}


def opened(task):
    return event("task_opened", f"open-{task['id']}", task=task)


WEDDING = {
    "id": "wedding",
    "place": LYON,
    "starts": EVENING,
    "ends": EVENING + 3600,
    "roles": [
        {"id": "waiter", "capacity": 3, "value": 10, "requires": ["waiter"], "weights": {"aid": 3}},
        {"id": "lead", "value": 25, "requires": ["boss"], "where": {"rating": {"min": 4.5}}},
    ],
}
STORY = {
    0: [
        arrival("ann", "waiter", "aid", "cook", place=NEAR, radius_km=15, capacity=3, wait=LONG),
        arrival("tim", "juggler", wait=100),
        arrival("lee", "juggler", wait=LONG),
        arrival("rex1", "juggler", wait=LONG),
    ],
    10: [
        opened(WEDDING),
        opened(job("brunch", "cook", EVENING + 3600)),
        event("accepted", "e1", arrival="ann", task="brunch"),
        arrival("sue1", "boss", attributes={"rating": 5}),
        arrival("sue2", "waiter"),
        arrival("max", "boss", attributes={"rating": 5}),
        arrival("dan1", "waiter"),
        event("declined", "e2", arrival="dan1", task="wedding"),
        arrival("dan2", "waiter"),
        event("pinned", "pin", task="wedding", role="waiter", worker="bo"),
        event("pinned", "late-pin", task="wedding", role="lead", worker="cy"),
        event("left", "e3", arrival="lee"),
        event("left", "e4", arrival="lee"),
        arrival("rex2", "juggler", wait=LONG),
    ],
    20: [
        opened(job("move", "porter", capacity=2)),
        arrival("old", "porter"),
        arrival("new", "porter"),
        event("task_updated", "e5", task=job("move", "porter", capacity=1)),
        event("accepted", "e6", arrival="old", task="move"),
        event("task_closed", "e7", task="move", cancel=True),
        event("task_closed", "e8", task="brunch"),
        event("accepted", "e9", arrival="ann", task="wedding"),
        event("accepted", "e10", arrival="pin", task="wedding"),
    ],
    7000: [event("tick", "last")],
}


@pytest.fixture(scope="module")
def story(broker, tmp_path_factory):
    with Kafka(broker.address, "dispatch", tmp_path_factory.mktemp("dispatch")) as kafka:
        kafka.publish(make_plan(MARKET, "greedy", estimate=False), partitions=2)
        for seconds, events in STORY.items():
            kafka.produce(events, timestamp=START + seconds)
        node = kafka.start_node()
        wait_until_served(kafka)
        node.stop()
        return History.read(kafka)


@pytest.fixture
def history(story):
    return story.copy()


def sent(name, **changes):
    return rewrite("events", changes, id=name)


def give(name, role, gain):
    tasks = [{"task": "wedding", "role": role, "gain": gain, "covers": []}]
    return rewrite("assignments", {"tasks": tasks, "reason": None}, arrival=name)


def assigned(name, **changes):
    return rewrite("assignments", changes, event="assigned", arrival=name)


def lose(**fields):
    return repeat("assignments", 0, **fields)


def both(*plants):
    return lambda history: [plant(history) for plant in plants]


def settings(**changes):
    def plant(history):
        for key, plan in history.plans.items():
            history.plans[key] = replace(plan, market=replace(plan.market, **changes))

    return plant


def assign_after_leaving(history):
    log, at = find(history, "assignments", reason="left")
    record = log[find(history, "assignments", event="assigned")[1]].json
    tasks = [{"task": "wedding", "role": "waiter", "gain": 10, "covers": []}]
    record |= {"arrival": "lee", "worker": "lee", "tasks": tasks}
    log.insert(at + 1, dataclasses.replace(log[at], value=json.dumps(record).encode()))


def change_the_pin(**changes):
    def change(state):
        pin = state.teams["wedding"][-1]
        state.teams["wedding"][-1] = replace(pin, terms=replace(pin.terms, **changes))

    return in_state(change)


LIES = {
    "too far": (sent("ann", radius_km=1), "eligibility", "(radius_km)"),
    "unqualified": (sent("sue1", skills=["cook"]), "eligibility", "(requires)"),
    "poorly rated": (sent("sue1", attributes={"rating": 4.4}), "eligibility", "(where)"),
    "unrated": (sent("sue1", attributes=None), "eligibility", "(where)"),
    "not listed": (sent("ann", tasks=["brunch"]), "eligibility", "(tasks)"),
    "an unknown role": (give("dan1", "chef", 10), "eligibility", 'has no role "chef"'),
    "an overfull role": (give("max", "lead", 25), "capacity", 'overfilled the role "lead"'),
    "an overworked waiter": (sent("ann", capacity=1), "capacity", "again, but takes 1"),
    "two roles": (give("sue2", "waiter", 10), "same_worker", "twice"),
    "offered again": (give("dan2", "waiter", 10), "declined", "had declined"),
    "double booked": (
        sent("open-brunch", task=job("brunch", "cook", EVENING + 3599)),
        "overlap",
        '"brunch" and "wedding"',
    ),
    "double booked on arrival": (
        both(
            sent("open-move", task=job("move", "porter", EVENING, capacity=2)),
            sent("old", worker="sue"),
            rewrite("assignments", {"worker": "sue"}, arrival="old"),
        ),
        "overlap",
        '"move" and "wedding"',
    ),
    "offered at the deadline": (
        both(
            sent("open-wedding", task=WEDDING | {"deadline": START + 15}),
            assigned("ann", time=START + 15),
        ),
        "eligibility",
        "offered too late",
    ),
    "worth nothing": (both(sent("dan1", quality=0), give("dan1", "waiter", 0)), "gain", "no pin"),
    "past the limit": (settings(worker_limit=1), "worker_limit", "past 1 open"),
    "free travel": (settings(cost_per_km=None), "gain", "but it adds 13"),
    "quality ignored": (sent("dan1", quality=0.5), "gain", "is 10, but it adds 5"),
    "a score ignored": (sent("dan1", scores={"wedding": 0.2}), "gain", "but it adds 2"),
    "a misspelling served": (sent("dan1", radius=5), "outcome", "edition 2 cannot read it"),
    "edition 2 in edition 1": (settings(edition=1), "outcome", "edition 1 cannot read it"),
    "a wait denied": (
        rewrite("assignments", {"reason": "tasks_full"}, arrival="tim"),
        "wait",
        "its wait is 100 s",
    ),
    "assigned after the timeout": (sent("ann", wait=9), "wait", "neither waited"),
    "assigned after leaving": (assign_after_leaving, "wait", "it was assigned a"),
    "assigned before the opening": (assigned("ann", time=START + 5), "eligibility", "not open"),
    "assigned as another": (assigned("ann", worker="x"), "outcome", "another worker"),
    "assigned by a stale plan": (assigned("ann", plan="x"), "outcome", "not then in force"),
    "a doubled assignment": (repeat("assignments", 2, event="assigned"), "same_worker", "twice"),
    "a lost assignment": (lose(event="assigned"), "state", '"wedding" differs from the log'),
    "a lost timeout": (lose(reason="timeout"), "wait", "(timeout) is missing"),
    "a lost leaving": (lose(reason="left"), "wait", "(left) is missing"),
    "a lost replacement": (lose(reason="replaced"), "wait", "(replaced) is missing"),
    "a doubled timeout": (repeat("assignments", 2, reason="timeout"), "wait", "nothing called"),
    "an early timeout": (sent("tim", wait=101), "wait", "nothing called"),
    "a late timeout": (sent("tim", wait=99), "wait", "differs from the one due"),
    "a lost pin": (lose(arrival="pin"), "outcome", "has no assignment"),
    "a pin elsewhere": (sent("pin", role="lead"), "outcome", "no_free_slot"),
    "a pin without its role": (sent("pin", role=None), "outcome", "unknown_role"),
    "a pin that double books": (sent("pin", worker="ann"), "outcome", "double_booked"),
    "a good pin turned away": (sent("late-pin", role="waiter"), "outcome", "and not served"),
    "leaving twice": (repeat("dead-letters", 0, error="not_waiting"), "outcome", "not_waiting"),
    "a lost update": (lose(reason="task_updated"), "release", "(task_updated) is missing"),
    "the oldest released": (
        rewrite("assignments", {"arrival": "old"}, reason="task_updated"),
        "release",
        "nothing called",
    ),
    "a lost cancellation": (lose(reason="task_cancelled"), "release", "is missing"),
    "a closing that cancels": (sent("e7", cancel=False), "release", "nothing called"),
    "a release from another role": (
        rewrite("assignments", {"role": "lead"}, reason="declined"),
        "release",
        'due from the role "waiter"',
    ),
    "a lost wait": (in_state(lambda s: s.waits.pop("rex2")), "state", 'wait of arrival "rex2"'),
    "a wait with more capacity": (
        in_state(lambda s: s.waits.update(ann=replace(s.waits["ann"], free=3))),
        "state",
        'wait of arrival "ann"',
    ),
    "a lost booking": (in_state(lambda s: s.under_way.clear()), "state", "should be under way"),
    "a forgotten decline": (in_state(lambda s: s.refused.clear()), "state", "worker dan"),
    "a forgotten pin": (change_the_pin(pinned=False), "state", 'in ["pin"]'),
    "a seat in another role": (change_the_pin(role="lead"), "state", 'in ["pin"]'),
    "a seat of another worth": (change_the_pin(value=1), "state", 'in ["pin"]'),
}


def test_the_true_story_is_checked_in_full(history):
    findings = history.audit()
    assert (findings.first, findings.unchecked) == ([], {})


@pytest.mark.parametrize("lie", LIES)
def test_the_audit_catches(history, lie):
    assert_caught(history, *LIES[lie])


@pytest.mark.parametrize(
    "lie",
    [
        "unqualified",
        "an overfull role",
        "two roles",
        "offered again",
        "assigned after leaving",
        "double booked on arrival",
    ],
)
def test_after_old_records_are_deleted_it_still_catches(history, lie):
    history.delete_before("assignments", HOME, 1)
    assert not history.audit().broken
    assert_caught(history, *LIES[lie])
