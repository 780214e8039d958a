"""Plans that change or go wrong while a node runs, and time that passes without events."""

import time

import pytest
from msgspec.structs import replace

from matcher.model.market import WorkerType
from matcher.model.plan import sealed
from matcher.model.utility import register_utility
from matcher.planning.planner import make_plan
from matcher.store.plan_records import plan_records
from tests.node.faulty import touchy
from tests.node.nodes import (
    QUICK,
    answers,
    arrivals,
    metric,
    plan_of,
    stored,
    wait_for_metric,
    with_fault,
)
from tests.real_kafka import Kafka, wait_for


@pytest.fixture(scope="module")
def shared(broker, tmp_path_factory):
    """One node, which prepares no plan while `gate` exists. Each test has a market of its own."""
    with Kafka(broker.address, "plans", tmp_path_factory.mktemp("plans")) as kafka:
        kafka.gate = kafka.folder / "gate"
        options = ("--partitions", 1, "--utility", "touchy=tests.node.faulty:touchy")
        kafka.node = kafka.start_node(*options, launcher=with_fault("gate", kafka.gate))
        yield kafka
        kafka.assert_clean_audit()


def serve(kafka, market, numbers):
    kafka.produce(arrivals(numbers, market))
    last = f"a{numbers[-1]}"
    return wait_for(
        lambda: [r for r in answers(kafka, market, 1) if r["arrival"] == last], f"{last}'s decision"
    )[0]


def spoiled(records, how):
    *chunks, (key, manifest) = records
    if how == "half published":
        return chunks
    if how == "corrupt":
        return [(key, value[:-9] + b"corrupted") for key, value in chunks] + [(key, manifest)]
    return [*chunks, (key, manifest.replace(b'"format":1', b'"format":2'))]


@pytest.mark.parametrize("how", ["half published", "corrupt", "of a newer format"])
def test_the_last_good_plan_keeps_serving_when_the_next_is(shared, how):
    good = shared.publish(plan_of(how))
    serve(shared, how, [0])
    refused = metric(shared.node, "plans_refused_total")
    bad = sealed(replace(good, seed=1))
    for key, value in spoiled(plan_records(bad), how):
        shared.produce([value], "plans", key=key, timestamp=time.time() - 60)
    wait_for_metric(shared.node, "plans_refused_total", refused + 1)
    assert bad.id in shared.node.output
    assert serve(shared, how, [1])["plan"] == good.id


def test_a_plan_replaced_in_mid_stream_keeps_the_teams_and_the_old_one_serves_meanwhile(shared):
    plan = plan_of("replaced", tasks=4, capacity=5)
    old = shared.publish(plan)
    serve(shared, "replaced", range(10))
    shared.gate.touch()
    try:
        new = shared.publish(plan)
        shared.node.wait_for_output(f"holding {new.id}")
        assert serve(shared, "replaced", [10])["plan"] == old.id
    finally:
        shared.gate.unlink()
    wait_for(lambda: stored(shared).markets["replaced"].plan == new.id, "adoption while idle")
    assert serve(shared, "replaced", range(11, 100))["plan"] == new.id
    assert sum(len(decision["tasks"]) for decision in answers(shared, "replaced", 100)) == 20

    def tombstones():
        return {record.key() for record in shared.records("plans") if record.value() is None}

    wait_for(lambda: {key for key, _ in plan_records(old)} <= tombstones(), "tombstones")
    assert not tombstones() & {key for key, _ in plan_records(new)}


@pytest.mark.parametrize("change", ["market", "type", "round"])
def test_an_event_waits_for_a_plan_published_before_it_that_brings_its(shared, change):
    plan = plan_of(change)
    if change != "market":
        shared.publish(plan)
        serve(shared, change, [0])
    novel = WorkerType("novel", ("s1",))
    market = replace(plan.market, workers=(*plan.market.workers, novel))
    shared.gate.touch()
    try:
        new = shared.publish(make_plan(market, "greedy", estimate=False), change == "round")
        shared.node.wait_for_output(f"holding {new.id}")
        shared.produce(
            [{"id": "b", "market": change, "type": "novel" if change == "type" else "w1"}]
        )
        shared.node.wait_until(lambda: metric(shared.node, "lag_offsets") == 1, "fetching it")
    finally:
        shared.gate.unlink()
    assert answers(shared, change, 1 + (change != "market"))[-1]["plan"] == new.id


