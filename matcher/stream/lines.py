"""Decisions as record batches, straight from JSON Lines, with no Python object per record."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from matcher.compiled import kernel
from matcher.stream.batches import MAX_BATCH_BYTES, wrap

Bytes = NDArray[np.uint8]
Offsets = NDArray[np.int64]

_MOST_FRAMING = 24  # of one record, besides its key and value


def pack_lines(blocks: Sequence[tuple[bytes, bytes]], timestamp: int) -> list[bytearray]:
    """A record for each line of each block, under the block's key. Every line ends in a newline."""
    keys, texts = [key for key, _ in blocks], [text for _, text in blocks]
    text, all_keys = _array(b"".join(texts)), _array(b"".join(keys))
    line_ends = np.flatnonzero(text == ord("\n"))
    block_ends = np.cumsum([0, *map(len, texts)])
    key_ends = np.cumsum([0, *map(len, keys)])
    owners = np.searchsorted(block_ends, line_ends, side="right")
    sizes = np.diff(line_ends, prepend=-1) + np.diff(key_ends)[owners - 1] + _MOST_FRAMING
    ends = np.cumsum(np.append(0, sizes))
    batches, first = [], 0
    while first < len(line_ends):
        last = max(first + 1, int(np.searchsorted(ends, ends[first] + MAX_BATCH_BYTES)) - 1)
        body = np.empty(ends[last] - ends[first], np.uint8)
        size = _frame(text, line_ends, all_keys, key_ends, owners, first, last, body)
        batches.append(wrap(body[:size].data, last - first, timestamp))
        first = last
    return batches


def warm_up() -> None:
    pack_lines([(b"", b"\n")], 0)


def _array(data: bytes) -> Bytes:
    return np.frombuffer(data, np.uint8)


@kernel
def _frame(
    text: Bytes,
    line_ends: Offsets,
    keys: Bytes,
    key_ends: Offsets,
    owners: Offsets,
    first: int,
    last: int,
    body: Bytes,
) -> int:
    """Lines `first` to `last` as Kafka's records of version 2. Returns the bytes written."""
    at = 0
    for line in range(first, last):
        value = text[line_ends[line - 1] + 1 if line else 0 : line_ends[line]]
        key = keys[key_ends[owners[line] - 1] : key_ends[owners[line]]]
        numbers = _width(line - first) + _width(len(key)) + _width(len(value))
        at = _varint(body, at, 3 + numbers + len(key) + len(value))
        body[at] = body[at + 1] = 0  # no attributes, and the batch's timestamp
        at = _varint(body, at + 2, line - first)
        for field in (key, value):
            at = _varint(body, at, len(field))
            room = body[at : at + len(field)]
            for i in range(len(field)):
                room[i] = field[i]
            at += len(field)
        body[at] = 0  # no headers
        at += 1
    return at


@kernel
def _width(number: int) -> int:
    width = 1
    while number >= 1 << (7 * width - 1):
        width += 1
    return width


@kernel
def _varint(body: Bytes, at: int, number: int) -> int:
    rest = 2 * number
    while rest >= 0x80:
        body[at] = rest & 0x7F | 0x80
        at, rest = at + 1, rest >> 7
    body[at] = rest
    return at + 1
