import random

import numpy as np

from matcher.kafka.encode import pack_copies, pack_lines
from matcher.kafka.record_batches import MAX_BATCH_BYTES, Fetched, pack, seal, unpack


def sealed(batches):
    sequence = 2**31 - 2
    for batch in batches:
        sequence = seal(batch, 7, 3, sequence)
    return batches, sequence


def test_lines_become_the_very_bytes_that_aiokafka_would_build():
    sizes = [0, 1, 55, 56, 63, 64, 8191, 8192, *range(100)]
    blocks = [(b"m", [b"x" * size for size in sizes]), (b"none", []), (b"k" * 1024, [b"{}"])]
    lines = [(key, b"".join(value + b"\n" for value in values)) for key, values in blocks]
    plain = [(1234, key, value, []) for key, values in blocks for value in values]
    assert sealed(pack_lines(lines, 1234)) == sealed(pack(plain))
    assert pack_lines([], 0) == []


def test_many_lines_are_cut_into_batches_that_a_broker_accepts():
    draw = random.Random(0)
    values = [b"y" * draw.choice([10, 200, 200, 5000]) for _ in range(3000)] + [b"z" * 900_000] * 2
    batches, sequence = sealed(pack_lines([(b"m", b"\n".join(values) + b"\n")], 1))
    assert max(map(len, batches)) <= MAX_BATCH_BYTES
    records = [r for batch in batches for r in unpack(Fetched(bytes(batch), [], 0), 0).records]
    assert [record.value for record in records] == values
    assert sequence == len(values) - 2


def test_copies_become_the_very_bytes_that_aiokafka_would_build():
    draw, text, keys = random.Random(1), random.Random(2).randbytes(9000), [b"m", b"k" * 1024]
    numbers = [0, 9, 10, 63, 64, 1_700_000_000_000, 2**60]
    copies = [
        (draw.randrange(2), draw.choice(numbers), draw.choice(numbers), 5, 5 + size)
        for size in (8192, *range(200))
    ]
    partition = ("matcher-origin-partition", b"12")
    plain = [
        (
            timestamp,
            keys[key],
            text[start:end],
            [
                partition,
                ("matcher-origin-offset", b"%d" % offset),
                ("matcher-time", b"%d" % timestamp),
            ],
        )
        for key, timestamp, offset, start, end in copies
    ]
    assert sealed(pack_copies(text, keys, np.array(copies), 12)) == sealed(pack(plain))
    restamped = [(77, *record[1:]) for record in plain]
    assert sealed(pack_copies(text, keys, np.array(copies), 12, 77)) == sealed(pack(restamped))
    batches = pack_copies(text, keys, np.array(copies * 30), 12)
    assert max(map(len, batches)) <= MAX_BATCH_BYTES
    records = [
        r for batch in sealed(batches)[0] for r in unpack(Fetched(bytes(batch), [], 0), 0).records
    ]
    assert [(r.timestamp, r.key, r.value, r.headers) for r in records] == plain * 30
