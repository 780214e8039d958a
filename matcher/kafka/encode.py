"""Record batches made straight from flat arrays, with no Python object per record."""

from collections.abc import Iterator, Sequence

import numpy as np

from matcher.columnar.kernels import inner, lean
from matcher.kafka.dead_letters import ORIGIN_OFFSET, ORIGIN_PARTITION
from matcher.kafka.headers import EncodedHeaders
from matcher.kafka.record_batches import MAX_BATCH_BYTES, wrap
from matcher.kafka.times import TIME
from matcher.model.arrays import Bytes, Ints

_MOST_FRAMING = 24  # of one record, besides its key and value
_ZERO = ord("0")
_NO_HEADERS = EncodedHeaders(np.empty(0, np.uint8), np.empty((0, 3), np.int64))


def pack_lines(
    blocks: Sequence[tuple[bytes, bytes]], timestamp: int, headers: EncodedHeaders | None = None
) -> list[bytearray]:
    """A record for each line of each block, under the block's key. Every line ends in a newline."""
    keys, texts = [key for key, _ in blocks], [text for _, text in blocks]
    text, all_keys = _array(b"".join(texts)), _array(b"".join(keys))
    line_ends = np.flatnonzero(text == ord("\n"))
    block_ends = np.cumsum([0, *map(len, texts)])
    key_ends = np.cumsum([0, *map(len, keys)])
    owners = np.searchsorted(block_ends, line_ends, side="right")
    sizes = np.diff(line_ends, prepend=-1) + np.diff(key_ends)[owners - 1] + _MOST_FRAMING
    batches, extra = [], _make_room(headers, sizes)
    for first, last, body in _cuts(sizes):
        size = _frame(text, line_ends, all_keys, key_ends, owners, *extra, first, last, body)
        batches.append(wrap(body[:size].data, last - first, timestamp, timestamp))
    return batches


def pack_copies(
    text: bytes,
    keys: Sequence[bytes],
    copies: Ints,
    origin: int,
    stamp: int | None = None,
    kept: EncodedHeaders | None = None,
) -> list[bytearray]:
    """Forwarded events, whose headers give their time and their place in the partition `origin`.

    A copy is the number of its key, its time, its offset, and its span of the text.
    Its record's timestamp is that time, unless a `stamp` is given. `kept` are further headers.
    """
    all_keys, key_ends = _array(b"".join(keys)), np.cumsum([0, *map(len, keys)])
    fields = (ORIGIN_PARTITION.encode(), b"%d" % origin, ORIGIN_OFFSET.encode())
    # Each length is below 64, and so its varint is one byte of twice its value.
    headers = _array(b"".join(bytes([2 * len(part)]) + part for part in fields))
    time_name = _array(bytes([2 * len(TIME)]) + TIME.encode())
    key_numbers, times, _, starts, ends = copies.T
    timestamps = times.copy() if stamp is None else np.full(len(times), stamp)
    framing = len(headers) + len(time_name) + 3 * _MOST_FRAMING
    sizes = ends - starts + np.diff(key_ends)[key_numbers] + framing
    batches, (extra, spans) = [], _make_room(kept, sizes)
    for first, last, body in _cuts(sizes):
        some, stamps, own = copies[first:last], timestamps[first:last], spans[first:last]
        size = _frame_copies(
            _array(text), all_keys, key_ends, some, stamps, headers, time_name, extra, own, body
        )
        batches.append(wrap(body[:size].data, last - first, stamps[0], stamps.max()))
    return batches


def warm_up() -> None:
    pack_lines([(b"", b"\n")], 0)
    pack_copies(b"", [b""], np.zeros((1, 5), np.int64), 0)


def _make_room(headers: EncodedHeaders | None, sizes: Ints) -> EncodedHeaders:
    """Add the headers to their records' sizes, and return them as the kernels take them."""
    if headers is None:
        return _NO_HEADERS
    assert len(headers.rows) == len(sizes), "the kernels check no index"
    sizes += headers.rows[:, 1] - headers.rows[:, 0] + _MOST_FRAMING
    return EncodedHeaders(headers.text, np.ascontiguousarray(headers.rows))


