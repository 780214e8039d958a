"""Events as columns say the same as events decoded one by one."""

import json
import random

import msgspec
import numpy as np
import pytest
from xxhash import xxh64_intdigest

from matcher.columnar import event_batch
from matcher.columnar.event_batch import DETAILED, OTHER, PLAIN, TICK, EventBatch, worker_hash
from matcher.model import limits
from matcher.model.event_reader import decode_event
from matcher.model.events import Arrival, Rejection, TaskClosed, Tick
from tests.mutations import mutations

COMPACT = b'{"id":"a1","market":"m","type":"w","worker":"u"}'
SPACED = b' { "event": "arrival", "type" : "w", "market": "m", "id": "a~1" } '
spelled = msgspec.json.encode


def read(values):
    ends = np.cumsum([len(value or b"") for value in values])
    spans = [(-1, -1) if v is None else (e - len(v), e) for v, e in zip(values, ends, strict=True)]
    return EventBatch.read(b"".join(filter(None, values)), np.array(spans))


def assert_holds(found, events):
    workers = [getattr(event, "worker", None) for event in events]
    assert [found.event(at) for at in range(len(found))] == events
    assert found.id_lines() == b"".join(spelled(event.id) + b"\n" for event in events)
    assert found.worker_lines() == b"".join(spelled(worker) + b"\n" for worker in workers)
    assert found.worker_hashes.tolist() == list(map(worker_hash, workers))
    assert found.types() == [getattr(event, "type", None) for event in events]
    assert [found.markets[n] for n in found.market_numbers] == [event.market for event in events]
    assert len(set(found.markets)) == len(found.markets)


def assert_agrees(values):
    (found, rejections), decoded = read(values), list(map(decode_event, values))
    events = {n: event for n, event in enumerate(decoded) if not isinstance(event, Rejection)}
    assert rejections == {n: event for n, event in enumerate(decoded) if n not in events}
    assert found.sources.tolist() == list(events)
    # One that looks misspelt is never plain, since its market's edition decides what it means.
    kinds = zip(events, EventBatch.of(list(events.values())).kinds, strict=True)
    misspelt = {n for n in events if isinstance(decode_event(values[n], 2), Rejection)}
    assert found.kinds.tolist() == [event_batch.OTHER if n in misspelt else k for n, k in kinds]
    assert_holds(found, list(events.values()))
    return len(events)


def test_plain_arrivals_are_never_decoded(monkeypatch):
    decoded = []
    monkeypatch.setattr(event_batch, "decode_usual", lambda _, at, __: decoded.extend(at) or [])
    assert len(read([COMPACT, SPACED])[0]) == 2
    assert decoded == []


@pytest.mark.parametrize("record", [COMPACT, SPACED])
def test_fuzzed_records_give_the_events_and_rejections_of_the_decoder(record):
    assert 1000 < assert_agrees(list(mutations(record, 20_000))) < 19_000


def test_records_at_the_edge_of_the_short_cut_agree_with_the_decoder():
    longest = b"x" * limits.MAX_NAME_LENGTH
    ids = [longest, longest + b"x", b"", rb"a\"b", rb"\u0061", rb"a\nb", b"\x7f", b"\t", b"{,}:"]
    tails = [b"", b",}", b"}}", b"}\n", b"}" + b" " * limits.MAX_EVENT_BYTES, b"}" + COMPACT]
    tails += [b',"id":"again"}', b',"worker":null}', b',"skills":"x"}', b',"xworker":"v"}']
    tails += [b',"event":"tick"}', b',"event":"arrivals"}', b',"capacity":2}', b',"note":"n"}']
    values = [COMPACT.replace(b"a1", name) for name in (*ids, "é😀".encode())]
    values += [COMPACT[:-1] + tail for tail in tails]
    values += [None, b"", b"{}", b'{"id":"a","market":"m"}', b'{"id":"a","type":"w"}']
    assert assert_agrees([*values, COMPACT[:20], COMPACT[20:], COMPACT]) == 16


def test_events_made_in_python_keep_their_names_and_kinds():
    events = [
        Arrival('a"\n', "m", "w", "é"),
        Arrival("b", "n", "w", capacity=2),
        Arrival("c", "m", skills=("s",), worker="null"),
        Tick("t", "n"),
        TaskClosed("d", "m", "task"),
    ]
    found = EventBatch.of(events)
    assert_holds(found, events)
    assert_holds(found[np.array([3, 0])][1:], events[:1])
    assert found.kinds.tolist() == [PLAIN, DETAILED, DETAILED, TICK, OTHER]
    assert found.worker_hashes.astype(bool).tolist() == [True, False, True, False, False]
    assert dict(found.types_by_market()) == {"m": ["w", None], "n": ["w", None]}
    assert dict(EventBatch.of([]).types_by_market()) == {}


def test_random_numbers_and_digests_are_the_documented_hashes():
    draw = random.Random(0)
    names = ["".join(draw.choices('ab"\\\n\x1f\x7fé😀/', k=size)) for size in range(1, 100)]
    found = EventBatch.of([Arrival(name, name[::-1]) for name in names])

    def xxh64(name, seed):
        return xxh64_intdigest(json.dumps(name, ensure_ascii=False).encode(), seed)

    assert found.randoms(2**63 - 1).tolist() == [xxh64(name, 2**63 - 1) for name in names]
    assert found.digests().tolist() == [
        [xxh64(name, xxh64(name[::-1], half)) for half in (0, 1)] for name in names
    ]


def test_an_id_counts_within_its_market_only():
    pairs = [("a", "bc"), ("ab", "c"), ("a", "b"), ("b", "a"), ("b", "b")]
    digests = EventBatch.of([Arrival(id, market) for market, id in pairs]).digests()
    assert len(np.unique(digests)) == 2 * len(pairs)
