"""The ids that a partition has served lately, in memory of a fixed size."""

import numpy as np
from numpy.typing import NDArray

from matcher.columnar.kernels import kernel
from matcher.store.state_records import REMEMBERED_IDS

Digests = NDArray[np.int64]
Slots = NDArray[np.int32]


class RecentIds:
    """A ring of digests, oldest overwritten first, and a hash table of positions in that ring."""

    def __init__(self, size: int = REMEMBERED_IDS) -> None:
        assert size & (size - 1) == 0, "the kernels wrap around with a mask"
        self._ring: Digests = np.zeros((size, 2), np.int64)
        self._slots: Slots = np.zeros(2 * size, np.int32)
        self._added = 0

    def holds(self, packed: bytes) -> NDArray[np.bool_]:
        """For each digest in `packed`, whether it is remembered."""
        wanted = _unpacked(packed)
        found = np.zeros(len(wanted), np.bool_)
        _find(self._ring, self._slots, wanted, found)
        return found

    def add(self, packed: bytes) -> None:
        fresh = _unpacked(packed)
        _add(self._ring, self._slots, self._added, fresh)
        self._added += len(fresh)

    def packed(self) -> bytes:
        """Every digest remembered, oldest first."""
        cut = self._added % len(self._ring)
        return b"".join(part.data for part in (self._ring[cut : self._added], self._ring[:cut]))


def warm_up() -> None:
    ids = RecentIds(2)
    ids.add(b"")
    ids.holds(b"")


def _unpacked(packed: bytes) -> Digests:
    return np.frombuffer(packed, np.int64).reshape(-1, 2)


@kernel
def _find(ring: Digests, slots: Slots, wanted: Digests, found: NDArray[np.bool_]) -> None:
    """A slot holds a position in the ring plus one, or 0 when it is empty."""
    mask = len(slots) - 1
    for i in range(len(wanted)):
        slot = wanted[i, 0] & mask
        while slots[slot] and not found[i]:
            at = slots[slot] - 1
            found[i] = ring[at, 0] == wanted[i, 0] and ring[at, 1] == wanted[i, 1]
            slot = (slot + 1) & mask


@kernel
def _add(ring: Digests, slots: Slots, added: int, fresh: Digests) -> None:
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
        ring[at, 0], ring[at, 1] = fresh[i, 0], fresh[i, 1]
        slot = fresh[i, 0] & mask
        while slots[slot]:
            slot = (slot + 1) & mask
        slots[slot] = at + 1
