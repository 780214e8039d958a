"""A partition that gets nowhere says so, says why, and goes on once the cause is gone."""

import json

import confluent_kafka as ck
import pytest

from tests.node.nodes import Load, arrivals, decided, in_process, metric, plan_of, stored
from tests.real_kafka import wait_for


def assert_stalled(node, words, partition="0"):
    node.wait_until(lambda: metric(node, "stalled_seconds", partition=partition), "the stall")
    node.wait_until(lambda: words in node.output.partition("no progress for")[2], "logging why")
    status, body = node.get("/readyz")
    assert status == 503
    assert f"Partition {partition}: no progress" in body
    assert node.get("/healthz")[0] == 200


def assert_recovered(node):
    node.wait_for_output("making progress again")
    node.wait_until_ready()
    assert metric(node, "stalled_seconds") == 0


@pytest.mark.soak
def test_a_batch_that_is_always_refused_stalls_its_partition_loudly_and_no_other(kafka):
    for market in ("north", "south"):
        kafka.publish(plan_of(market), partitions=2)
    kafka.configure("dead-letters", {"max.message.bytes": 100})
    node = kafka.start_node()
    kafka.produce([b"bad", *arrivals([0])])
    assert_stalled(node, "max.message.bytes")
    kafka.produce(arrivals([1], "south"))
    assert decided(kafka, 1) == ["a1"]
    assert metric(node, "stalled_seconds", partition="1") == 0
    kafka.configure("dead-letters", {"max.message.bytes": 1048588})
    assert decided(kafka, 2) == ["a0", "a1"]
    assert_recovered(node)


def test_a_producers_open_transaction_shows_as_a_stall_and_an_idle_partition_does_not(kafka):
    kafka.publish(plan_of(), partitions=2)
    producer = ck.Producer(kafka.config | {"transactional.id": f"{kafka.prefix}-platform"})
    producer.init_transactions()
    producer.begin_transaction()
    producer.produce(kafka.topic("events"), json.dumps(arrivals([0])[0]), partition=0)
    assert producer.flush(60) == 0
    node = kafka.start_node(ready=False)
    assert_stalled(node, f"{kafka.topic('events')} stays open at offset 0")
    assert metric(node, "stalled_seconds", partition="1") == 0
    producer.commit_transaction()
    assert decided(kafka, 1) == ["a0"]
    assert_recovered(node)


@pytest.mark.soak
def test_a_deleted_events_topic_is_named_and_not_created_again(kafka):
    node = kafka.start_node("--partitions", 1)
    kafka.delete_topic("events")
    node.wait_until(lambda: "no progress" in node.get("/readyz")[1], "saying so")
    assert f"{kafka.topic('events')}). If the topic was deleted" in node.output
    assert kafka.topic("events") not in kafka.admin.list_topics(timeout=30).topics


@pytest.mark.soak
def test_a_state_topic_deleted_under_a_running_node_loses_nothing(kafka):
    with Load(kafka) as load:
        node = kafka.start_node()
        load.wait_until_served()
        kafka.delete_topic("state")
        node.wait_until(lambda: node.output.count("again from memory") == 2, "saving the state")
        load.wait_until_served()
        assert node.stop() == 0
        assert kafka.setting("state", "cleanup.policy") == "compact"
        kafka.start_node()
        load.assert_nothing_lost_doubled_or_overfilled()


def test_a_state_topic_that_another_client_makes_again_is_filled_and_then_refused(kafka):
    plan = kafka.publish(plan_of(), partitions=1)
    node = kafka.start_node()
    kafka.produce(arrivals(range(50)))
    decided(kafka, 50)
    kafka.delete_topic("state")
    kafka.create_topic("state", 1)
    node.wait_for_output("--add-config cleanup.policy=compact")
    assert not node.ready
    assert stored(kafka).checkpoint.offset == 50
    kafka.configure("state", {"cleanup.policy": "compact"})
    kafka.produce(arrivals(range(40, 100)))
    wait_for(lambda: len(kafka.read()) >= 100, "the next decisions")
    assert kafka.read() == in_process(plan, arrivals(range(100)))
    kafka.assert_clean_audit()
