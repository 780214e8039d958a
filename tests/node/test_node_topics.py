"""Topics that are compacted, cut, corrupt or set up wrongly."""

import json

import confluent_kafka as ck
import msgspec
import pytest
from confluent_kafka import admin

from matcher.kafka.dead_letters import DeadLetter
from tests.node.nodes import (
    arrivals,
    decided,
    in_process,
    metric,
    plan_of,
    stored,
    wait_for_metric,
)
from tests.real_kafka import wait_for


def serve_and_stop(kafka, events, total):
    node = kafka.start_node()
    kafka.produce(events)
    decided(kafka, total)
    assert node.stop() == 0


def refusal(kafka):
    result = kafka.run("run", "--metrics-port", 0)
    assert result.returncode == 1
    assert "Traceback" not in result.stderr
    return result.stderr.splitlines()[-1]


def test_a_state_topic_that_ends_in_a_marker_or_an_aborted_transaction_restores(kafka):
    plan = kafka.publish(plan_of(), partitions=1)
    serve_and_stop(kafka, arrivals(range(50)), 50)
    serve_and_stop(kafka, arrivals(range(40, 100)), 100)
    # What a node leaves behind that dies in a long transaction, which the next fence aborts.
    dead = ck.Producer(kafka.config | {"transactional.id": f"{kafka.prefix}-0"})
    dead.init_transactions()
    dead.begin_transaction()
    for key in ["0", "checkpoint"] * 50:
        dead.produce(kafka.topic("state"), b"never committed", key, partition=0)
    assert dead.flush(60) == 0
    serve_and_stop(kafka, arrivals(range(90, 150)), 150)
    assert kafka.read() == in_process(plan, arrivals(range(150)))
    assert stored(kafka).checkpoint.duplicates == 20
    kafka.assert_clean_audit()


@pytest.mark.soak
def test_a_state_topic_that_has_really_been_compacted_restores(kafka):
    plan = kafka.publish(plan_of(capacity=2000), partitions=1)
    kafka.configure("state", {"segment.ms": 100, "min.cleanable.dirty.ratio": 0})
    node, total = kafka.start_node(), 0

    def feed(count):
        nonlocal total
        kafka.produce(arrivals(range(total, total := total + count)))
        wait_for_metric(node, "arrivals_total", total)

    while stored(kafka).checkpoint.generation < 2:
        feed(5000)
    start = stored(kafka).checkpoint.start
    wait_for(lambda: feed(1) or kafka.records("state")[0].offset() >= start, "compaction")
    assert node.stop() == 0
    serve_and_stop(kafka, arrivals([0, *range(total, total + 50)]), total + 50)
    assert kafka.read() == in_process(plan, arrivals(range(total + 50)))
    kafka.assert_clean_audit()


def test_input_deleted_by_retention_before_it_was_read_is_reported_loudly(kafka):
    kafka.publish(plan_of(), partitions=1)
    serve_and_stop(kafka, arrivals(range(10)), 10)
    kafka.produce(arrivals(range(10, 30)))
    kafka.delete_records("events", 0, 25)
    node = kafka.start_node()
    assert decided(kafka, 15)[10:] == [f"a{number}" for number in range(25, 30)]
    assert "MISSED offsets 10 to 24" in node.output
    assert metric(node, "missed_offsets_total") == 15
    assert stored(kafka).checkpoint.missed == [(10, 25)]


def test_a_corrupt_compressed_batch_is_a_dead_letter_and_the_next_is_served(kafka, broker):
    kafka.publish(plan_of(), partitions=1)
    producer = ck.Producer(kafka.config | {"compression.type": "gzip", "linger.ms": 1000})
    producer.list_topics(kafka.topic("events"))
    for event in arrivals(range(20)):
        producer.produce(kafka.topic("events"), json.dumps(event), partition=0)
    assert producer.flush(60) == 0
    (segment,) = (broker.data / "logs" / f"{kafka.topic('events')}-0").glob("*.log")
    with segment.open("r+b") as file:
        file.seek(100)
        file.write(b"rot")
    rotten = segment.read_bytes()
    kafka.produce(arrivals([20]))
    kafka.start_node()
    assert decided(kafka, 1) == ["a20"]
    (letter,) = msgspec.convert(kafka.read("dead-letters"), list[DeadLetter])
    assert (letter.error, letter.offset, letter.value) == ("corrupt_batch", 0, rotten)


@pytest.mark.parametrize("topic", ["state", "plans"])
def test_a_topic_that_is_not_compacted_is_refused_with_the_fix(kafka, topic):
    kafka.create_topic(topic, 1, {"cleanup.policy": "delete"})
    line = refusal(kafka)
    assert kafka.topic(topic) in line
    assert "compact" in line


def test_a_changed_partition_count_is_refused_with_the_fix(kafka):
    topics = kafka.create_topics(1)
    node = kafka.start_node()
    assert node.stop() == 0
    grown = [admin.NewPartitions(name, 2) for name in topics.sharded]
    for future in kafka.admin.create_partitions(grown).values():
        future.result()
    wait_for(lambda: kafka.partitions("dead-letters") == 2, "the new partitions")
    assert "has 2 partitions, but the state was written with 1" in refusal(kafka)


@pytest.mark.soak
def test_a_lost_state_topic_is_refused_rather_than_serving_events_twice(kafka):
    kafka.publish(plan_of(), partitions=1)
    serve_and_stop(kafka, arrivals(range(10)), 10)
    kafka.admin.delete_topics([kafka.topic("state")])[kafka.topic("state")].result()
    wait_for(lambda: kafka.topic("state") not in kafka.admin.list_topics().topics, "the deletion")
    assert "would serve them twice" in refusal(kafka)
    assert len(kafka.read()) == 10
