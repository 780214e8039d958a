"""The short cut that finds the names in a plain arrival's JSON, without decoding it.

It takes a flat object of ASCII strings without escapes, whose keys are `id`, `market`, `type`, and
perhaps `worker` and `event`. It judges nothing else: `events.decode_event` does.
"""

import numpy as np
from numpy.typing import NDArray

from matcher.columnar.kernels import inner, lean
from matcher.model.arrays import Bytes, Ints
from matcher.model.limits import MAX_EVENT_BYTES, MAX_NAME_LENGTH

ID, MARKET, TYPE, WORKER = 0, 2, 4, 6
"""The columns at which each name starts."""
_EVENT, _UNKNOWN = -1, -2

# A short word is compared as one number.
_ID, _MARKET, _TYPE, _WORKER, _EVENT_KEY, _ARRIVAL = (
    int.from_bytes(word) for word in (b"id", b"market", b"type", b"worker", b"event", b"arrival")
)
_QUOTE, _BACKSLASH, _SPACE, _TILDE, _COLON, _COMMA, _OPEN, _SHUT = b'"\\ ~:,{}'


@lean
def scan(text: Bytes, values: Ints, rows: Ints, plain: NDArray[np.bool_]) -> None:
    """Values are starts and ends. A row's id, market and type must be 0 beforehand."""
    for n in range(len(rows)):
        start, end = values[n, 0], values[n, 1]
        plain[n] = (
            end - start <= MAX_EVENT_BYTES
            and _read_object(text, start, end, rows[n])
            and min(rows[n, ID], rows[n, MARKET], rows[n, TYPE]) > 0
        )


@inner
def _read_object(text: Bytes, at: int, end: int, row: Ints) -> bool:
    key = _past(text, at, end, _OPEN)
    while True:
        key_end = _string_end(text, key, end)
        value = _past(text, key_end, end, _COLON)
        at = _string_end(text, value, end)
        if at < 0:
            return False
        column = _column(_word(text, key, key_end))
        if column >= 0:
            row[column], row[column + 1] = value, at
        elif column != _EVENT or _word(text, value, at) != _ARRIVAL:
            return False
        key = _past(text, at, end, _COMMA)
        if key < 0:
            return _past(text, at, end, _SHUT) == end


@inner
def _past(text: Bytes, at: int, end: int, mark: int) -> int:
    """Where the text goes on after a mark and its spaces. Here and below, -1 means no match."""
    while 0 <= at < end and text[np.uint64(at)] == _SPACE:
        at += 1
    if not 0 <= at < end or text[np.uint64(at)] != mark:
        return -1
    at += 1
    while at < end and text[np.uint64(at)] == _SPACE:
        at += 1
    return at


@inner
def _string_end(text: Bytes, start: int, end: int) -> int:
    if not 0 <= start < end or text[np.uint64(start)] != _QUOTE:
        return -1
    for at in range(start + 1, min(end, start + MAX_NAME_LENGTH + 2)):
        byte = text[np.uint64(at)]
        if byte == _QUOTE:
            return at + 1 if at > start + 1 else -1
        if byte == _BACKSLASH or not _SPACE <= byte <= _TILDE:
            break
    return -1


@inner
def _word(text: Bytes, start: int, end: int) -> int:
    word = 0
    for at in range(start + 1, end - 1 if end - start < 10 else 0):
        word = word << 8 | np.int64(text[np.uint64(at)])  # type: ignore[assignment]
    return word


@inner
def _column(key: int) -> int:
    for word, column in ((_ID, ID), (_MARKET, MARKET), (_TYPE, TYPE), (_WORKER, WORKER)):
        if key == word:
            return column
    return _EVENT if key == _EVENT_KEY else _UNKNOWN
