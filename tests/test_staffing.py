"""What an event-staffing platform needs of the product, through the public API."""

import json
from collections import Counter
from datetime import datetime
from functools import cache

import pytest

from matcher import InputError, Matcher, load_market, make_plan
from matcher.files.market.load import EXAMPLES


def at(clock):
    return datetime.fromisoformat(f"2040-05-19T{clock}+02:00").timestamp()


BRUNCH = {
    "id": "brunch",
    "capacity": 2,
    "value": 8,
    "requires": ["waiter"],
    "starts": at("11:00"),
    "ends": at("13:00"),
}


@cache
def plan_of(policy, tasks):
    """The example, with only some of its tasks. Lookahead may hold a slot as long as it likes."""
    market = json.loads((EXAMPLES / "staffing.json").read_text())
    market["tasks"] = [task for task in market["tasks"] if task["id"] in tasks]
    del market["max_hold"], market["accept_within"]
    return make_plan(load_market(market), policy)


class Platform:
    """Sends events, and knows the teams from the records alone."""

    def __init__(self, plan):
        self.matcher, self.records, self.teams = Matcher(plan), [], {}
        self._workers, self._sent = {}, 0

    def send(self, time, event):
        self._workers[event["id"]] = event.get("worker")
        if "event" in event:
            self.matcher.apply(event, time)
            records = self.matcher.take_records()
        else:
            decision = self.matcher.decide(event, time)
            records = [*self.matcher.take_records(), decision]
        for record in records:
            worker = self._workers[record.arrival]
            self.teams |= {
                (worker, given.task): given.role for given in getattr(record, "tasks", ())
            }
            if hasattr(record, "task"):
                del self.teams[worker, record.task]
        self.records += records

    def arrive(self, clock, worker, **fields):
        self.send(at(clock), {"id": f"{worker}@{clock}", "worker": worker, **fields})
        return self.records[-1]

    def tell(self, clock, event, **fields):
        self._sent += 1
        self.send(at(clock), {"event": event, "id": f"e{self._sent}", **fields})

    def barred_by(self, worker, **fields):
        explained = self.matcher.explain({"id": "why", "worker": worker, **fields})
        return {(task.task, task.role): task.barred_by for task in explained.tasks}


@pytest.fixture(params=["greedy", "lookahead"])
def policy(request):
    return request.param


@pytest.fixture
def platform_with(policy):
    return lambda *tasks: Platform(plan_of(policy, tasks))


def test_two_bartenders_four_waiters_and_a_supervisor_are_seven_people(platform_with):
    platform = platform_with("wedding")
    for number, kind in enumerate(["supervisor", *["bartender"] * 3, *["waiter"] * 5]):
        platform.arrive("16:00", f"{kind}-{number}", type=kind)
    platform.tell("17:00", "tick")
    assert Counter(platform.teams.values()) == {"bartender": 2, "waiter": 4, "supervisor": 1}


def test_only_a_licensed_well_rated_worker_nearby_supervises(platform_with):
    platform = platform_with("wedding")
    fit = {"skills": ["supervisor", "licence"], "attributes": {"rating": 4.5}, "wait": 7200}
    fit |= {"place": {"lat": 45.75, "lon": 4.85}, "radius_km": 20, "quality": 1.5}
    unfit = {
        "requires": {"skills": ["supervisor"]},
        "where": {"attributes": {"rating": 4.4}},
        "radius_km": {"place": {"lat": 48.86, "lon": 2.35}},
    }
    for rule, change in unfit.items():
        assert platform.barred_by(rule, **fit | change)["wedding", "supervisor"] == rule
        platform.arrive("16:00", rule, **fit | change | {"quality": 9})
    platform.arrive("16:30", "ann", **fit)
    platform.tell("17:00", "tick")
    assert platform.teams == {("ann", "wedding"): "supervisor"}


def test_nobody_gets_two_slots_at_a_wedding_or_a_gala_at_the_same_hour(platform_with):
    platform = platform_with("wedding", "gala", "set-up")
    for clock in ("12:00", "12:30", "16:30", "18:30"):  # the last is after the wedding has closed
        platform.arrive(clock, "ann", type="bartender", capacity=5, quality=3)
    platform.tell("19:00", "tick")
    given = [given.task for record in platform.records for given in getattr(record, "tasks", ())]
    assert sorted(given) in (["set-up", "wedding"], ["gala", "set-up"])


def test_a_job_that_opens_later_goes_to_those_who_checked_in(platform_with):
    platform = platform_with()
    for worker in ("ann", "bo"):
        assert platform.arrive("09:50", worker, type="waiter").reason == "waiting"
    platform.tell("10:00", "task_opened", task=BRUNCH)
    platform.tell("11:00", "tick")
    assert platform.teams.keys() == {("ann", "brunch"), ("bo", "brunch")}


def test_a_declined_slot_goes_to_somebody_else(platform_with):
    platform = platform_with()
    platform.arrive("09:00", "ann", type="waiter", quality=3, wait=1800)
    platform.tell("09:10", "task_opened", task=BRUNCH | {"capacity": 1})
    platform.tell("09:30", "tick")
    assert platform.teams.keys() == {("ann", "brunch")}
    platform.arrive("09:40", "ann", type="waiter", quality=3)
    platform.arrive("09:45", "bo", type="waiter")
    platform.tell("09:50", "declined", arrival="ann@09:00", task="brunch")
    platform.arrive("10:00", "ann", type="waiter", quality=3)
    platform.tell("11:00", "tick")
    assert platform.teams.keys() == {("bo", "brunch")}


def test_a_manager_can_pin_a_worker_edit_a_job_and_ask_why(platform_with):
    platform = platform_with()
    platform.tell("09:00", "task_opened", task=BRUNCH)
    platform.tell("09:05", "pinned", task="brunch", worker="nephew")
    platform.arrive("09:10", "ann", type="waiter", quality=3, wait=60)
    platform.tell("09:15", "tick")
    assert platform.teams.keys() == {("nephew", "brunch"), ("ann", "brunch")}
    with pytest.raises(InputError, match="slot"):
        platform.tell("09:20", "pinned", task="brunch", worker="niece")
    assert platform.barred_by("bo", type="waiter") == {("brunch", None): "full"}

    platform.tell("09:30", "task_updated", task=BRUNCH | {"requires": ["waiter", "licence"]})
    assert platform.teams.keys() == {("nephew", "brunch")}
    assert platform.records[-1].reason == "task_updated"
    before = platform.matcher.snapshot()
    assert platform.barred_by("ann", type="waiter") == {("brunch", None): "requires"}
    assert platform.barred_by("cy", type="supervisor") == {("brunch", None): None}
    assert platform.matcher.snapshot() == before


def test_the_example_day_goes_as_told(policy):
    platform = Platform(make_plan(load_market("example:staffing"), policy))
    for line in (EXAMPLES / "staffing.jsonl").read_text().splitlines():
        event = json.loads(line)
        platform.send(datetime.fromisoformat(event["time"]).timestamp(), event)
    assert platform.teams == {
        ("ann", "wedding"): "supervisor",
        ("cy", "lunch"): None,
        ("dee", "lunch"): None,
        ("eli", "gala"): "bartender",
        ("flo", "wedding"): "bartender",
    }
    reasons = [(r.arrival, r.reason) for r in platform.records if getattr(r, "reason", None)]
    assert [pair for pair in reasons if pair != ("a1", "waiting")] == [
        *[(cook, "waiting") for cook in ("a2", "a3", "a4")],
        ("a2", "declined"),
        ("a5", "task_cancelled"),
        ("a2", "left"),
        ("a5", "timeout"),
    ]
