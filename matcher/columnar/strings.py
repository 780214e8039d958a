"""Kernels over names that lie in one text, so that a name need not be a Python object.

A name is a JSON string or null. Its start is at `rows[n, column]`, and its end in the next column.
"""

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from matcher.columnar.kernels import inner, kernel
from matcher.model.arrays import Bytes, Ints

_NEWLINE, _QUOTE = b'\n"'
_P1, _P2, _P3 = uint64(0x9E3779B185EBCA87), uint64(0xC2B2AE3D27D4EB4F), uint64(0x165667B19E3779F9)
_P4, _P5 = uint64(0x85EBCA77C2B2AE63), uint64(0x27D4EB2F165667C5)


@kernel
def lines(text: Bytes, rows: Ints, column: int) -> Bytes:
    """The names, as JSON Lines."""
    size = len(rows)
    for n in range(len(rows)):
        size += rows[n, column + 1] - rows[n, column]
    out, at = np.empty(size, np.uint8), uint64(0)
    for n in range(len(rows)):
        for source in range(uint64(rows[n, column]), uint64(rows[n, column + 1])):
            out[at] = text[source]
            at += uint64(1)
        out[at] = _NEWLINE
        at += uint64(1)
    return out


@kernel
def locate(text: Bytes, at: int, rows: Ints, names: int) -> None:
    """Find each row's first few names, which are the lines of the text from `at` on."""
    for n in range(len(rows)):
        for column in range(0, 2 * names, 2):
            rows[n, column] = at
            while text[at] != _NEWLINE:
                at += 1
            rows[n, column + 1] = at
            at += 1


@kernel
def hashes(text: Bytes, rows: Ints, column: int, seed: int) -> NDArray[uint64]:
    """That of null is 0."""
    out = np.zeros(len(rows), uint64)
    for n in range(len(rows)):
        if text[rows[n, column]] == _QUOTE:
            out[n] = _xxh64(text, rows[n, column], rows[n, column + 1], uint64(seed))
    return out


@kernel
def pair_digests(text: Bytes, rows: Ints, outer: int, column: int) -> NDArray[uint64]:
    """128 bits for each pair of names: the hash of one seeds that of the other, twice over."""
    out = np.empty((len(rows), 2), uint64)
    for n in range(len(rows)):
        for half in range(2):
            seed = _xxh64(text, rows[n, outer], rows[n, outer + 1], uint64(half))
            out[n, half] = _xxh64(text, rows[n, column], rows[n, column + 1], seed)
    return out


@kernel
def number(text: Bytes, rows: Ints, column: int, into: int, seed: int) -> Bytes:
    """Number the distinct names by first appearance, in the column `into`. Returns their lines."""
    size = 2
    while size < 2 * len(rows):
        size *= 2
    slots, firsts, count = np.zeros(size, np.int32), np.empty((len(rows), 2), np.int64), 0
    for n in range(len(rows)):
        start, end = rows[n, column], rows[n, column + 1]
        slot = np.int64(_xxh64(text, start, end, uint64(seed))) & (size - 1)
        while slots[slot] and not _same(text, start, end, firsts[slots[slot] - 1]):
            slot = (slot + 1) & (size - 1)
        if not slots[slot]:
            firsts[count, 0], firsts[count, 1] = start, end
            slots[slot] = count = count + 1
        rows[n, into] = slots[slot] - 1
    return lines(text, firsts[:count], np.int64(0))  # type: ignore[arg-type]


@inner
def _same(text: Bytes, start: int, end: int, other: Ints) -> bool:
    same = end - start == other[1] - other[0]
    for k in range(end - start if same else 0):
        same &= text[start + k] == text[other[0] + k]
    return bool(same)


@inner
def _word(text: Bytes, start: int, size: int) -> uint64:
    word = uint64(0)
    for k in range(size):
        word |= uint64(text[uint64(start + k)]) << uint64(8 * k)
    return word


@inner
def _rotated(word: uint64, bits: int) -> uint64:
    return word << uint64(bits) | word >> uint64(64 - bits)


@inner
def _mixed(lane: uint64, word: uint64) -> uint64:
    return _rotated(lane + word * _P2, 31) * _P1


@inner
def _xxh64(text: Bytes, start: int, end: int, seed: uint64) -> uint64:
    """Yann Collet's XXH64. The xxhash package gives the same, at the cost of a call per name."""
    at, state = start, seed + _P5
    if end - start >= 32:
        a, b, c, d = seed + _P1 + _P2, seed + _P2, seed, seed - _P1
        while at + 32 <= end:
            a, b = _mixed(a, _word(text, at, 8)), _mixed(b, _word(text, at + 8, 8))
            c, d = _mixed(c, _word(text, at + 16, 8)), _mixed(d, _word(text, at + 24, 8))
            at += 32
        state = _rotated(a, 1) + _rotated(b, 7) + _rotated(c, 12) + _rotated(d, 18)
        for lane in (a, b, c, d):
            state = (state ^ _mixed(uint64(0), lane)) * _P1 + _P4
    state += uint64(end - start)
    while at + 8 <= end:
        state = _rotated(state ^ _mixed(uint64(0), _word(text, at, 8)), 27) * _P1 + _P4
        at += 8
    if at + 4 <= end:
        state = _rotated(state ^ _word(text, at, 4) * _P1, 23) * _P2 + _P3
        at += 4
    for last in range(at, end):
        state = _rotated(state ^ _word(text, last, 1) * _P5, 11) * _P1
    state = (state ^ state >> uint64(33)) * _P2
    state = (state ^ state >> uint64(29)) * _P3
    return state ^ state >> uint64(32)
