"""Random faults under mixed traffic, ending in an audit: python -m tests.soak [--help]

The seed fixes the markets and the order of the faults. Where they land in the traffic varies.
"""

import argparse
import json
import random
import re
import shutil
import tempfile
import time
from collections import Counter
from pathlib import Path

from matcher.engine import warm_up
from tests.clusters import VERSIONS, addresses, cluster
from tests.real_kafka import Kafka, wait_for
from tests.soak.dispatch_traffic import DispatchTraffic, any_plan, dispatches
from tests.soak.faults import FAULTS, Chaos, wait_for_decisions
from tests.soak.load import Load

PARTITIONS = 6
PATIENCE = 4  # so that an offer can outlast a takeover
EVENTS_PER_ARRIVAL = 1.15
PLANTED_TRACEBACK = re.compile(r'the event "poison-.*\n(?:\D.*\n|\n)*')


def parse_options():
    parser = argparse.ArgumentParser("python -m tests.soak", description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="of traffic at the full rate")
    parser.add_argument("--rate", type=float, default=1000, help="arrivals a second")
    parser.add_argument("--faults", type=int, default=100, help="at least this many")
    parser.add_argument("--only", nargs="+", choices=FAULTS, metavar="FAULT", help="%(choices)s")
    parser.add_argument("--markets", type=int, default=20)
    parser.add_argument("--brokers", type=int, default=1, choices=(1, 3))
    parser.add_argument("--kafka", default=VERSIONS[-1], choices=VERSIONS)
    parser.add_argument("--seed", type=int, default=0)
    return parser.parse_args()


class Soak:
    def __init__(self, options, kafka, brokers):
        self.options, self.kafka, self.brokers = options, kafka, brokers
        self.rng = random.Random(options.seed)
        self.faults, self.changes = Counter(), Counter()
        self.offering = set()
        self.rate, self.arrivals = options.rate, options.rate * options.seconds
        self.markets = [self.publish(number).market.name for number in range(options.markets)]
        kafka.configure("state", {"segment.ms": 10_000, "min.cleanable.dirty.ratio": 0.01})

    def publish(self, number, new_round=False):
        plan = any_plan(number, self.rng, 60 * self.rate / self.options.markets, PATIENCE)
        name = plan.market.name
        self.offering.add(name) if plan.market.accept_within else self.offering.discard(name)
        return self.kafka.publish(plan, new_round, PARTITIONS)

    def change_a_plan(self):
        number = self.rng.randrange(len(self.markets))
        change = self.rng.choice(["new files", "new files", "new rounds", "retirements"])
        if change == "retirements":
            result = self.kafka.run("retire", self.markets[number])
            assert result.returncode == 0, result.stderr
        self.publish(number, change == "new rounds")
        self.changes[change] += 1

    def run(self):
        options, start = self.options, time.monotonic()
        dispatching = [market for n, market in enumerate(self.markets) if dispatches(n)]
        traffic = DispatchTraffic(self.markets, PARTITIONS, options.seed, dispatching)
        chaos = Chaos(self.kafka, self.brokers, traffic, self.rng, options)
        limit = 3 * options.seconds + 30 * options.faults + 300
        rate = EVENTS_PER_ARRIVAL * self.rate
        load = Load(self.kafka, traffic, rate, self.arrivals, limit, self.offering)
        load.start()
        try:
            while self.faults.total() < options.faults or load.seen["decisions"] < self.arrivals:
                self.step(chaos, load, start)
            load.finish()
            chaos.wait_until_ready()
            self.finish(chaos, load)
        finally:
            load.close()
        print(
            f"Passed in {time.monotonic() - start:.0f} s with seed {options.seed}, "
            f"on {options.brokers} of Kafka {options.kafka}."
        )

    def step(self, chaos, load, start):
        wait_for_decisions(chaos, load)
        load.let_catch_up()
        if self.faults.total() == self.options.faults // 20:
            self.kafka.assert_clean_audit()
            print("       an audit beside the traffic is clean", flush=True)
        if self.rng.random() < 0.2:
            self.change_a_plan()
        time.sleep(self.rng.uniform(0, 1))
        fault = chaos.strike()
        self.faults[fault] += 1
        sent, decided = load.traffic.sent["arrivals"], load.seen["decisions"]
        print(
            f"{time.monotonic() - start:4.0f} s fault {self.faults.total():3}: {fault:18} "
            f"{sent:9,} arrivals sent, {decided:9,} decided",
            flush=True,
        )

    def finish(self, chaos, load):
        def drained():
            chaos.check_alive()
            return json.loads(self.kafka.run("status", "--json").stdout)["lag"] == 0

        for replanner in chaos.replanners.values():
            assert replanner.stop() == 0, replanner.output
        chaos.replanners.clear()
        wait_for(drained, "the nodes to catch up", 300)
        for node in chaos.nodes:
            assert node.stop() == 0, node.output
        start = time.monotonic()
        audit = self.kafka.assert_clean_audit()
        seconds, outcomes = time.monotonic() - start, audit["outcomes"]
        # The audit cannot know what makes an engine raise. Only the planted poison may.
        for gap in audit["unchecked"]:
            assert "engine_failed" in gap["what"], gap
            assert gap["count"] <= load.traffic.sent["poison"], gap
        # The audit takes the log as given. These tie it to what was sent, and what a consumer saw.
        first_hand = sum(outcomes.values()) - outcomes["forwarded"]
        assert first_hand == load.traffic.sent.total() + self.ticks() - audit["waiting"], audit
        wait_for(lambda: load.listen() or load.seen["decisions"] >= outcomes["decided"], "answers")
        assert load.seen["decisions"] == outcomes["decided"]
        self.changes["replans"] = sum(
            p.output.count("Published plan") for p in self.kafka.processes
        )
        for process in self.kafka.processes:
            output = PLANTED_TRACEBACK.sub("", process.output)
            assert "Traceback" not in output, f"{process.log} has a traceback"
            assert "SET ASIDE" not in output, f"{process.log} has set a market aside"
        assert not load.failures, load.failures[:3]
        letters = Counter(
            json.loads(message.value())["error"] for message in self.kafka.messages("dead-letters")
        )
        print()
        for title, counts in (
            (f"{self.faults.total()} faults", self.faults),
            ("Quotas", chaos.quotas),
            ("Plans", self.changes),
            ("Sent", load.traffic.sent),
            ("Received", load.seen),
            ("Records of dead letters", letters),
            ("Audited", Counter(outcomes)),
        ):
            print(f"{title}: {', '.join(f'{n:,} {name}' for name, n in counts.most_common())}.")
        print(f"The audit took {seconds:.0f} s, checked all but the poison and found no violation.")
        in_time = len(load.answered_in_time) / max(1, load.offers)
        print(
            f"Of {load.offers:,} offers, {in_time:.0%} were answered in time (90% are answered). "
            f"The slowest decision took {load.worst_lag:.1f} s."
        )
        assert in_time > 0.5, "The nodes fell behind, and most offers expired. Try a lower --rate."

    def ticks(self):
        """Nodes write these themselves."""
        return sum(b'"event":"tick"' in (m.value() or b"") for m in self.kafka.messages("events"))


def main():
    options, folder = parse_options(), Path(tempfile.mkdtemp(prefix="matcher-soak-"))
    print(f"Logs and topics are in {folder}, and stay there if the soak fails.", flush=True)
    warm_up()
    with (
        cluster(folder, options.brokers, options.kafka) as brokers,
        Kafka(addresses(brokers), "soak", folder) as kafka,
    ):
        Soak(options, kafka, brokers).run()
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
