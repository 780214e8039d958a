"""No event and no market stops a partition. The faults are those of `faulty.poison`."""

import json
import random
import re
from base64 import b64decode

import pytest

from matcher.model.utility import register_utility
from matcher.store.state_records import Entry, StateWriter
from tests.node.faulty import touchy
from tests.node.nodes import (
    QUICK,
    answers,
    arrivals,
    in_process,
    metric,
    plan_of,
    stored,
    wait_for_metric,
    with_fault,
)
from tests.real_kafka import Kafka, wait_for

POISONED = with_fault("poison", "engine")


@pytest.fixture(scope="module")
def shared(broker, tmp_path_factory):
    """One partition, so that every test's market shares it with the others."""
    with Kafka(broker.address, "poison", tmp_path_factory.mktemp("poison")) as kafka:
        options = ("--partitions", 1, "--utility", "touchy=tests.node.faulty:touchy")
        kafka.node = kafka.start_node(*options, launcher=POISONED)
        yield kafka
        kafka.assert_clean_audit()


def letters(kafka, market, count):
    """The id and the error of each."""

    def enough():
        found = [
            (json.loads(b64decode(r["value"])), r["error"]) for r in kafka.read("dead-letters")
        ]
        ours = [(e["id"], error) for e, error in found if e["market"] == market]
        return len(ours) >= count and ours

    return wait_for(enough, f"{count} dead letters of {market} ({kafka.folder})")


@pytest.mark.parametrize("step", ["process", "json_lines", "huge", "delta", "read"])
def test_an_event_that_raises_is_a_dead_letter_and_changes_nothing(shared, step):
    plan = shared.publish(plan_of(step, "lookahead", tasks=20, capacity=3, utility="coverage"))
    other = shared.publish(plan_of(f"beside-{step}"))
    good, beside = arrivals(range(120), step), arrivals(range(20), other.market.name)
    bad = [good[n] | {"id": f"poison-{step}-{n}"} for n in range(3)]
    shared.produce(good[:10])
    answers(shared, step, 10)
    shared.produce([*beside, *good[10:47], *bad[:2], *good[47:-1], bad[2], good[-1]])
    assert answers(shared, step, 120) == in_process(plan, good)
    assert answers(shared, other.market.name, 20) == in_process(other, beside)
    assert letters(shared, step, 3) == [(event["id"], "engine_failed") for event in bad]
    wait_for_metric(shared.node, "market_set_aside", 0, market=step)


def test_a_deadline_in_the_year_9999_is_a_dead_letter(shared):
    plan = shared.publish(plan_of("late"))
    deadline = "9999-12-31T23:59:59-05:00"
    task = {"id": "far", "capacity": 1, "weights": {"s1": 99}, "deadline": deadline}
    opened = {"event": "task_opened", "id": "far", "market": "late", "task": task}
    good = arrivals(range(9), "late")
    shared.produce([good[0], opened, *good[1:]])
    assert answers(shared, "late", 9) == in_process(plan, good)
    assert [name for name, _ in letters(shared, "late", 1)] == ["far"]


def test_a_flood_of_poison_is_served_in_short_batches_and_sets_nothing_aside(shared):
    plan, good = shared.publish(plan_of("flood")), arrivals(range(3), "flood")
    bad = [good[0] | {"id": f"poison-slowly-{n}"} for n in range(100)]
    shared.produce([*bad, *good])
    assert answers(shared, "flood", 3) == in_process(plan, good)
    assert letters(shared, "flood", 100) == [(event["id"], "engine_failed") for event in bad]
    assert "batches will be short" in shared.node.output


def test_an_engine_that_raises_for_its_gauges_is_made_anew(shared):
    plan, events = shared.publish(plan_of("gauges")), arrivals(range(4), "gauges")
    events[1]["id"] = "poison-figures"
    shared.produce(events[:2])
    wait_for_metric(shared.node, "actual_arrivals", 2, market="gauges")
    shared.produce(events[2:])
    assert answers(shared, "gauges", 4) == in_process(plan, events)
    assert 'Market "gauges" raised ZeroDivisionError' in shared.node.output


def test_a_market_whose_plan_fails_is_set_aside_until_it_has_another(shared):
    market, events = "sick-plan", arrivals(range(6), "sick-plan")
    shared.publish(plan_of(market))
    shared.publish(plan_of("healthy"))
    shared.produce(events[:3])
    answers(shared, market, 3)
    teams = stored(shared).markets[market].teams
    shared.node.wait_for_output(f"under the plan {shared.publish(plan_of(market, capacity=13)).id}")
    shared.produce([*events[3:], *arrivals([1], "healthy")])
    answers(shared, "healthy", 1)
    assert letters(shared, market, 3) == [(e["id"], "market_set_aside") for e in events[3:]]
    assert 'Market "sick-plan" is SET ASIDE' in shared.node.output
    wait_for_metric(shared.node, "market_set_aside", 1, market=market)
    assert stored(shared).markets[market].teams == teams != {}
    shared.node.wait_until_ready()

    shared.publish(plan_of(market))
    shared.produce(events[3:])
    assert [record["arrival"] for record in answers(shared, market, 6)] == [e["id"] for e in events]
    wait_for_metric(shared.node, "market_set_aside", 0, market=market)


