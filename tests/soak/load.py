"""Keeps the traffic flowing through every fault, and reads the answers as a platform would."""

import json
import threading
import time
from collections import Counter

import confluent_kafka as ck


class Load(threading.Thread):
    def __init__(self, kafka, traffic, rate, arrivals, most_seconds):
        super().__init__(daemon=True)
        self.traffic, self.seen, self.failures = traffic, Counter(), []
        self._arrivals = arrivals
        self._rate, self._deadline = rate, time.monotonic() + most_seconds
        self._topic, self._finishing = kafka.topic("events"), threading.Event()
        patient = kafka.config | {"reconnect.backoff.max.ms": 500}
        self._producer = ck.Producer(
            patient
            | {
                "enable.idempotence": True,
                "message.timeout.ms": 0,
                "queue.buffering.max.messages": 0,
                "delivery.report.only.error": True,
                "on_delivery": lambda error, _: self.failures.append(error),
            }
        )
        self._consumer = ck.Consumer(patient | {"group.id": "soak", "enable.auto.commit": False})
        answers = kafka.topic("assignments")
        numbers = range(traffic.partitions)
        self._consumer.assign([ck.TopicPartition(answers, n, ck.OFFSET_BEGINNING) for n in numbers])

    def run(self):
        last, owed = time.monotonic(), 0.0
        while not self._finishing.is_set() and time.monotonic() < self._deadline:
            # Faults may outlast the arrivals. They then meet a trickle, and no backlog grows.
            enough = self.traffic.sent["arrivals"] >= self._arrivals
            elapsed, last = time.monotonic() - last, time.monotonic()
            due, owed = divmod(owed + elapsed * self._rate / (5 if enough else 1), 1)
            for partition, value in self.traffic.records(int(due), time.time()):
                self._producer.produce(self._topic, value, partition=partition)
            self._producer.poll(0)
            self.listen()

    def listen(self):
        for message in self._consumer.consume(20_000, 0.05):
            if message.error() is None:
                record = json.loads(message.value())
                if record["arrival"].startswith("poison"):
                    self.failures.append(f"poison was served: {record}")
                kind = record["event"]
                self.seen["decisions" if kind == "decision" else record.get("reason", kind)] += 1
                for given in record.get("tasks", ()):
                    self.seen["assignments"] += 1
                    self.traffic.offers.append((record["market"], record["arrival"], given["task"]))

    def finish(self):
        """Stop sending, once the broker has all that was sent."""
        self._finishing.set()
        self.join()
        assert self._producer.flush(120) == 0, "the broker did not take every event"
        assert not self.failures, self.failures[:3]

    def close(self):
        self._finishing.set()
        self.join()
        self._consumer.close()
