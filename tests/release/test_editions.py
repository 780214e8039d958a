"""What a released node makes of edition 2, and the audit of what it leaves behind."""

import time

import pytest

from matcher.model.market import Market
from matcher.planning.planner import make_plan
from tests.audit.history import wait_until_served
from tests.node.nodes import arrivals, plan_of, stored
from tests.processes import wait_for
from tests.release.builds import CHECKOUT, RELEASES, install


def too_new(number):
    """Edition 1 reads the first, and no other."""
    task = {"id": f"new{number}", "value": 3}
    events = [
        {"type": "w0", "wait": 60, "place": "Lyon"},
        {"event": "left", "arrival": "a0"},
        {"event": "pinned", "task": "t0", "worker": "ann"},
        {"event": "task_opened", "task": task},
    ]
    return [e | {"id": f"n{number}-{at}", "market": "north"} for at, e in enumerate(events)]


@pytest.mark.soak
@pytest.mark.timeout(900)
@pytest.mark.parametrize("release", RELEASES)
def test_a_released_node_can_come_back_until_a_market_has_edition_2(release, kafka):
    released, start = install(release), time.time() - 1000
    kafka.publish(plan_of(), partitions=2)
    for turn, build in enumerate([released, CHECKOUT, released]):
        kafka.produce(arrivals(range(10 * turn, 10 * turn + 10)), timestamp=start + 100 * turn)
        for partition in (0, 1):
            events = too_new(2 * turn + partition)
            kafka.produce(events[:1], partition=partition, timestamp=start + 100 * turn)
            kafka.produce(events[1:], partition=partition, timestamp=start + 100 * turn + 50)
        node = build.start_node(kafka)
        wait_until_served(kafka)
        audit = kafka.assert_clean_audit()
        assert (audit["unchecked"], audit["outcomes"]["dead_letters"]) == ([], 6 * (turn + 1))
        if turn == 2:
            kafka.publish(make_plan(Market("north", edition=2), "greedy", estimate=False))
            node.wait_for_output("format")
            assert stored(kafka).markets["north"].format == 1
        assert node.stop() == 0

    node = CHECKOUT.start_node(kafka)
    wait_for(lambda: stored(kafka).markets["north"].format == 2, "the new format")
    node.stop()
    old = released.start(kafka, "run", "--metrics-port", 0)
    wait_for(lambda: not old.running, "the released node to exit")
    assert (old.stop(), "format" in old.output) == (1, True), old.output
