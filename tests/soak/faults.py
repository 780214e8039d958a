"""What goes wrong. Sleeps here are how long a fault lasts."""

import signal
import time

from tests.real_kafka import wait_for

SESSION_SECONDS = 6
FEWEST_NODES, MOST_NODES = 2, 4


class Chaos:
    def __init__(self, kafka, brokers, followed, rng):
        self._kafka, self._brokers, self._rng = kafka, brokers, rng
        self.nodes = []
        self.replanners = {market: self._replanner(market) for market in followed}
        for _ in range(3):
            self._add_node()
        self.wait_until_ready()

    def strike(self):
        """Cause one fault, and return its name."""
        weights = {
            self.kill_node: 30,
            self.terminate_node: 14,
            self.freeze_node: 10,
            self.pause_node: 8,
            self.join_node: 14,
            self.kill_starting_node: 6,
            self.kill_all_nodes: 3,
            self.kill_replanner: 3,
            self.kill_broker: 6,
            self.terminate_broker: 2,
            self.freeze_broker: 4,
        }
        (fault,) = self._rng.choices(list(weights), weights.values())
        fault()
        while len(self.nodes) < FEWEST_NODES:
            self._add_node()
        self.check_alive()
        return fault.__name__.replace("_", " ")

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

    def _a_broker(self):
        # A command that starts while Kafka is down ends at once, as it should.
        self.wait_until_ready()
        return self._rng.choice(self._brokers)

    def _take_node(self):
        return self.nodes.pop(self._rng.randrange(len(self.nodes)))

    def _add_node(self):
        self.nodes.append(self._kafka.start_node("--session-timeout", SESSION_SECONDS, ready=False))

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
