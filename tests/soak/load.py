"""Keeps the traffic flowing through every fault, and reads the answers as a platform would."""

import bisect
import json
import threading
import time
from collections import Counter

import confluent_kafka as ck

PROMPT_SECONDS, CATCH_UP_SECONDS = 3, 20


class Load(threading.Thread):
    def __init__(self, kafka, traffic, rate, arrivals, most_seconds, offering):
        """`offering` holds the markets whose assignments are offers, which it answers."""
        super().__init__(daemon=True)
        self.traffic, self.seen, self.failures = traffic, Counter(), []
        self.offers, self.answered_in_time, self.worst_lag = 0, set(), 0.0
        self._arrivals, self._offering = arrivals, offering
        self._sent_at, self._lagged_at = [], 0.0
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
            self._sent_at.append((self.traffic.sent.total(), last))
            self._producer.poll(0)
            self.listen()

    def listen(self):
        for message in self._consumer.consume(20_000, 0.05):
            if message.error() is None:
                record = json.loads(message.value())
                if record["arrival"].startswith("poison"):
                    self.failures.append(f"poison was served: {record}")
                    continue
                kind = record["event"]
                self.seen["decisions" if kind == "decision" else record.get("reason", kind)] += 1
                self._follow(record)

    def _follow(self, record):
        market, arrival = record["market"], record["arrival"]
        # Once it is finishing, nobody reads until the audit is over.
        if record["event"] == "decision" and not self._finishing.is_set():
            _, sent = self._sent_at[bisect.bisect_left(self._sent_at, (int(arrival[1:]),))]
            now = time.monotonic()
            self.worst_lag = max(self.worst_lag, now - sent)
            self._lagged_at = now if now - sent > PROMPT_SECONDS else self._lagged_at
        if record.get("reason") == "expired":
            self.answered_in_time.discard((market, arrival, record["task"]))
        for given in record.get("tasks", ()):
            seat = market, arrival, given["task"]
            self.seen["assignments"] += 1
            if market not in self._offering:
                self.traffic.offers.append(seat)
            elif not self._finishing.is_set():
                self.offers += 1
                if self.traffic.answer(*seat):
                    self.answered_in_time.add(seat)

    def let_catch_up(self):
        """Until no decision has come late for a second, or for CATCH_UP_SECONDS at most."""
        limit = time.monotonic() + CATCH_UP_SECONDS
        while time.monotonic() < min(limit, self._lagged_at + 1):
            time.sleep(0.1)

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