def test_a_new_round_and_a_retirement_release_the_offers_and_start_afresh(shared):
    plan = plan_of("rounds", tasks=1, capacity=1, accept_within=3600)
    able = [
        {"id": id, "market": "rounds", "skills": list(plan.market.tasks[0].weights)} for id in "abc"
    ]
    shared.publish(plan)
    shared.produce(able[:1])
    answers(shared, "rounds", 1)
    shared.publish(plan, new_round=True)
    shared.produce(able[1:2])
    answers(shared, "rounds", 3)
    assert shared.run("retire", "rounds").returncode == 0
    log = [(r["event"], r["arrival"], r["reason"]) for r in answers(shared, "rounds", 4)]
    assert log == [
        ("decision", "a", None),
        ("released", "a", "task_closed"),
        ("decision", "b", None),
        ("released", "b", "task_closed"),
    ]
    assert "rounds" not in stored(shared).markets
    assert metric(shared.node, "utility", market="rounds") is None
    shared.produce(able[2:])
    wait_for_metric(shared.node, "dead_letters_total", 1, error="unknown_market")


def test_a_utility_that_raises_is_a_dead_letter_and_other_markets_go_on(shared):
    register_utility("touchy", touchy)
    shared.publish(plan_of("touchy", tasks=2, capacity=2, utility="touchy"))
    shared.publish(plan_of("other"))
    poison = {"id": "p", "market": "touchy", "skills": ["poison"], "tasks": ["t0"]}
    shared.produce([poison, *arrivals([1], "other"), *arrivals([1], "touchy")])
    assert [answers(shared, name, 1)[0]["arrival"] for name in ("touchy", "other")] == ["a1", "a1"]
    letter = shared.read("dead-letters")[-1]
    assert letter["error"] == "utility_failed"
    assert "no poison, please" in letter["message"]


def test_a_node_that_is_busy_matching_stays_ready(shared):
    register_utility("touchy", touchy)
    shared.publish(plan_of("busy", tasks=2, capacity=2, utility="touchy"))
    serve(shared, "busy", [0])
    shared.produce([{"id": "s", "market": "busy", "skills": ["slow"], "tasks": ["t0"]}])
    readiness = set()

    def decided():
        readiness.add(shared.node.ready)
        return any(record["arrival"] == "s" for record in shared.read())

    wait_for(decided, "the slow decision")
    assert readiness == {True}


def test_a_plan_whose_utility_the_node_lacks_is_refused(shared):
    good = shared.publish(plan_of("lacking"))
    serve(shared, "lacking", [0])
    register_utility("unheard-of", touchy)
    bad = shared.publish(plan_of("lacking", tasks=2, capacity=2, utility="unheard-of"))
    shared.node.wait_for_output(f'{bad.id}" of "lacking" is not used')
    assert serve(shared, "lacking", [1])["plan"] == good.id


def test_an_offer_expires_on_an_idle_market(shared):
    shared.publish(plan_of("idle", accept_within=0.2))
    shared.produce(arrivals([1], "idle"))
    assert [record["reason"] for record in answers(shared, "idle", 2)] == [None, "expired"]


def test_after_a_restart_an_offer_expires_once_unless_its_acceptance_is_in_the_log(kafka):
    kafka.publish(plan_of(accept_within=4), partitions=2)
    node = kafka.start_node(*QUICK)
    sent = time.time()
    kafka.produce(arrivals([1, 2]), timestamp=sent)
    (task,) = kafka.read(at_least=2)[0]["tasks"]
    node.kill()
    # The acceptance is in time, but lies behind a backlog on a partition that is not its home.
    kafka.publish(plan_of("south"))
    kafka.produce(arrivals([0] * 20_000, "south"))
    accepted = {"event": "accepted", "id": "x", "market": "north", "arrival": "a1"}
    kafka.produce([accepted | {"task": task["task"]}], partition=1, timestamp=sent + 1)
    wait_for(lambda: time.time() > sent + 4, "the offers to be overdue")
    node = kafka.start_node(*QUICK)
    wait_for_metric(node, "pending_offers", 0, market="north")
    assert node.stop() == 0
    kafka.start_node(*QUICK)
    serve(kafka, "north", [3])
    releases = [record["arrival"] for record in kafka.read() if record["event"] == "released"]
    assert [arrival for arrival in releases if arrival != "a3"] == ["a2"]
    kafka.assert_clean_audit()
