import asyncio
import base64
import hashlib
import json
import random
import zlib
from pathlib import Path

import pytest
from msgspec.structs import replace

from matcher.store.plan_index import PlanIndex
from matcher.store.plan_records import PlanError, assemble, decode_manifest

FIXTURE = Path(__file__).with_name("fixtures") / "plans-topic-1.json"
ODD_VALUES = [None, True, -1, 0, 2**70, 1e308, "", "\ud800", "x" * 300, [], [[]], {}, {"a": None}]


def stored_records():
    records = json.loads(FIXTURE.read_text())
    return [(key.encode(), base64.b64decode(value)) for key, value in records.items()]


def read(records):
    reports = []
    index = PlanIndex(reports.append)
    for key, value in records:
        index.add(key, value, 0)
    index.report_half_written()
    manifest = index.wanted("reviews", None)
    return manifest and asyncio.run(index.load(manifest.plan)), reports


def mangled(data, rng):
    at = rng.randrange(len(data))
    return rng.choice(
        [
            data[:at],
            data[:at] + rng.randbytes(1) + data[at + 1 :],
            data[:at] + rng.randbytes(9) + data[at:],
            data[:at] + b"[" * 5000,
        ]
    )


def with_an_odd_value(document, rng):
    node = root = json.loads(document)
    while True:
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not (isinstance(node[key], dict | list) and node[key] and rng.random() < 0.8):
            node[key] = rng.choice(ODD_VALUES)
            return json.dumps(root).encode()
        node = node[key]


def test_a_topic_written_in_format_1_still_opens():
    plan, reports = read(stored_records())
    assert (plan.market.name, plan.policy, plan.round, reports) == ("reviews", "lookahead", 2, [])
    assert plan.market.tasks[0].weights == {"python": 1, "sql": 0.5}
    assert plan.bound == pytest.approx(1.5)


def test_fuzzed_records_give_the_true_plan_or_a_report():
    rng, (true, _) = random.Random(0), read(stored_records())
    for _ in range(1500):
        chunk, manifest = stored_records()
        records = rng.choice(
            [
                [(chunk[0], mangled(chunk[1], rng)), manifest],
                [(mangled(chunk[0], rng), chunk[1]), manifest],
                [chunk, (manifest[0], mangled(manifest[1], rng))],
                [chunk, (manifest[0], with_an_odd_value(manifest[1], rng))],
                [chunk, (mangled(manifest[0], rng), manifest[1])],
                [(None, rng.randbytes(9)), chunk, manifest, (rng.randbytes(9), None)],
            ]
        )
        plan, reports = read(records)
        assert plan in (true, None)
        assert all(report.isprintable() for report in reports)
        # A manifest that names another market or origin is never asked for.
        assert plan or reports or decode_manifest(records[1][1])


def test_fuzzed_plans_under_a_true_checksum_raise_nothing_but_plan_error():
    rng, ((_, chunk), (_, value)) = random.Random(0), stored_records()
    refused = 0
    for _ in range(3000):
        document = rng.choice([mangled, with_an_odd_value])(zlib.decompress(chunk[1:]), rng)
        digest = hashlib.sha256(document).hexdigest()
        manifest = replace(decode_manifest(value), size=len(document), sha256=digest)
        try:
            assemble(manifest, {"0": b"\x01" + zlib.compress(document)})
        except PlanError:
            refused += 1
    assert 2000 < refused < 3000


def test_chunks_are_not_unpacked_past_the_size_in_the_manifest():
    (_, chunk), (_, value) = stored_records()
    padded = zlib.decompress(chunk[1:]) + b" " * 10_000_000
    manifest = replace(decode_manifest(value), sha256=hashlib.sha256(padded).hexdigest())
    with pytest.raises(PlanError, match="checksum"):
        assemble(manifest, {"0": b"\x01" + zlib.compress(padded)})
