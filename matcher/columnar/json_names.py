"""Lists whose items are spelled as JSON once, however many decisions and seats name them."""

from collections.abc import Sequence
from typing import TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from matcher.columnar import strings

Item = TypeVar("Item", bound=np.generic)

_encode_lines = msgspec.json.Encoder().encode_lines


class JsonNames:
    """Follows a list that only ever grows."""

    def __init__(self, items: Sequence[object]) -> None:
        self._items, self._count, self._size = items, 0, 0
        self._text, self._spans = np.empty(0, np.uint8), np.empty((0, 2), np.int64)
        self._catch_up()

    def lines(self, numbers: NDArray[np.int32]) -> bytes:
        """The items at these places, as JSON Lines."""
        if self._count < len(self._items):
            self._catch_up()
        return strings.lines(self._text, self._spans.take(numbers, axis=0), 0).tobytes()

    def _catch_up(self) -> None:
        added = np.frombuffer(_encode_lines(self._items[self._count :]), np.uint8)
        found = np.empty((len(self._items) - self._count, 2), np.int64)
        strings.locate(added, 0, found, 1)
        self._text = _extended(self._text, self._size, added)
        self._spans = _extended(self._spans, self._count, found + self._size)
        self._count, self._size = len(self._items), self._size + len(added)


def _extended(array: NDArray[Item], used: int, added: NDArray[Item]) -> NDArray[Item]:
    if used + len(added) > len(array):
        array = np.resize(array, (used + max(len(added), used // 2), *array.shape[1:]))
    array[used : used + len(added)] = added
    return array