def test_a_market_whose_timers_fail_is_set_aside_with_its_offer(shared):
    shared.publish(plan_of("sick-timers", accept_within=0.2))
    shared.produce(arrivals([1], "sick-timers"))
    wait_for_metric(shared.node, "market_set_aside", 1, market="sick-timers")
    ((seat,),) = stored(shared).markets["sick-timers"].teams.values()
    assert seat.arrival == "a1"


def test_the_log_names_the_market_of_a_utility_that_hangs(shared):
    register_utility("touchy", touchy)
    shared.publish(plan_of("hanging", tasks=1, capacity=2, utility="touchy"))
    shared.produce([{"id": "s", "market": "hanging", "skills": ["slow"], "tasks": ["t0"]}])
    shared.node.wait_for_output('Market "hanging": one step has run for')
    assert "is now in touchy (" in shared.node.output
    answers(shared, "hanging", 1)


def test_a_state_that_fails_in_the_restore_is_set_aside_until_a_restart(kafka):
    plan, events = kafka.publish(plan_of("sick-restore"), partitions=1), arrivals(range(4))
    sick = arrivals(range(4), "sick-restore")
    kafka.publish(plan_of())
    kafka.produce(sick[:2])
    node = kafka.start_node(*QUICK)
    answers(kafka, "sick-restore", 2)
    node.stop()
    node = kafka.start_node(*QUICK, launcher=POISONED)
    kafka.produce([*sick[2:], *events])
    answers(kafka, "north", 4)
    assert letters(kafka, "sick-restore", 2) == [(a, "market_set_aside") for a in ("a2", "a3")]
    node.stop()
    kafka.produce(sick[2:])
    kafka.start_node(*QUICK)
    assert answers(kafka, "sick-restore", 4) == in_process(plan, sick)
    kafka.assert_clean_audit()


def test_a_market_whose_stored_bytes_are_damaged_keeps_them_until_a_new_round(kafka):
    for market in ("north", "south"):
        kafka.publish(plan_of(market), partitions=1)
    kafka.produce([*arrivals([1]), *arrivals([1], "south")])
    node = kafka.start_node(*QUICK)
    kafka.read(at_least=2)
    node.stop()
    for key, value in StateWriter(stored(kafka).checkpoint).append(Entry(deltas={"north": b"rot"})):
        kafka.produce([value], "state", key=key)

    node = kafka.start_node(*QUICK)
    wait_for_metric(node, "market_set_aside", 1, market="north")
    kafka.publish(plan_of(capacity=7))
    kafka.produce(arrivals(range(2, 70_000), "south"))  # enough to end a generation
    wait_for_metric(node, "arrivals_total", 69_998, market="south")
    kafka.produce(arrivals([2]))
    assert letters(kafka, "north", 1) == [("a2", "market_set_aside")]
    audited = kafka.run("audit", "--json")
    found = json.loads(audited.stdout)
    assert (audited.returncode, found["outcomes"]["decided"]) == (1, 70_000)
    ((rule, place, message),) = (violation.values() for violation in found["violations"])
    assert (rule, place) == ("state", 'market "north", stored state')
    assert message.startswith("The state is damaged")
    shown = kafka.run("status")
    assert re.search(r"north +damaged +- .*\n *south +greedy +69,999", shown.stdout)
    for result in (shown, kafka.run("replan", "north")):
        assert 'Market "north": The state is damaged' in result.stderr

    kafka.publish(plan_of(), new_round=True)
    kafka.produce(arrivals([2]))
    wait_for_metric(node, "arrivals_total", 1, market="north")
    after = stored(kafka)
    assert (after.markets["north"].progress.arrivals, after.checkpoint.generation > 1) == (1, True)


@pytest.mark.parametrize("codec", ["lz4", "snappy", "uncompressed"])
def test_a_dead_letter_fits_whatever_codec_the_broker_stores_it_in(kafka, codec):
    kafka.create_topic("dead-letters", 1, {"compression.type": codec})
    kafka.publish(plan_of(), partitions=1)
    value = random.Random(1).randbytes(800_000)  # only gzip gets its base64 back under 1 MB
    kafka.produce([value, *arrivals([1])])
    node = kafka.start_node()
    answers(kafka, "north", 1)
    assert b"".join(b64decode(part["value"]) for part in kafka.read("dead-letters")) == value
    assert metric(node, "recoveries_total") == 0
