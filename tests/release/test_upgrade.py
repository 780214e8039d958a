"""A rolling upgrade, from the code of a release to this checkout."""

import itertools
import json
import threading
from collections import Counter
from contextlib import contextmanager

import pytest

from tests.processes import wait_for
from tests.real_kafka import Kafka
from tests.release import story
from tests.release.builds import CHECKOUT, RELEASES, install
from tests.release.surface import write_market


@contextmanager
def traffic(kafka):
    """Yields the arrivals sent so far. Some are forwarded or sent twice, and tasks come and go."""
    sent, stop = set(), threading.Event()

    def events(step):
        task = {"id": f"t{step}", "capacity": 2, "weights": {"sql": 2, "design": 1, "wine": 3}}
        yield {"id": f"open{step}", "event": "task_opened", "task": task}
        yield {"id": f"typed{step}", "type": ("backend", "designer")[step % 2]}
        yield {"id": f"raw{step}", "skills": ["wine"], "worker": f"w{step % 7}"}
        yield {"id": f"raw{step}", "skills": ["wine"], "worker": f"w{step % 7}"}
        if step >= 10:
            yield {"id": f"close{step}", "event": "task_closed", "task": f"t{step - 10}"}

    def send():
        with Kafka(kafka.address, kafka.prefix, kafka.folder) as own:
            for step in itertools.takewhile(lambda _: not stop.wait(0.1), itertools.count()):
                for market in story.SETTINGS:
                    batch = [event | {"market": market} for event in events(step)]
                    own.produce(batch, partition=step % 2)
                    sent.update((market, event["id"]) for event in batch if "event" not in event)

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield sent
    finally:
        stop.set()
        sender.join()


def decisions(kafka):
    return Counter((r["market"], r["arrival"]) for r in kafka.read() if r["event"] == "decision")


def wait_until_more_is_served(kafka, sent):
    enough = len(sent) + 120
    wanted = wait_for(lambda: len(sent) >= enough and sent.copy(), "more traffic")
    wait_for(lambda: wanted <= decisions(kafka).keys(), f"decisions ({kafka.folder})", 240)


def serves(node, partitions):
    return f"\nmatcher_partitions {partitions}.0\n" in node.get("/metrics")[1]


@pytest.mark.soak
@pytest.mark.timeout(900)
@pytest.mark.parametrize("release", RELEASES)
def test_a_new_node_joins_a_released_one_and_outlives_it(release, kafka):
    released = install(release)
    for policy in story.SETTINGS:
        path = write_market(kafka.folder, policy)
        if "accept_within" in (market := story.market(policy)):
            path.write_text(json.dumps(market | {"accept_within": 0.5}))
        released.run("plan", path, "--policy", policy, "--partitions", 2, *kafka.options)
    old = released.start_node(kafka)

    with traffic(kafka) as sent:
        wait_until_more_is_served(kafka, sent)
        released.run("replan", "lookahead", *kafka.options)
        new = CHECKOUT.start_node(kafka)
        new.wait_until(lambda: serves(old, 1) and serves(new, 1), "sharing the partitions")
        wait_until_more_is_served(kafka, sent)
        assert old.running, old.output
        old.kill()
        new.wait_until(lambda: serves(new, 2), "taking over")
        CHECKOUT.run("replan", "lookahead", *kafka.options)
        wait_until_more_is_served(kafka, sent)

    wait_for(lambda: sent <= decisions(kafka).keys(), "the last decisions")
    assert decisions(kafka) == Counter(sent)
    assert "expired" in {record["reason"] for record in kafka.read()}
    outcomes = kafka.assert_clean_audit()["outcomes"]
    assert outcomes["decided"] == len(sent)
    assert min(outcomes["forwarded"], outcomes["duplicates"]) > 0
