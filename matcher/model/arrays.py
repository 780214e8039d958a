"""Names for the kinds of array that the parts exchange."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bytes = NDArray[np.uint8]
Records = NDArray[Any]
Row = Any  # one element of Records
