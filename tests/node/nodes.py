"""Markets, load and checks that the tests of a running node share."""

import itertools
import json
import random
import sys
import threading
from collections import Counter
from functools import cache

import msgspec
from prometheus_client.parser import text_string_to_metric_families

from matcher.engine import Engine, prepare
from matcher.model.event_reader import decode_event
from matcher.model.market import Market, Task, WorkerType
from matcher.planning.planner import make_plan
from matcher.store.state_reader import read_state
from tests.real_kafka import Kafka, wait_for

TYPES = [f"w{number}" for number in range(8)]
# With two partitions, "north" is at home on 0 and "south" on 1.
MARKETS = ("north", "south")
QUICK = ("--session-timeout", 2)


@cache
def plan_of(name="north", policy="greedy", tasks=60, capacity=25, **settings):
    """Under diversity every worker adds something, so slots fill for as long as any is free."""
    draw, skills = random.Random(name), [f"s{number}" for number in range(6)]
    market = Market(
        name,
        tuple(
            Task(f"t{n}", capacity, {s: draw.randint(1, 9) for s in draw.sample(skills, 3)})
            for n in range(tasks)
        ),
        tuple(WorkerType(kind, tuple(draw.sample(skills, 2)), rate=20) for kind in TYPES),
        **{"utility": "diversity", **settings},
    )
    return make_plan(market, policy, estimate=False)


def arrivals(numbers, market="north"):
    return [
        {"id": f"a{n}", "market": market, "type": random.Random(n).choice(TYPES)} for n in numbers
    ]


def in_process(plan, events):
    """What the engine alone answers to these events."""
    decoded = [decode_event(json.dumps(event).encode()) for event in events]
    outcome = Engine(prepare(plan)).process(decoded, [0.0] * len(decoded))
    return json.loads(msgspec.json.encode(outcome.records()))


def decided(kafka, at_least):
    return [record["arrival"] for record in kafka.read(at_least=at_least)]


def answers(kafka, market, count):
    def enough():
        records = [record for record in kafka.read() if record["market"] == market]
        return len(records) >= count and records

    return wait_for(enough, f"{count} records of {market} ({kafka.folder})")


def stored(kafka, partition=0):
    connection = kafka.connection
    return connection.run(read_state(connection.settings(), kafka.topic("state"), partition))


def metric(node, name, **labels):
    """The sum of the matching samples, or None if there are none."""
    values = [
        sample.value
        for family in text_string_to_metric_families(node.get("/metrics")[1])
        for sample in family.samples
        if sample.name == f"matcher_{name}" and labels.items() <= sample.labels.items()
    ]
    return sum(values) if values else None


def wait_for_metric(node, name, value, **labels):
    node.wait_until(lambda: metric(node, name, **labels) == value, f"{name} {labels} = {value}")


def with_fault(*words):
    """A launcher for `start_node`. See faulty.py."""
    return sys.executable, "-m", "tests.node.faulty", *map(str, words), "--"


class Load:
    """Steady arrivals for two markets. A third are forwarded, and some are sent twice."""

    def __init__(self, kafka, partitions=2):
        self.kafka, self.partitions = kafka, partitions
        self.plans = [kafka.publish(plan_of(name), partitions=partitions) for name in MARKETS]
        self.sent = set()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()

    def wait_until_served(self):
        """Until all that was sent before this call, and a little after, has its decision."""
        sent = len(self.sent)
        wanted = wait_for(lambda: len(self.sent) > sent and set(self.sent), "more load")
        wait_for(lambda: wanted <= self._decisions().keys(), f"decisions ({self.kafka.folder})")

    def assert_nothing_lost_doubled_or_overfilled(self):
        self.wait_until_served()
        self.__exit__()
        wait_for(lambda: self.sent <= self._decisions().keys(), "the last decisions")
        assert self._decisions() == Counter(self.sent)
        decisions = self.kafka.read()
        seats = Counter((d["market"], t["task"]) for d in decisions for t in d["tasks"])
        assert 0 < max(seats.values()) <= self.plans[0].market.tasks[0].capacity
        assert self.kafka.read("dead-letters") == []
        self.kafka.assert_clean_audit()

    def _decisions(self):
        return Counter((record["market"], record["arrival"]) for record in self.kafka.read())

    def _send(self):
        with Kafka(self.kafka.address, self.kafka.prefix, self.kafka.folder) as own:
            topic, producer = own.topic("events"), own.producer
            for step in itertools.count():
                for market in MARKETS:
                    events = arrivals(range(max(0, 5 * step - 1), 5 * step + 5), market)
                    partition = (MARKETS.index(market) + (step % 3 == 0)) % self.partitions
                    for event in events:
                        producer.produce(topic, json.dumps(event), partition=partition)
                    self.sent |= {(market, event["id"]) for event in events}
                if self._stop.wait(0.05):
                    break
            producer.flush(60)
