"""A node's ordinary work, on real Kafka."""

import json
import random
import socket
import subprocess
import sys
import time
from contextlib import closing

import confluent_kafka as ck
import msgspec
import pytest

from matcher.broker.embedded import HOST, free_ports
from matcher.kafka.dead_letters import DeadLetter, origin_of
from tests.node.nodes import (
    answers,
    arrivals,
    in_process,
    metric,
    plan_of,
    stored,
    wait_for_metric,
)
from tests.real_kafka import Kafka, run, wait_for


@pytest.fixture(scope="module")
def shared(broker, tmp_path_factory):
    """One node for all the tests that need no restart. Each has a market of its own."""
    with Kafka(broker.address, "node", tmp_path_factory.mktemp("node")) as kafka:
        kafka.node = kafka.start_node("--partitions", 3, "--log-format", "json")
        yield kafka
        kafka.assert_clean_audit()


def letters_after(kafka, send):
    """The dead letters that `send` causes, once an arrival sent after it has its decision."""
    before = {(record.partition(), record.offset()) for record in kafka.records("dead-letters")}
    market = f"probe-{len(before)}"
    kafka.publish(plan_of(market))
    send()
    for partition in range(3):
        kafka.produce(arrivals([partition], market), partition=partition)
    answers(kafka, market, 3)
    return [
        msgspec.json.decode(record.value(), type=DeadLetter)
        for record in kafka.records("dead-letters")
        if (record.partition(), record.offset()) not in before
    ]


@pytest.mark.parametrize("policy", ["lookahead", "rounding", "greedy"])
def test_a_node_decides_as_the_engine_does_in_process(shared, policy):
    plan = shared.publish(plan_of(policy, policy, tasks=20, capacity=3, utility="coverage"))
    events = arrivals(range(200), policy)
    for start in range(0, 200, 40):
        shared.produce(events[start : start + 40])
    assert answers(shared, policy, 200) == in_process(plan, events)


@pytest.mark.parametrize("codec", ["none", "gzip", "snappy", "lz4", "zstd"])
def test_librdkafka_is_served_with_its_own_partitioner_with_no_key_and_any_codec(shared, codec):
    shared.publish(plan_of(codec))
    settings = {"compression.type": codec, "sticky.partitioning.linger.ms": 0}
    producer = ck.Producer(shared.config | settings)
    for number, event in enumerate(arrivals(range(300), codec)):
        producer.produce(shared.topic("events"), json.dumps(event), codec if number % 2 else None)
    assert producer.flush(60) == 0
    decided = sorted(record["arrival"] for record in answers(shared, codec, 300))
    assert decided == sorted(f"a{number}" for number in range(300))


def test_a_forwarded_copy_keeps_its_timestamp_and_names_its_origin(shared):
    shared.publish(plan_of("away"))
    home = shared.create_topics(3).home("away")
    earlier = time.time() - 3600  # and yet within the topic's retention
    shared.produce(arrivals([1], "away"), partition=(home + 1) % 3, timestamp=earlier)
    answers(shared, "away", 1)
    ours = [record for record in shared.records("events") if b'"away"' in (record.value() or b"")]
    original, copy = sorted(ours, key=lambda record: record.partition() == home)
    assert (copy.value(), copy.timestamp()) == (original.value(), original.timestamp())
    assert origin_of(copy.headers()) == (original.partition(), original.offset())


def test_aborted_input_is_ignored_and_its_offset_gaps_are_passed(shared):
    shared.publish(plan_of("aborted"))
    producer = ck.Producer(shared.config | {"transactional.id": "upstream"})
    producer.init_transactions()
    for number, event in enumerate(arrivals(range(6), "aborted")):
        producer.begin_transaction()
        producer.produce(shared.topic("events"), json.dumps(event), partition=0)
        producer.flush()
        producer.commit_transaction() if number % 2 else producer.abort_transaction()
    assert [record["arrival"] for record in answers(shared, "aborted", 3)] == ["a1", "a3", "a5"]


