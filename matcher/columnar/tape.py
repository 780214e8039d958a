"""Numbers that Python writes in a row, for a kernel to read in the same order."""

import struct

import numpy as np

from matcher.columnar.kernels import inner
from matcher.columnar.shared import Shared, array
from matcher.model.arrays import Floats, Ints


class Tape(Shared):
    """Append to `new_ints` and `new_reals`, and `rewind` before a kernel reads."""

    ints: Ints = array(np.int64)
    reals: Floats = array(np.float64)
    int_at: int
    real_at: int
    length: int

    def __init__(self) -> None:
        super().__init__()
        self.new_ints: list[int] = []
        self.new_reals: list[float] = []

    def rewind(self) -> None:
        ints, reals = self.new_ints, self.new_reals
        if len(ints) > len(self.ints) or len(reals) > len(self.reals):
            self.grow("ints", len(ints))
            self.grow("reals", len(reals))
        # Twice as fast as NumPy's own conversion.
        struct.Struct(f"{len(ints)}q").pack_into(self.ints.data, 0, *ints)
        struct.Struct(f"{len(reals)}d").pack_into(self.reals.data, 0, *reals)
        self.int_at, self.real_at, self.length = 0, 0, len(ints)
        ints.clear()
        reals.clear()


@inner
def next_int(tape: Tape) -> int:
    tape.int_at += 1
    return int(tape.ints[np.uint64(tape.int_at - 1)])


@inner
def next_real(tape: Tape) -> float:
    tape.real_at += 1
    return float(tape.reals[np.uint64(tape.real_at - 1)])
