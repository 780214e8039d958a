"""The ids that a partition has served lately, in memory of a fixed size."""

import numpy as np
from numpy.typing import NDArray

from matcher.columnar.kernels import kernel
from matcher.store.state_records import REMEMBERED_IDS

Digests = NDArray[np.int64]
Slots = NDArray[np.int32]
Marks = NDArray[np.uint16]

ABSENT = -1


class RecentIds:
    """A ring of digests, oldest overwritten first, and a hash table of positions in that ring."""

    def __init__(self, size: int = REMEMBERED_IDS) -> None:
        assert size & (size - 1) == 0, "the kernels wrap around with a mask"
        self._ring: Digests = np.zeros((size, 2), np.int64)
        self._marks: Marks = np.zeros(size, np.uint16)
        self._slots: Slots = np.zeros(2 * size, np.int32)
        self._added = 0

    def marks(self, packed: bytes) -> NDArray[np.int32]:
        """For each digest in `packed`, the mark that it was added with, or ABSENT."""
        wanted = _unpacked(packed)
        found = np.full(len(wanted), ABSENT, np.int32)
        _find(self._ring, self._marks, self._slots, wanted, found)
        return found

    def add(self, packed: bytes, marks: bytes) -> None:
        fresh = _unpacked(packed)
        assert len(marks) == 2 * len(fresh), "the kernel checks no index"
        _add(self._ring, self._marks, self._slots, self._added, fresh, np.frombuffer(marks, "<u2"))
        self._added += len(fresh)

    def packed(self) -> tuple[bytes, bytes]:
        """Every digest remembered, oldest first, and their marks."""
        cut = self._added % len(self._ring)
        digests, marks = (
            b"".join([ring[cut : self._added].data, ring[:cut].data])
            for ring in (self._ring, self._marks)
        )
        return digests, marks


def warm_up() -> None:
    ids = RecentIds(2)
    ids.add(b"", b"")
    ids.marks(b"")


def _unpacked(packed: bytes) -> Digests:
    return np.frombuffer(packed, np.int64).reshape(-1, 2)


@kernel
def _find(
    ring: Digests, marks: Marks, slots: Slots, wanted: Digests, found: NDArray[np.int32]
) -> None:
    """A slot holds a position in the ring plus one, or 0 when it is empty."""
    mask = len(slots) - 1
    for i in range(len(wanted)):
        slot = wanted[i, 0] & mask
        while slots[slot] and found[i] == ABSENT:
            at = slots[slot] - 1
            if ring[at, 0] == wanted[i, 0] and ring[at, 1] == wanted[i, 1]:
                found[i] = marks[at]
            slot = (slot + 1) & mask


@kernel
def _add(
    ring: Digests, marks: Marks, slots: Slots, added: int, fresh: Digests, fresh_marks: Marks
) -> None:
    mask = len(slots) - 1
    for i in range(len(fresh)):
        at = (added + i) % len(ring)
        if added + i >= len(ring):
            hole = ring[at, 0] & mask
            while slots[hole] != at + 1:
                hole = (hole + 1) & mask
            # Later entries of the run move back, so that no search stops short at the hole.
            slot = (hole + 1) & mask
            while slots[slot]:
                if (slot - ring[slots[slot] - 1, 0]) & mask >= (slot - hole) & mask:
                    slots[hole] = slots[slot]
                    hole = slot
                slot = (slot + 1) & mask
            slots[hole] = 0
        ring[at, 0], ring[at, 1], marks[at] = fresh[i, 0], fresh[i, 1], fresh_marks[i]
        slot = fresh[i, 0] & mask
        while slots[slot]:
            slot = (slot + 1) & mask
        slots[slot] = at + 1
