"""Names for the kinds of array that the parts exchange."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
SmallInts = NDArray[np.int32]
Bytes = NDArray[np.uint8]
Records = NDArray[Any]
Row = Any  # one element of Records


def record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def packing(kind: np.dtype[Any]) -> struct.Struct:
    """Reads and writes one record in an array's bytes, several times faster than NumPy does."""
    return struct.Struct("".join(kind[name].char for name in kind.names or ()))


def grown(array: Records, size: int) -> Records:
    """The array, or a longer copy if it has fewer than `size` elements."""
    if size <= len(array):
        return array
    longer = np.zeros((max(size, len(array) * 3 // 2), *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
