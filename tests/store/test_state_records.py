"""The state topic's records, and the other things that a node decodes, without Kafka."""

import base64
import json
import random
from pathlib import Path

import msgspec
import pytest

from matcher.columnar.event_batch import EventBatch
from matcher.engine import Engine, prepare
from matcher.kafka.dead_letters import DeadLetter, EventPlace, origin_of
from matcher.kafka.record_batches import Fetched, pack, unpack
from matcher.model.event_reader import decode_events
from matcher.model.events import Rejection
from matcher.model.state import StateError, encode_state
from matcher.store.state_records import (
    CHECKPOINT_KEY,
    Adoption,
    Checkpoint,
    Entry,
    StateWriter,
    decode_checkpoint,
    replay,
)
from tests.node.nodes import arrivals, plan_of

FIXTURES = Path(__file__).with_name("fixtures")


def restored(records):
    return replay(decode_checkpoint(dict(records)[CHECKPOINT_KEY]), records)


def written(batches=3):
    """The records of a snapshot and some deltas, and the state that they stand for."""
    plan = plan_of(tasks=2, capacity=3, accept_within=60)
    engine, writer = Engine(prepare(plan)), StateWriter(Checkpoint(partitions=2))
    adoption = Adoption("north", plan.id, 0, 0, False, plan.id)
    records = writer.start_over(
        Entry({"north": encode_state(engine.snapshot())}, adoptions=[adoption]), 0
    )
    for number in range(batches):
        events = decode_events([json.dumps(event).encode() for event in arrivals([number])])
        engine.process(events, [1000.0 + number])
        writer.checkpoint.offset += 1
        deltas = {"north": encode_state(engine.delta())}
        records += writer.append(
            Entry(deltas=deltas, ids=EventBatch.of(events).digests().tobytes())
        )
    return records, engine.snapshot()


def mutated(data, draw):
    data = bytearray(data)
    for _ in range(draw.randint(1, 3)):
        at = draw.randrange(len(data) + 1)
        data[at : at + draw.choice([0, 1, 1, 1, 8])] = draw.randbytes(draw.choice([0, 1, 1, 1, 4]))
    return bytes(data)


def test_a_snapshot_and_its_deltas_give_the_state_back():
    records, state = written()
    assert state.teams
    assert restored(records).markets == {"north": state}


@pytest.mark.parametrize("compacted", [False, True])
def test_a_new_generation_leaves_nothing_of_the_last_one(compacted):
    writer = StateWriter(Checkpoint(partitions=1))
    records = writer.start_over(Entry(), 0)
    while not writer.outgrown:
        records += writer.append(Entry(ids=b"old id, 16 bytes" * 1000))
    ids = random.Random(0).randbytes(2_000_000)
    records += writer.start_over(Entry(ids=ids), 0)
    if compacted:
        last = {key: at for at, (key, _) in enumerate(records)}
        records = [pair for at, pair in enumerate(records) if last[pair[0]] == at and pair[1]]
        assert not any(b"old id" in value for _, value in records)
    assert max(len(value or b"") for _, value in records) < 1_000_000
    assert restored(records).ids == ids


def test_many_small_commits_end_a_generation_even_across_restores():
    records = StateWriter(Checkpoint(partitions=1)).start_over(Entry(), 0)
    for _ in range(11):
        writer = restored(records).writer
        assert writer.outgrown == (len(records) > 1000)
        for _ in range(100):
            records += writer.append(Entry())
    assert restored(records).writer.outgrown


def test_a_missing_part_or_a_newer_format_is_refused():
    records, _ = written()
    with pytest.raises(StateError, match="part 2 of generation 1 is missing"):
        restored([pair for pair in records if pair[0] != b"2"])
    with pytest.raises(StateError, match=r"format 2.*Upgrade"):
        decode_checkpoint(b'{"format": 2, "anything": "else"}')


def test_state_records_of_format_1_still_open():
    pairs = json.loads((FIXTURES / "state-topic-1.json").read_text())
    stored = restored([(key.encode(), base64.b64decode(value)) for key, value in pairs])
    state = stored.markets["north"]
    assert (stored.checkpoint.offset, stored.checkpoint.partitions) == (3, 2)
    assert sorted(seat.arrival for team in state.teams.values() for seat in team) == [
        "a0",
        "a1",
        "a2",
    ]
    assert [adoption.plan for adoption in stored.adoptions] == [state.plan]
    # Were the digest to change, an upgrade would forget every id.
    events = decode_events([json.dumps(event).encode() for event in arrivals(range(3))])
    assert stored.ids == EventBatch.of(events).digests().tobytes()


def test_a_dead_letter_of_the_first_release_still_opens():
    letter = msgspec.json.decode((FIXTURES / "dead-letter.json").read_bytes(), type=DeadLetter)
    assert (letter.place, letter.value) == (EventPlace(1, 9), b'{"id":"a","market":"m","type":"x"}')


def test_fuzzed_state_records_raise_nothing_but_a_state_error():
    (records, _), draw, refused = written(), random.Random(3), 0
    for _ in range(10_000):
        fuzzed, at = list(records), draw.randrange(len(records))
        fuzzed[at] = fuzzed[at][0], mutated(fuzzed[at][1], draw)
        try:
            restored(fuzzed)
        except StateError:
            refused += 1
    assert refused > 2000


def test_every_fuzzed_event_is_rejected_or_has_a_digest():
    draw = random.Random(4)
    seeds = [json.dumps(event).encode() for event in arrivals(range(3))]
    seeds += [rb'{"id": "\ud83d\ude00", "market": "\ud800", "skills": ["a"], "capacity": 2}']
    task = {"id": "t", "capacity": 1, "weights": {"a": 1}, "deadline": "2030-01-01T00:00:00Z"}
    seeds += [json.dumps({"event": "task_opened", "id": "e", "market": "m", "task": task}).encode()]
    events = decode_events([mutated(draw.choice(seeds), draw) for _ in range(50_000)])
    served = [event for event in events if not isinstance(event, Rejection)]
    assert 0 < len(EventBatch.of(served).digests()) < len(events)


def test_a_fuzzed_batch_gives_its_own_records_or_none():
    draw, values = random.Random(5), [b"value %d" % number for number in range(5)]
    (batch,) = pack([(1, b"key", value, [("header", b"1")]) for value in values])
    damaged = 0
    for _ in range(10_000):
        result = unpack(Fetched(mutated(batch, draw), [], 5), 0)
        assert {record.value for record in result.records} <= set(values)
        damaged += result.damaged is not None and result.next > 0
    assert damaged > 2000


@pytest.mark.parametrize("number", [None, b"", b"-1", b"1.5", b"9" * 5000, "٣".encode()])
def test_odd_origin_headers_name_no_origin(number):
    headers = [("matcher-origin-partition", b"0"), ("matcher-origin-offset", number)]
    assert origin_of(headers) is None
