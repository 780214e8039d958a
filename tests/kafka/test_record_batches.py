import random

from matcher.kafka.record_batches import MAX_BATCH_BYTES, Fetched, pack, seal, unpack


def test_many_records_are_cut_into_batches_that_a_broker_accepts():
    draw = random.Random(0)
    values = [b"y" * draw.choice([10, 200, 200, 5000]) for _ in range(3000)] + [b"z" * 900_000] * 2
    batches, sequence = pack([(1, b"m", value, []) for value in values]), 2**31 - 2
    for batch in batches:
        sequence = seal(batch, 7, 3, sequence)
    assert max(map(len, batches)) <= MAX_BATCH_BYTES
    records = [r for batch in batches for r in unpack(Fetched(bytes(batch), [], 0), 0).records]
    assert [record.value for record in records] == values
    assert sequence == len(values) - 2
