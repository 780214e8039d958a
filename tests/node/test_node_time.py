"""No producer's clock, no setting of a topic and no other partition spoils an offer's time."""

import json
import time

import confluent_kafka as ck
import pytest

from matcher.kafka.protocol import Link
from matcher.kafka.record_batches import pack
from tests.audit.history import History, wait_until_served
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


@pytest.fixture(scope="module")
def shared(broker, tmp_path_factory):
    with Kafka(broker.address, "time", tmp_path_factory.mktemp("time")) as kafka:
        kafka.node = kafka.start_node("--partitions", 2)
        yield kafka
        assert kafka.assert_clean_audit()["unchecked"] == []


def acceptance(decision):
    answer = {"arrival": decision["arrival"], "task": decision["tasks"][0]["task"]}
    return {"event": "accepted", "id": "yes", "market": decision["market"], **answer}


def expiries(kafka, market):
    teams = stored(kafka, kafka.create_topics().home(market)).markets[market].teams
    return {seat.arrival: seat.expires for team in teams.values() for seat in team}


def released(kafka):
    return [(r["market"], r["arrival"]) for r in kafka.read() if r["event"] == "released"]


@pytest.mark.parametrize("kind", ["w1", "rejected"])
def test_a_record_stamped_200_s_ahead_expires_nobody_elses_offer(shared, kind):
    shared.publish(plan_of(kind, accept_within=120))
    shared.produce(arrivals([1], kind))
    (offer,) = answers(shared, kind, 1)
    shared.produce([{"id": "fast", "market": kind, "type": kind}], timestamp=time.time() + 200)
    shared.produce([acceptance(offer), *arrivals([2], kind)])
    wait_for(lambda: "a2" in expiries(shared, kind), "the last arrival")
    assert released(shared) == []
    assert expiries(shared, kind)["a1"] is None
    assert expiries(shared, kind)["a2"] <= time.time() + 120
    shared.node.wait_for_output("Correct its producer's clock")


@pytest.mark.parametrize("away", [0, 1], ids=["at home", "forwarded"])
@pytest.mark.parametrize("stamp", [-1, 0, 1_800_000_000], ids=["-1", "0", "seconds"])
def test_a_first_record_with_no_timestamp_or_one_in_seconds_keeps_its_offer(shared, stamp, away):
    market, before = f"stamp{stamp}-{away}", metric(shared.node, "timestamps_corrected_total")
    shared.publish(plan_of(market, accept_within=600))
    target = shared.topic("events"), (shared.create_topics().home(market) + away) % 2
    (batch,) = pack([(stamp, None, json.dumps(arrivals([1], market)[0]).encode(), [])])

    async def send():  # librdkafka would put its own clock in place of -1 and 0
        async with Link(shared.connection.settings(), [target[0]]) as link:
            await link.produce({target: batch})

    sent = time.time()
    shared.connection.run(send())
    answers(shared, market, 1)
    assert sent - 1 < expiries(shared, market)["a1"] - 600 <= time.time()
    wait_for_metric(shared.node, "timestamps_corrected_total", before + 1)


def test_a_node_that_lags_lets_no_fast_clock_make_a_waiting_acceptance_late(kafka):
    plan, start = kafka.publish(plan_of(accept_within=120), partitions=1), time.time() - 150
    (offer,) = in_process(plan, arrivals([1]))
    kafka.produce(arrivals([1]), timestamp=start)
    kafka.produce(arrivals([2]), timestamp=start + 280)
    kafka.produce([acceptance(offer)], timestamp=start + 10)
    node = kafka.start_node(*QUICK)
    answers(kafka, "north", 3)
    assert (released(kafka), kafka.read("dead-letters")) == ([("north", "a2")], [])
    wait_until_served(kafka)
    node.stop()

    history = History.read(kafka)
    assert history.audit().first == []
    for record in history.logs["events", 0]:
        record.headers = [pair for pair in record.headers if pair[0] != "matcher-corrected-times"]
    assert history.audit().broken


def test_an_old_event_is_forwarded_where_the_topic_refuses_old_timestamps(kafka):
    kafka.publish(plan_of(accept_within=7200), partitions=2)
    sent = round(time.time()) - 3600
    kafka.produce(arrivals([1]), partition=1, timestamp=sent)
    kafka.produce(arrivals([2]), partition=1, timestamp=sent + 3800)
    kafka.configure("events", {"message.timestamp.before.max.ms": 600_000})
    node = kafka.start_node()
    answers(kafka, "north", 2)
    assert expiries(kafka, "north")["a1"] == sent + 7200
    assert "keep their times in a header" in node.output
    assert kafka.assert_clean_audit()["unchecked"] == []


def test_under_log_append_time_an_acceptance_forwarded_after_a_restart_is_in_time(kafka):
    kafka.create_topic("events", 2, {"message.timestamp.type": "LogAppendTime"})
    plan = kafka.publish(plan_of(accept_within=4), partitions=2)
    kafka.produce(arrivals([1, 2]))
    kafka.produce([acceptance(in_process(plan, arrivals([1]))[0])], partition=1)
    sent = time.time()
    wait_for(lambda: time.time() > sent + 4, "the offers to be overdue")
    kafka.start_node()
    answers(kafka, "north", 3)
    assert (released(kafka), kafka.read("dead-letters")) == ([("north", "a2")], [])
    assert kafka.assert_clean_audit()["unchecked"] == []


def test_a_stuck_partition_stops_the_time_only_of_markets_whose_acceptances_it_holds(kafka):
    topics = kafka.create_topics(2)
    other = next(name for name in map(str, range(99)) if topics.home(name) == 0)
    plan, sent = kafka.publish(plan_of(accept_within=5)), time.time() - 60
    kafka.publish(plan_of(other, accept_within=5))
    kafka.produce([*arrivals([1]), *arrivals([1], other)], timestamp=sent)
    answer = acceptance(in_process(plan, arrivals([1]))[0])
    kafka.produce([*arrivals([1], "south"), answer], partition=1, timestamp=sent + 1)
    node = kafka.start_node(*QUICK, launcher=with_fault("stall", 1), ready=False)
    assert wait_for(lambda: released(kafka), "the other market's expiry") == [(other, "a1")]
    node.stop()
    kafka.start_node(*QUICK)
    wait_for(lambda: expiries(kafka, "north") == {"a1": None}, "the acceptance")
    kafka.assert_clean_audit()


def test_an_open_transaction_on_one_partition_does_not_stop_the_others_time(kafka):
    kafka.publish(plan_of(accept_within=0.2), partitions=2)
    producer = ck.Producer(kafka.config | {"transactional.id": f"{kafka.prefix}-upstream"})
    producer.init_transactions()
    producer.begin_transaction()
    producer.produce(kafka.topic("events"), b"{}", partition=1)
    producer.flush()
    kafka.produce(arrivals([1]))
    node = kafka.start_node(launcher=with_fault("stall", -1), ready=False)
    node.wait_for_output("can be neither served nor read")
    assert wait_for(lambda: released(kafka), "the expiry") == [("north", "a1")]
    producer.abort_transaction()
