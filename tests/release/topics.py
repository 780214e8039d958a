"""Keeping what a prefix's topics hold in a file, and putting it back at the very same offsets."""

import json
import time
from base64 import b64decode, b64encode
from contextlib import closing

import confluent_kafka as ck

from tests.processes import wait_for

TOPICS = ("events", "assignments", "dead-letters", "state", "plans")


def save(kafka, path):
    """One line for each partition, with its committed records and the group's offset."""
    with closing(_group(kafka)) as group, path.open("w") as file:
        for topic in TOPICS:
            messages = kafka.records(topic)
            for partition in range(kafka.partitions(topic)):
                place = ck.TopicPartition(kafka.topic(topic), partition)
                saved = {
                    "topic": topic,
                    "partition": partition,
                    "end": group.get_watermark_offsets(place, 30)[1],
                    "served": max(0, group.committed([place], 30)[0].offset),
                    "records": [_saved(m) for m in messages if m.partition() == partition],
                }
                print(json.dumps(saved), file=file)


def restore(kafka, path):
    logs = [json.loads(line) for line in path.read_text().splitlines()]
    for topic, count in {log["topic"]: log["partition"] + 1 for log in logs}.items():
        cleanup = "compact" if topic in ("state", "plans") else "delete"
        kafka.create_topic(topic, count, {"cleanup.policy": cleanup, "retention.ms": "-1"})
    writer = ck.Producer(kafka.config | {"transactional.id": f"restoring-{kafka.prefix}"})
    writer.init_transactions(60)
    with closing(_group(kafka)) as group:
        for log in logs:
            place = ck.TopicPartition(kafka.topic(log["topic"]), log["partition"], log["served"])
            _refill(kafka, writer, group, place, log)
            if log["served"]:
                group.commit(offsets=[place], asynchronous=False)
            messages = kafka.records(log["topic"])
            offsets = [m.offset() for m in messages if m.partition() == place.partition]
            assert offsets == [record["offset"] for record in log["records"]]


def _refill(kafka, writer, group, place, log):
    """State points at offsets, so each gap that a commit's marker left gets a marker again."""
    taken = {record["offset"]: record for record in log["records"]}
    waiting = []
    for offset in range(log["end"]):
        if offset in taken:
            waiting.append(taken[offset])
            continue
        assert waiting, "A transaction was aborted while this was recorded. Record it again."
        writer.begin_transaction()
        _send(writer, place, waiting)
        writer.commit_transaction(60)
        waiting = []
    _wait_for_end(group, place, log["end"] - len(waiting))
    _send(kafka.producer, place, waiting)
    _wait_for_end(group, place, log["end"])


def _wait_for_end(group, place, end):
    wait_for(lambda: group.get_watermark_offsets(place, 30)[1] == end, f"{place} to end at {end}")


def _send(producer, place, records):
    for record in records:
        producer.produce(
            place.topic,
            _bytes(record["value"]),
            _bytes(record["key"]),
            partition=place.partition,
            timestamp=min(record["timestamp"], int(time.time() * 1000)),
            headers=[(name, _bytes(value)) for name, value in record["headers"]],
        )
    assert producer.flush(60) == 0


def _group(kafka):
    settings = {"group.id": kafka.prefix, "enable.auto.commit": False}
    return ck.Consumer(kafka.config | settings | {"isolation.level": "read_uncommitted"})


def _saved(message):
    return {
        "offset": message.offset(),
        "timestamp": message.timestamp()[1],
        "key": _text(message.key()),
        "value": _text(message.value()),
        "headers": [(name, _text(value)) for name, value in message.headers() or ()],
    }


def _text(data):
    return None if data is None else b64encode(data).decode()


def _bytes(text):
    return None if text is None else b64decode(text)
