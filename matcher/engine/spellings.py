"""Lists whose items are spelled as JSON once, however many decisions and seats name them."""

from collections.abc import Sequence
from typing import TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from matcher.compiled import kernel
from matcher.spans import Bytes, Rows

Item = TypeVar("Item", bound=np.generic)

_encode_lines = msgspec.json.Encoder().encode_lines


class Spellings:
    """Follows a list that only ever grows."""

    def __init__(self, items: Sequence[object]) -> None:
        self._items, self._count = items, 0
        self._text, self._bounds = np.empty(0, np.uint8), np.zeros(1, np.int64)
        self._catch_up()

    def lines(self, numbers: NDArray[np.int32]) -> bytes:
        """The items at these places, as JSON Lines."""
        if self._count < len(self._items):
            self._catch_up()
        return _gather(self._text, self._bounds, numbers.copy()).tobytes()

    def _catch_up(self) -> None:
        added = np.frombuffer(_encode_lines(self._items[self._count :]), np.uint8)
        size = self._bounds.item(self._count)
        ends = np.flatnonzero(added == ord("\n")) + size + 1
        self._text = _extended(self._text, size, added)
        self._bounds = _extended(self._bounds, self._count + 1, ends)
        self._count += len(ends)


def _extended(array: NDArray[Item], used: int, added: NDArray[Item]) -> NDArray[Item]:
    if used + len(added) > len(array):
        array = np.resize(array, used + max(len(added), used // 2))
    array[used : used + len(added)] = added
    return array


@kernel
def _gather(text: Bytes, bounds: Rows, numbers: NDArray[np.int32]) -> Bytes:
    size = 0
    for number in numbers:
        size += bounds[number + 1] - bounds[number]
    out, at = np.empty(size, np.uint8), np.uint64(0)
    for number in numbers:
        for source in range(np.uint64(bounds[number]), np.uint64(bounds[number + 1])):
            out[at] = text[source]
            at += np.uint64(1)
    return out
