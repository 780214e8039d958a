"""The copies by which events get to their market's home partition."""

from collections.abc import Sequence

from matcher.kafka.dead_letters import ORIGIN_OFFSET, ORIGIN_PARTITION
from matcher.kafka.record_batches import Outgoing, pack
from matcher.kafka.times import TIME
from matcher.model.arrays import Ints


def pack_copies(
    text: bytes, keys: Sequence[bytes], copies: Ints, origin: int, stamp: int | None
) -> list[bytearray]:
    """Records whose headers give their time, and their place in the partition `origin`.

    A copy is the number of its key, its time, its offset, and its span of the text.
    Its record's timestamp is that time, unless a `stamp` is given.
    """
    partition = ORIGIN_PARTITION, b"%d" % origin
    records: list[Outgoing] = [
        (
            stamp or time,
            keys[key],
            text[start:end],
            [partition, (ORIGIN_OFFSET, b"%d" % offset), (TIME, b"%d" % time)],
        )
        for key, time, offset, start, end in copies.tolist()
    ]
    return pack(records)
