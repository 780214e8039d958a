"""A node and markets of edition 2."""

import time

from msgspec.structs import replace

from matcher.model.market import Market
from matcher.planning.planner import make_plan
from tests.audit.history import wait_until_served
from tests.node.nodes import QUICK, arrivals, plan_of, stored, wait_for_metric
from tests.real_kafka import wait_for

EVENING = round(time.time()) + 90_000


def event(kind, name, **more):
    return {"event": kind, "id": name, "market": "north", **more}


def opened(name, skill, starts=EVENING):
    task = {"id": name, "value": 5, "requires": [skill], "starts": starts, "ends": starts + 60}
    return event("task_opened", f"open-{name}", task=task)


def waiting(name, skill):
    return event("arrival", name, worker=name, skills=[skill], capacity=2, wait=7200)


def told(records):
    return [(r["arrival"], r["event"], r.get("reason") or r["tasks"][0]["task"]) for r in records]


def test_waits_bookings_offers_and_declines_outlive_a_killed_node(kafka):
    market = Market("north", edition=2, accept_within=3600)
    kafka.publish(make_plan(market, "greedy", estimate=False), partitions=1)
    kafka.produce(
        [
            *(opened("wedding", "waiter"), waiting("ann", "waiter")),
            event("accepted", "e1", arrival="ann", task="wedding"),
            event("task_closed", "e2", task="wedding"),
            *(opened("lunch", "cook"), waiting("bo", "cook"), waiting("cy", "cook")),
            event("declined", "e3", arrival="bo", task="lunch"),
        ]
    )
    first = kafka.start_node(*QUICK)
    assert told(kafka.read(at_least=5))[-1] == ("cy", "assigned", "lunch")
    first.kill()

    kafka.produce(
        [
            opened("gala", "waiter", EVENING + 59),
            opened("brunch", "waiter", EVENING + 60),
            event("declined", "e4", arrival="cy", task="lunch"),
            event("task_closed", "e5", task="wedding", cancel=True),
            event("left", "e6", arrival="bo"),
        ]
    )
    second = kafka.start_node(*QUICK)
    assert told(kafka.read(at_least=9)[5:]) == [
        ("ann", "assigned", "brunch"),
        ("cy", "released", "declined"),
        ("ann", "released", "task_cancelled"),
        ("bo", "wait_ended", "left"),
    ]

    assert kafka.run("retire", "north").returncode == 0
    assert sorted(told(kafka.read(at_least=12)[9:])) == [
        ("ann", "released", "task_closed"),
        ("ann", "wait_ended", "round_ended"),
        ("cy", "wait_ended", "round_ended"),
    ]
    wait_for_metric(second, "waits_ended_total", 2, reason="round_ended")
    assert kafka.read("dead-letters") == []
    assert kafka.assert_clean_audit()["unchecked"] == []


def test_a_quiet_market_ends_a_wait_by_the_clock(kafka):
    kafka.publish(make_plan(Market("north", edition=2), "greedy", estimate=False), partitions=1)
    kafka.start_node()
    kafka.produce([waiting("ann", "waiter") | {"wait": 0.5}])
    assert told(kafka.read(at_least=2))[1] == ("ann", "wait_ended", "timeout")


def test_state_stays_in_format_1_until_its_market_adopts_a_plan_that_needs_more(kafka):
    def formats():
        return {name: state.format for name, state in stored(kafka).markets.items()}

    for name in ("north", "south"):
        kafka.publish(plan_of(name), partitions=1)
    newer = [a | {"wait": 60} for a in arrivals(range(20))]
    kafka.produce([*newer, *arrivals(range(20), "south"), event("left", "e1", arrival="a1")])
    kafka.start_node()
    wait_until_served(kafka)
    assert formats() == {"north": 1, "south": 1}
    assert [letter["error"] for letter in kafka.read("dead-letters")] == ["invalid_event"]
    teams = stored(kafka).markets["north"].teams

    kafka.publish(make_plan(replace(plan_of().market, edition=2), "greedy", estimate=False))
    wait_for(lambda: formats() == {"north": 2, "south": 1}, "the new format")
    kept = stored(kafka).markets["north"].teams
    assert [[s.arrival for s in team] for team in kept.values()] == [
        [s.arrival for s in team] for team in teams.values()
    ]
    assert kafka.assert_clean_audit()["unchecked"] == []