def test_each_bad_record_is_a_dead_letter_with_its_cause_and_bytes(shared):
    shared.publish(plan_of("bad"))
    bad = {
        "not_json": b"{oops",
        "not_utf8": b'{"id": "\xff"}',
        "tombstone": None,
        "invalid_event": b'{"id": 7.5, "market": "bad", "type": "w1"}',
        "unknown_market": b'{"id": "a", "market": "nowhere", "type": "w1"}',
        "unknown_type": b'{"id": "a", "market": "bad", "type": "nobody"}',
        "too_large": b" " * 70_000 + b"{}",
        "too_deep": b"[" * 30_000,
        "future_timestamp": b'{"id": "b", "market": "bad", "type": "w1"}',
    }

    def send():
        for error, value in bad.items():
            ahead = time.time() + 3600 if error == "future_timestamp" else 0
            shared.produce([value], partition=1, key=b"\x00key", timestamp=ahead)

    letters_after(shared, send)
    wait_for_metric(shared.node, "dead_letters_total", len(bad))
    letters = [msgspec.convert(letter, DeadLetter) for letter in shared.read("dead-letters")]
    assert {letter.error: letter.value for letter in letters} == bad
    written = {(r.partition(), r.offset()): r.value() for r in shared.records("events")}
    assert all(written[1, letter.offset] == letter.value for letter in letters)


@pytest.mark.parametrize("fill", ["random", "repeated"])
def test_a_record_at_the_brokers_size_limit_is_recoverable_and_blocks_nothing(shared, fill):
    value = random.Random(1).randbytes(1_048_000) if fill == "random" else b"x" * 1_048_000

    def send():
        producer = ck.Producer(shared.config | {"message.max.bytes": 2_000_000})
        producer.produce(shared.topic("events"), value, partition=0)
        assert producer.flush(60) == 0

    letters = letters_after(shared, send)
    assert b"".join(letter.value for letter in letters) == value
    assert len(letters) > 1


def test_a_corrected_copy_in_the_same_batch_is_served_and_a_third_is_dropped(shared):
    shared.publish(plan_of("again"))
    before = metric(shared.node, "duplicates_total")
    first, second = arrivals([1, 2], "again")
    events = [first | {"type": "typo"}, first, first, second]
    letters = letters_after(shared, lambda: shared.produce(events))
    assert [letter.error for letter in letters] == ["unknown_type"]
    assert [record["arrival"] for record in answers(shared, "again", 2)] == ["a1", "a2"]
    wait_for_metric(shared.node, "duplicates_total", before + 1)


def test_metrics_agree_with_the_committed_log(shared):
    plan = shared.publish(plan_of("counted", "rounding", tasks=5, capacity=2, utility="coverage"))
    shared.produce(arrivals(range(160), "counted"))
    decisions = answers(shared, "counted", 160)
    wait_for_metric(shared.node, "arrivals_total", 160, market="counted")
    gains = [task["gain"] for decision in decisions for task in decision["tasks"]]

    def value(name, **labels):
        return metric(shared.node, name, market="counted", **labels)

    assert value("assignments_total") == value("filled_slots") == len(gains) > 0
    assert value("free_slots") == 10 - len(gains)
    assert value("utility") == pytest.approx(sum(gains))
    assert value("plan_bound") == plan.bound
    for reason in {decision["reason"] for decision in decisions}:
        expected = sum(decision["reason"] == reason for decision in decisions)
        assert value("decisions_total", reason=reason or "assigned") == expected
    assert metric(shared.node, "latency_seconds_count") >= 160
    assert shared.node.get("/healthz")[0] == 200


def test_the_groups_offsets_are_those_of_the_state(shared):
    shared.produce([b"{"], partition=2)
    asked = [ck.TopicPartition(shared.topic("events"), 2)]
    with closing(ck.Consumer(shared.config | {"group.id": shared.prefix})) as consumer:
        end = consumer.get_watermark_offsets(asked[0])[1]
        wait_for(lambda: consumer.committed(asked)[0].offset == end, "the group's offset")
    assert stored(shared, 2).checkpoint.offset == end


def test_every_line_of_a_json_log_is_json(shared):
    lines = [json.loads(line) for line in shared.node.output.splitlines()]
    assert lines
    assert all({"time", "level", "message"} <= line.keys() for line in lines)
    assert {line["level"] for line in lines} == {"info"}


def test_a_broker_that_is_down_is_one_clear_line():
    result = run("run", "--broker", f"{HOST}:{free_ports(1)[0]}", "--metrics-port", 0)
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert "cannot be reached" in line


def test_a_metrics_port_that_is_taken_is_one_clear_line(kafka):
    with socket.create_server((HOST, 0)) as taken:
        result = kafka.run("run", "--metrics-port", taken.getsockname()[1], "--log-format", "json")
    assert result.returncode == 1
    assert "--metrics-port" in json.loads(result.stderr)["message"]


def test_a_node_never_imports_cvxpy():
    script = "import sys, matcher.node.node; sys.exit('cvxpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
