import random

from matcher.stream.batches import MAX_BATCH_BYTES, Fetched, pack, seal, unpack
from matcher.stream.lines import pack_lines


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