def _cuts(sizes: Ints) -> Iterator[tuple[int, int, Bytes]]:
    """Ranges of records that fit in a batch, each with room to write them."""
    ends, first = np.cumsum(np.append(0, sizes)), 0
    while first < len(sizes):
        last = max(first + 1, int(np.searchsorted(ends, ends[first] + MAX_BATCH_BYTES)) - 1)
        yield first, last, np.empty(ends[last] - ends[first], np.uint8)
        first = last


def _array(data: bytes) -> Bytes:
    return np.frombuffer(data, np.uint8)


@lean
def _frame(
    text: Bytes,
    line_ends: Ints,
    keys: Bytes,
    key_ends: Ints,
    owners: Ints,
    headers: Bytes,
    header_spans: Ints,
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
        start, end, count = _headers_of(header_spans, line)
        at = _varint(body, at, 2 + numbers + len(key) + len(value) + _width(count) + end - start)
        body[at] = body[at + 1] = 0  # no attributes, and the batch's timestamp
        at = _varint(body, at + 2, line - first)
        for field in (key, value):
            at = _put(body, _varint(body, at, len(field)), field)
        at = _varint(body, at, count)
        if count:
            at = _put(body, at, headers[start:end])
    return at


@lean
def _frame_copies(
    text: Bytes,
    keys: Bytes,
    key_ends: Ints,
    copies: Ints,
    stamps: Ints,
    headers: Bytes,
    time_name: Bytes,
    kept: Bytes,
    kept_spans: Ints,
    body: Bytes,
) -> int:
    at = 0
    for n in range(len(copies)):
        key_number, time, offset, start, end = copies[n]
        key, value = keys[key_ends[key_number] : key_ends[key_number + 1]], text[start:end]
        later = stamps[n] - stamps[0]
        in_headers = len(headers) + len(time_name) + 2 + _digits(offset) + _digits(time)
        kept_start, kept_end, count = _headers_of(kept_spans, n)
        in_headers += _width(3 + count) + kept_end - kept_start
        numbers = _width(later) + _width(n) + _width(len(key)) + _width(len(value))
        at = _varint(body, at, 1 + numbers + len(key) + len(value) + in_headers)
        body[at] = 0  # no attributes
        at = _varint(body, _varint(body, at + 1, later), n)
        for field in (key, value):
            at = _put(body, _varint(body, at, len(field)), field)
        at = _put(body, _varint(body, at, 3 + count), kept[kept_start:kept_end])
        at = _put_decimal(body, _put(body, at, headers), offset)
        at = _put_decimal(body, _put(body, at, time_name), time)
    return at


@inner
def _headers_of(spans: Ints, record: int) -> tuple[int, int, int]:
    if len(spans):
        return spans[record, 0], spans[record, 1], spans[record, 2]
    return 0, 0, 0


@inner
def _digits(number: int) -> int:
    digits = 1
    while number >= 10:
        digits, number = digits + 1, number // 10
    return digits


@inner
def _put_decimal(body: Bytes, at: int, number: int) -> int:
    """As a header's value: its length, and then its digits."""
    digits = _digits(number)
    at = _varint(body, at, digits) + digits
    for place in range(digits):
        body[at - 1 - place], number = _ZERO + number % 10, number // 10
    return at


@inner
def _put(body: Bytes, at: int, field: Bytes) -> int:
    room = body[at : at + len(field)]
    for i in range(len(field)):
        room[i] = field[i]
    return at + len(field)


@inner
def _zigzag(number: int) -> int:
    return number << 1 ^ number >> 63


@inner
def _width(number: int) -> int:
    width, rest = 1, _zigzag(number)
    while rest >= 0x80:
        width, rest = width + 1, rest >> 7
    return width


@inner
def _varint(body: Bytes, at: int, number: int) -> int:
    rest = _zigzag(number)
    while rest >= 0x80:
        body[at] = rest & 0x7F | 0x80
        at, rest = at + 1, rest >> 7
    body[at] = rest
    return at + 1
