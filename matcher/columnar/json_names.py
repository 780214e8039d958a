"""Lists whose items are spelled as JSON once, however many decisions and seats name them."""

from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from matcher.columnar import strings

_encode_lines = msgspec.json.Encoder().encode_lines


class JsonNames:
    """Of the items that the list has now."""

    def __init__(self, items: Sequence[object]) -> None:
        self._text = np.frombuffer(_encode_lines(items), np.uint8)
        self._spans = np.empty((len(items), 2), np.int64)
        strings.locate(self._text, 0, self._spans, 1)

    def lines(self, numbers: NDArray[np.int32]) -> bytes:
        """The items at these places, as JSON Lines."""
        return strings.lines(self._text, self._spans.take(numbers, axis=0), 0).tobytes()
