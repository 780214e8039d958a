"""A node serves random traffic and changes of plan. Whatever is then deleted, the log is true."""

import itertools
import random
import time

import pytest

from matcher.audit import market_checks, partition
from matcher.kafka.topics import home_partition
from matcher.planning.replan import replan
from matcher.store.plan_topic import open_plans
from tests.audit.history import TOPICS, History, stored, wait_until_served
from tests.node.nodes import with_fault
from tests.real_kafka import Kafka, wait_for
from tests.soak.dispatch_traffic import DispatchTraffic, dispatch_plan
from tests.soak.traffic import plan_for

CHANGES = ["replan", "file", "replan", "round", "retire", "file", "replan"]


def change_plan(kafka, plan, change, number, rng, make):
    """Returns the plan that the market then is under."""
    name = plan.market.name
    home = home_partition(name, 2)

    async def retire():
        async with open_plans(kafka.connection) as plans:
            return await plans.retire(name)

    if change == "retire":
        plan = kafka.connection.run(retire())
    elif change == "replan":
        now = stored(kafka, home)
        plan = kafka.publish(replan(plan, now.markets[name], now.checkpoint.offset, estimate=False))
    else:
        plan = kafka.publish(make(number, rng, 300), new_round=change == "round")
    wait_for(lambda: plan.id in [a.plan for a in stored(kafka, home).adoptions], "the adoption")
    return plan


@pytest.fixture(scope="module")
def histories(broker, tmp_path_factory):
    """The log half way, and at the end. Market 3 moves from edition 1 to 2 on the way."""
    rng = random.Random(0)
    with Kafka(broker.address, "alarms", tmp_path_factory.mktemp("alarms")) as kafka:
        makers = [plan_for, plan_for, dispatch_plan, plan_for, dispatch_plan]
        plans = [kafka.publish(make(n, rng, 300), partitions=2) for n, make in enumerate(makers)]
        names = [plan.market.name for plan in plans]
        traffic = DispatchTraffic(names, 2, seed=0, dispatching=names[2:])
        # Times lie ahead of the ticks' clock, so that nothing falls due but through these events.
        node = kafka.start_node(launcher=with_fault("ahead", 290))
        clock = itertools.count(time.time() + 200, 0.02)
        for step, change in enumerate([*CHANGES, None]):
            for now in itertools.islice(clock, 0, 400, 4):
                for number, value in traffic.records(7, now):
                    at = round(1000 * (now + rng.uniform(-1, 0)))
                    kafka.producer.produce(kafka.topic("events"), value, None, number, timestamp=at)
            kafka.producer.flush()
            wait_until_served(kafka)
            for record in kafka.read()[-300:]:
                for given in record.get("tasks", ()):
                    traffic.offers.append((record["market"], record["arrival"], given["task"]))
            if step == 3:
                halfway = History.read(kafka)
            if step == 1:
                plans[3] = change_plan(kafka, plans[3], "file", 3, rng, dispatch_plan)
            if change:
                for n in (0, 2):
                    plans[n] = change_plan(kafka, plans[n], change, n, rng, makers[n])
        node.stop()
        return halfway, History.read(kafka)


def test_every_kind_of_event_is_checked_in_full(histories):
    history = histories[1]
    findings = history.audit()
    assert (findings.first, findings.unchecked) == ([], {})
    assert len(+findings.outcomes) == 5
    reasons = {r.json.get("reason") for n in (0, 1) for r in history.logs["assignments", n]}
    assert reasons >= {"declined", "expired", "task_closed", "task_updated", "task_cancelled", None}
    assert reasons >= {"waiting", "timeout", "left", "replaced", "round_ended"}


def test_records_written_after_the_state_was_read_are_left_for_the_next_audit(histories):
    halfway, history = histories[0], histories[1].copy()
    history.stored = halfway.stored
    early = {target: log[-1].offset + 1 for target, log in halfway.logs.items() if log}
    findings = history.audit(early)
    assert (findings.first, findings.unchecked) == ([], {})
    assert findings.waiting > 1000
    history.plans.clear()
    assert history.audit(early).first == []


def test_replans_that_are_gone_cost_no_check(histories):
    history = histories[1].copy()
    history.plans = {key: plan for key, plan in history.plans.items() if plan.basis is None}
    findings = history.audit()
    assert (findings.first, findings.unchecked) == ([], {})


@pytest.mark.parametrize("seed", range(40))
def test_deleted_records_and_plans_raise_no_alarm(histories, seed):
    history, rng = histories[1].copy(), random.Random(seed)
    for plan in rng.sample(sorted(history.plans), rng.randrange(8)):
        del history.plans[plan]
    for topic, number in itertools.product(TOPICS, (0, 1)):
        if seed % 4 and rng.random() < 0.6:
            end = history.logs[topic, number][-1].offset + 1
            history.delete_before(topic, number, min(end, rng.randint(1, round(1.1 * end))))
    findings = history.audit()
    assert findings.first == []
    assert findings.unchecked or not history.firsts


def test_forgotten_adoptions_raise_no_alarm(histories, monkeypatch):
    monkeypatch.setattr(market_checks, "REMEMBERED_ADOPTIONS", 6)
    history = histories[1].copy()
    for state in history.stored:
        del state.adoptions[:-6]
    findings = history.audit()
    assert findings.first == []
    assert "adoptions of plans are forgotten" in str(findings.unchecked)


def test_repeats_at_the_edge_of_the_window_raise_no_alarm(histories, monkeypatch):
    monkeypatch.setattr(partition, "PROMISED_IDS", 100)
    assert histories[1].audit().first == []
