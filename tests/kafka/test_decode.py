"""The flat reader of record batches finds what aiokafka's does."""

import random
import struct

import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from matcher.kafka import decode
from matcher.kafka.decode import read_values
from matcher.kafka.record_batches import Fetched, seal, unpack
from matcher.kafka.times import TIME, time_of
from tests.mutations import mutations

RECORDS = [
    (1_700_000_000_000, b"key", b"value", [("origin", b"1"), ("empty", None)]),
    (5, None, b"", []),
    (1_700_000_000_999, b"", None, []),
    (1_700_000_000_000, b"k" * 70, random.Random(0).randbytes(70), []),
]
HEADER, APPEND_TIME = 61, 0x08


def batch(records=RECORDS, base=0, codec=0, attributes=0):
    builder = DefaultRecordBatchBuilder(2, codec, 0, -1, -1, -1, 1 << 20)
    for number, record in enumerate(records):
        builder.append(number, *record)
    built = builder.build()
    built[22] |= attributes
    struct.pack_into(">q", built, 0, base)
    return sealed(built)


def sealed(built):
    struct.pack_into(">i", built, 8, len(built) - 12)
    seal(built, 7, 0, 0)
    return bytes(built)


def assert_agrees(data, offset=0, aborted=()):
    fetched = Fetched(data, list(aborted), 100)
    flat, plain = read_values(fetched, offset), unpack(fetched, offset)
    records = [flat.record(n) for n in range(len(flat.spans))]
    assert (flat.next, flat.damaged) == (plain.next, plain.damaged)
    assert flat.offsets.tolist() == [record.offset for record in plain.records]
    assert flat.timestamps.tolist() == list(map(time_of, plain.records))
    assert [None if start < 0 else flat.text[start:end] for start, end in flat.spans] == [
        record.value for record in plain.records
    ]
    assert [(r.key, r.value, r.headers) for r in records] == [
        (r.key, r.value, r.headers) for r in plain.records
    ]
    return flat


@pytest.mark.parametrize("attributes", [0, APPEND_TIME])
@pytest.mark.parametrize("codec", range(5), ids=["none", "gzip", "snappy", "lz4", "zstd"])
def test_sound_batches_are_read_flat_from_any_offset(codec, attributes, monkeypatch):
    monkeypatch.delattr(decode, "unpack")
    data = batch(RECORDS * 5, 10, codec, attributes) + batch(base=30)
    for offset in (10, 13, 29):
        assert assert_agrees(data, offset).offsets.tolist() == list(range(offset, 34))


def test_an_aborted_batch_gives_no_values():
    assert len(assert_agrees(batch() + batch(base=4), aborted=[(7, 4)]).offsets) == 4


@pytest.mark.parametrize("record", [(-1, b"k", b"v", []), (1, b"k", b"v", [("é", b"")])])
def test_unusual_records_are_still_read(record):
    assert len(assert_agrees(batch() + batch([record], base=4)).offsets) == 5


@pytest.mark.parametrize("attributes", [0, APPEND_TIME])
def test_a_time_in_a_header_counts_if_it_is_a_number(attributes, monkeypatch):
    monkeypatch.delattr(decode, "unpack")
    values = [b"0", b"1700000000123", b"9" * 18, b"9" * 19, b"-1", b"1.5", b"", None]
    records = [(7, b"k", b"v", [(TIME, value), ("matcher-tame", b"3")]) for value in values]
    flat = assert_agrees(batch(records, attributes=attributes))
    assert flat.timestamps.tolist() == [0, 1700000000123, 10**18 - 1, 7, 7, 7, 7, 7]


def test_damage_behind_a_right_checksum_is_judged_alike():
    whole, damaged = batch(base=4), 0
    for body in mutations(whole[HEADER:], 5000):
        flat = assert_agrees(batch() + sealed(bytearray(whole[:HEADER] + body)))
        damaged += flat.damaged is not None
    assert 1000 < damaged < 4500


@pytest.mark.parametrize("count", [-1, 0, 3, 5, 2**31 - 1])
def test_a_wrong_count_is_damage(count):
    built = bytearray(batch())
    struct.pack_into(">i", built, HEADER - 4, count)
    assert assert_agrees(sealed(built)).damaged
