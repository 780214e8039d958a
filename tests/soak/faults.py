"""What goes wrong. Sleeps here are how long a fault lasts."""

import signal
import time
from collections import Counter

from tests.clusters import quota
from tests.node.nodes import with_fault
from tests.real_kafka import wait_for

SESSION_SECONDS = 6
FEWEST_NODES, MOST_NODES = 2, 4
CODECS = ("lz4", "snappy", "uncompressed", "zstd", "gzip", "producer")
FAULTS = {
    "kill_node": 30,
    "terminate_node": 14,
    "freeze_node": 10,
    "pause_node": 8,
    "join_node": 14,
    "kill_starting_node": 6,
    "kill_all_nodes": 3,
    "kill_replanner": 3,
    "kill_broker": 6,
    "terminate_broker": 2,
    "freeze_broker": 4,
    "quota": 5,
    "recompression": 5,
    "poison": 5,
}
"""How likely each is, once all have come once."""


class Chaos:
    def __init__(self, kafka, brokers, traffic, rng, options):
        self._kafka, self._brokers, self._traffic, self._rng = kafka, brokers, traffic, rng
        self._rate = options.rate
        self._weights = {name: FAULTS[name] for name in options.only or FAULTS}
        self._untried = rng.sample(list(self._weights), len(self._weights))
        self.quotas = Counter()
        self.nodes = []
        self.replanners = {market: self._replanner(market) for market in traffic.markets[:2]}
        for _ in range(3):
            self._add_node()
        self.wait_until_ready()

    def strike(self):
        """Cause one fault, and return its name."""
        weights = self._weights
        (fault,) = self._untried[:1] or self._rng.choices(list(weights), weights.values())
        del self._untried[:1]
        getattr(self, fault)()
        while len(self.nodes) < FEWEST_NODES:
            self._add_node()
        self.check_alive()
        return fault.replace("_", " ")

    def check_alive(self):
        for process in (*self.nodes, *self.replanners.values()):
            assert process.running, f"{process.log} ended by itself:\n{process.output[-3000:]}"

    def wait_until_ready(self):
        for node in self.nodes:
            node.wait_until_ready()
        for replanner in self.replanners.values():
            replanner.wait_for_output("Watching")

    def kill_node(self):
        self._take_node().kill()

    def terminate_node(self):
        node = self._take_node().wait_until_ready()
        assert node.stop() == 0, f"SIGTERM did not end {node.log} cleanly:\n{node.output[-3000:]}"

    def freeze_node(self):
        node = self._rng.choice(self.nodes).wait_until_ready()
        _freeze(node.child, SESSION_SECONDS + self._rng.uniform(1, 5))

    def pause_node(self):
        _freeze(self._rng.choice(self.nodes).child, self._rng.uniform(0.5, 3))

    def join_node(self):
        self._add_node()
        if len(self.nodes) > MOST_NODES:
            self.nodes.pop(0).kill()

    def kill_starting_node(self):
        self._add_node()
        node = self.nodes.pop()
        node.wait_until(lambda: node.get("/healthz")[0], "listening")
        time.sleep(self._rng.uniform(0, 2))
        node.kill()

    def kill_all_nodes(self):
        while self.nodes:
            self.nodes.pop().kill()

    def kill_replanner(self):
        market = self._rng.choice(sorted(self.replanners))
        self.replanners[market].kill()
        self.replanners[market] = self._replanner(market)

    def kill_broker(self):
        broker = self._a_broker()
        broker.kill()
        broker.start()

    def terminate_broker(self):
        broker = self._a_broker()
        broker.stop()
        broker.start()

    def freeze_broker(self):
        _freeze(self._a_broker().process, self._rng.uniform(2, 13))

    def quota(self):
        """Well under what the traffic needs, and a node is killed, so that some state is read."""
        limit, felt = max(30_000, 30 * self._rate), False
        with quota(self._a_broker(), consumer_byte_rate=limit, producer_byte_rate=3 * limit):
            self.kill_node()
            until = time.monotonic() + SESSION_SECONDS + self._rng.uniform(5, 12)
            while time.monotonic() < until:
                felt |= any("throttles" in node.get("/readyz")[1] for node in self.nodes)
                time.sleep(0.5)
        self.quotas["named by /readyz" if felt else "not named"] += 1

    def recompression(self):
        """The brokers change codecs, and then meet bad records that swell as dead letters."""
        for topic in ("events", "assignments", "dead-letters", "state", "plans"):
            codecs = CODECS[:3] if topic == "dead-letters" else CODECS
            self._kafka.configure(topic, {"compression.type": self._rng.choice(codecs)})
        time.sleep(1)
        self._traffic.add_large_records(self._rng)

    def poison(self):
        self._traffic.add_poison(self._rng)

    def _a_broker(self):
        # A command that starts while Kafka is down ends at once, as it should.
        self.wait_until_ready()
        return self._rng.choice(self._brokers)

    def _take_node(self):
        return self.nodes.pop(self._rng.randrange(len(self.nodes)))

    def _add_node(self):
        how = {"launcher": with_fault("poison", "engine"), "ready": False}
        self.nodes.append(self._kafka.start_node("--session-timeout", SESSION_SECONDS, **how))

    def _replanner(self, market):
        return self._kafka.start("replan", market, "--follow", "--interval", 10)


def _freeze(child, seconds):
    child.send_signal(signal.SIGSTOP)
    time.sleep(seconds)
    child.send_signal(signal.SIGCONT)


def wait_for_decisions(chaos, load):
    """The next fault should meet nodes that are at work."""
    before = load.seen["decisions"]
    wait_for(lambda: chaos.check_alive() or load.seen["decisions"] > before, "matching", 120)
