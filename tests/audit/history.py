"""What a real node wrote, held in memory so that a test can spoil it and audit it again."""

import copy
import json
from dataclasses import dataclass, field

from matcher.audit.findings import Findings
from matcher.audit.outputs import Forwards, PartitionLog
from matcher.audit.partition import Partition, Walk
from matcher.audit.times_used import TimesUsed
from matcher.store.plan_topic import open_plans
from matcher.store.state_reader import read_state
from tests.real_kafka import wait_for

TOPICS = ("events", "assignments", "dead-letters")


@dataclass
class Record:
    offset: int
    timestamp: int
    value: bytes | None
    headers: list

    @property
    def json(self):
        return json.loads(self.value)


def stored(kafka, partition):
    state = read_state(kafka.connection.settings(), kafka.topic("state"), partition)
    return kafka.connection.run(state)


def wait_until_served(kafka):
    def served():
        last = {message.partition(): message.offset() for message in kafka.messages("events")}
        offsets = {number: stored(kafka, number).checkpoint.offset for number in last}
        now = {message.partition(): message.offset() for message in kafka.messages("events")}
        return now == last and all(offsets[number] > last[number] for number in last)

    wait_for(served, "every event to be served")


@dataclass
class History:
    stored: list
    logs: dict
    plans: dict
    firsts: dict = field(default_factory=dict)

    @classmethod
    def read(cls, kafka):
        async def plans():
            async with open_plans(kafka.connection, keep_removed=True) as topic:
                ids = [m.plan for name in topic.index.markets for m in topic.index.manifests(name)]
                return {plan: await topic.index.load(plan) for plan in ids}

        numbers = range(kafka.partitions())
        states = [stored(kafka, number) for number in numbers]
        logs = {(topic, number): [] for topic in TOPICS for number in numbers}
        for topic in TOPICS:
            for m in kafka.messages(topic):
                record = Record(m.offset(), m.timestamp()[1], m.value(), m.headers() or [])
                logs[topic, m.partition()].append(record)
        return cls(states, logs, kafka.connection.run(plans()))

    def copy(self):
        logs = {target: list(records) for target, records in self.logs.items()}
        return History(copy.deepcopy(self.stored), logs, dict(self.plans))

    def delete_before(self, topic, partition, offset):
        self.firsts[topic, partition] = offset
        self.logs[topic, partition] = [r for r in self.logs[topic, partition] if r.offset >= offset]

    def audit(self, early=None):
        """`early` is how many offsets of each output were there before the state was read."""
        findings, forwards = Findings(), Forwards()
        for number, state in enumerate(self.stored):
            logs = [
                PartitionLog(
                    topic,
                    self.firsts.get((topic, number), 0),
                    2**62 if early is None else early.get((topic, number), 0),
                    iter(self.logs[topic, number]),
                )
                for topic in TOPICS
            ]
            times = TimesUsed(self.logs["events", number])
            partition = Partition(number, len(self.stored), state, times, *logs)
            Walk(partition, self.plans.get, forwards, findings).run()
        forwards.check("events", {n for topic, n in self.firsts if topic == "events"}, findings)
        return findings
