import json
import random
import time

import pytest
from msgspec.structs import replace

from matcher.errors import InputError
from matcher.model.market import Market, Task, WorkerType
from matcher.model.plan import Basis, Plan, encode_plan, sealed
from matcher.store.plan_records import plan_records
from matcher.store.plan_topic import open_plans


def a_plan(name="m", **changes):
    market = Market(name, (Task("t", 1, {"sql": 1.0}),), (WorkerType("w", ("sql",)),))
    return sealed(Plan(market=market, policy="greedy", rates=(1.0,), prices=(0.0,), **changes))


def replan_of(plan):
    return replace(plan, basis=Basis(plan.origin, offset=0, arrivals=0, pace=0.0, observed=(0.0,)))


def on_plans(kafka, action):
    """What `action(plans)` returns, and what was reported."""
    reports = []

    async def work():
        async with open_plans(kafka.connection, reports.append) as plans:
            return await action(plans)

    return kafka.connection.run(work()), reports


def next_plan(kafka, origin=None, current=None):
    async def choose(plans):
        while (manifest := plans.index.wanted("m", origin)) and manifest.plan != current:
            if plan := await plans.index.load(manifest.plan):
                return plan
        return None

    return on_plans(kafka, choose)


def test_a_20_mb_plan_passes_a_broker_with_default_limits(kafka):
    published = kafka.publish(a_plan(note=random.Random(0).randbytes(10_000_000).hex()))
    assert len(encode_plan(published)) > 20_000_000
    assert next_plan(kafka) == (published, [])


def half_written(records):
    return records[:-1]


def missing_a_chunk(records):
    return records[1:]


def corrupt(records):
    (key, chunk), manifest = records
    return [(key, chunk[:40] + b"?" + chunk[41:]), manifest]


def of_a_newer_format(records):
    key, manifest = records[-1]
    return [*records[:-1], (key, json.dumps(json.loads(manifest) | {"format": 2}).encode())]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (half_written, "half written"),
        (missing_a_chunk, "chunk 0 is missing"),
        (corrupt, "damaged"),
        (of_a_newer_format, "Upgrade"),
    ],
)
def test_a_spoilt_plan_is_reported_and_the_last_good_one_stays(kafka, spoil, cause):
    good = kafka.publish(a_plan(), partitions=1)
    bad = a_plan(seed=1)
    for key, value in spoil(plan_records(bad)):
        kafka.produce([value], "plans", key=key, timestamp=time.time() - 60)
    plan, (report,) = next_plan(kafka)
    assert plan == good
    assert bad.id in report
    assert cause in report


def test_a_market_takes_the_newest_file_and_then_only_its_newest_replan(kafka):
    old = kafka.publish(a_plan(), partitions=1)
    new = kafka.publish(a_plan())
    replans = [kafka.publish(replan_of(new)) for _ in range(2)]
    kafka.publish(replan_of(old))
    assert old.id != new.id
    assert next_plan(kafka, old.id, old.id)[0] == new
    assert next_plan(kafka, new.id, new.id)[0] == replans[1]
    assert next_plan(kafka, new.id, replans[1].id)[0] is None


def test_the_round_rises_when_asked_and_after_a_retirement_and_never_falls(kafka):
    first = kafka.publish(a_plan(), partitions=1)
    second = kafka.publish(a_plan(), new_round=True)
    late = kafka.publish(replan_of(first))
    again = kafka.publish(a_plan())
    retired, _ = on_plans(kafka, lambda plans: plans.retire("m"))
    assert next_plan(kafka)[0].retired
    revived = kafka.publish(a_plan())
    assert [p.round for p in (first, second, late, again, retired, revived)] == [0, 1, 0, 1, 1, 2]


def test_retiring_an_unknown_market_names_the_known_ones(kafka):
    kafka.publish(a_plan("jobs"), partitions=1)
    with pytest.raises(InputError, match=r'"jbos" has no plan.*"jobs"'):
        on_plans(kafka, lambda plans: plans.retire("jbos"))


def test_pruning_keeps_the_adopted_plan_its_origin_newer_plans_and_other_markets(kafka):
    other = kafka.publish(a_plan("other"), partitions=1)
    kafka.publish(a_plan())
    origin = kafka.publish(a_plan())
    _, adopted, newer = (kafka.publish(replan_of(origin)) for _ in range(3))
    kafka.produce([b"\x01"], "plans", key=b"abandoned/0", timestamp=time.time() - 7200)

    async def unneeded(plans):
        return plans.index.superseded("m", adopted.id) + plans.index.abandoned()

    for key in on_plans(kafka, unneeded)[0]:
        kafka.produce([None], "plans", key=key)
    latest = {record.key(): record.value() for record in kafka.records("plans")}
    kept = {key.decode().split("/")[0] for key, value in latest.items() if value}
    assert kept == {other.id, origin.id, adopted.id, newer.id}
    assert next_plan(kafka, origin.id, adopted.id) == (newer, [])
