"""A slow market holds up the others only for a turn."""

from matcher.columnar.event_batch import EventBatch
from matcher.model.events import Arrival
from matcher.model.utility import register_utility
from matcher.node.batch_limit import BatchLimit
from tests.node.faulty import touchy
from tests.node.nodes import answers, arrivals, plan_of

BACKLOG = 5000


def fitting(limit, *markets, served=lambda _: True):
    events = EventBatch.of([Arrival(f"a{n}", market, "w") for n, market in enumerate(markets)])
    return limit.fit(events, len(events), served)[0]


def test_a_batch_ends_soon_after_a_slow_market_begins():
    limit = BatchLimit()
    limit.note("quick", 10_000, 0.1)
    limit.note("slow", 10, 1.0)
    assert fitting(limit, *["quick"] * BACKLOG) == BACKLOG
    assert fitting(limit, *["quick"] * 1000, *["slow"] * 1000) == 1002


def test_an_event_that_takes_longer_than_a_turn_is_still_served():
    limit = BatchLimit()
    limit.note("slow", 1, 60.0)
    assert fitting(limit, "slow", "slow") == limit.most_records == 1


def test_a_market_is_tried_on_a_few_events_and_one_without_a_plan_is_not():
    assert fitting(BatchLimit(), *["new"] * BACKLOG) < 100
    assert fitting(BatchLimit(), *["new"] * BACKLOG, served=lambda _: False) == BACKLOG


def test_the_cost_of_setting_an_engine_up_is_forgotten():
    limit = BatchLimit()
    limit.note("m", 1, 2.0)
    limit.note("m", 1, 0.001)
    assert fitting(limit, *["m"] * BACKLOG) == BACKLOG


def test_batches_grow_again_after_one_slow_event():
    limit = BatchLimit()
    for seconds in (0.001, 0.001, 2.0):
        limit.note("m", 1, seconds)
    for _ in range(8):
        count = fitting(limit, *["m"] * BACKLOG)
        limit.note("m", count, count * 1e-5)
    assert count == BACKLOG


def test_a_slow_backlog_is_served_in_order_and_lets_another_partition_pass(kafka):
    register_utility("touchy", touchy)
    kafka.publish(plan_of(tasks=1, capacity=BACKLOG, utility="touchy"), partitions=2)
    kafka.publish(plan_of("south"))
    tardy = {"market": "north", "skills": ["tardy"], "tasks": ["t0"]}
    kafka.produce([{"id": f"a{n}", **tardy} for n in range(BACKLOG)])
    node = kafka.start_node("--utility", "touchy=tests.node.faulty:touchy")
    answers(kafka, "north", 1)
    kafka.produce(arrivals(range(3), "south"))
    answers(kafka, "south", 3)
    so_far = len(answers(kafka, "north", 1))
    assert so_far < BACKLOG
    decided = [decision["arrival"] for decision in answers(kafka, "north", so_far + 1)]
    assert decided == [f"a{n}" for n in range(len(decided))]
    node.stop()
