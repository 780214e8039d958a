"""The containers that kernels need: a stack, a table by key, a heap, and room for ranges."""

import numpy as np

from matcher.columnar.kernels import inner
from matcher.columnar.prefetch import prefetch
from matcher.columnar.routines import routine
from matcher.columnar.shared import Shared, array
from matcher.columnar.shared_types import ask, reserve
from matcher.model.arrays import Ints, Records, Row, SmallInts, record

ABSENT = -1


class Stack(Shared):
    items: Ints = array(np.int64)
    count: int


@routine
def push(stack: Stack, item: int) -> None:
    reserve(stack, "items", stack.count + 1)
    stack.items[stack.count] = item
    stack.count += 1


_SLOT = record(key="i8", value="i8")  # the value plus one, so that an empty slot is zeros


class KeyTable(Shared):
    """From keys, which are hashes, to numbers that are not negative."""

    slots: Records = array(_SLOT, 2)
    count: int

    def enlarge(self) -> None:
        old = self.slots[self.slots["value"] > 0]
        self.slots, self.count = np.zeros(2 * len(self.slots), _SLOT), 0
        _put_all(self, old.view(np.int64))


@inner
def pair_key(first: int, second: int) -> int:
    return first * 0x2545_F491_4F6C_DD1D + second


@inner
def _home(key: int, mask: int) -> int:
    return (key ^ key >> 32) * 0x2545_F491_4F6C_DD1D >> 24 & mask


@inner
def _place(slots: Records, key: int) -> int:
    at = _home(key, len(slots) - 1)
    while slots[np.uint64(at)].value and slots[np.uint64(at)].key != key:
        at = at + 1 & len(slots) - 1
    return at


@inner
def expect_key(table: KeyTable, key: int) -> None:
    """It will soon be looked up."""
    prefetch(table.slots, _home(key, len(table.slots) - 1))


@inner
def look_up(table: KeyTable, key: int) -> int:
    """The value, or ABSENT."""
    return int(table.slots[np.uint64(_place(table.slots, key))].value - 1)


@routine
def put(table: KeyTable, key: int, value: int) -> None:
    """A value of ABSENT takes the key out."""
    if 2 * table.count >= len(table.slots):
        ask(table, "enlarge")
    slots, mask = table.slots, len(table.slots) - 1
    gap = at = _place(slots, key)
    table.count += (value != ABSENT) - (slots[gap].value > 0)
    # Later keys move back into the gap, so that a search never passes an empty slot.
    while value == ABSENT and slots[at].value:
        if (at - _home(slots[at].key, mask)) & mask >= (at - gap) & mask:
            slots[gap], gap = slots[at], at
        at = at + 1 & mask
    slots[gap].key, slots[gap].value = key, value + 1


@routine
def _put_all(table: KeyTable, slots: Ints) -> None:
    for at in range(0, len(slots), 2):
        put(table, slots[at], slots[at + 1] - 1)


class Heap(Shared):
    """Entries come out in the order of their fields, the lowest first."""

    entries: Records = array(
        record(first="f8", second="f8", third="i8", fourth="i8", subject="i8"), 1
    )
    count: int


@inner
def _precedes(a: Row, b: Row) -> bool:
    if a.first != b.first:
        return bool(a.first < b.first)
    return bool((a.second, a.third, a.fourth, a.subject) < (b.second, b.third, b.fourth, b.subject))


@routine
def add_entry(heap: Heap, first: float, second: float, third: int, fourth: int, of: int) -> None:
    reserve(heap, "entries", heap.count + 2)
    entries, at = heap.entries, heap.count
    new = entries[-1]
    new.first, new.second, new.third, new.fourth, new.subject = first, second, third, fourth, of
    while at and _precedes(new, entries[at - 1 >> 1]):
        entries[at], at = entries[at - 1 >> 1], at - 1 >> 1
    entries[at] = new
    heap.count += 1


@routine
def take_first(heap: Heap) -> int:
    """Remove the first entry, and return its subject."""
    heap.count -= 1
    entries, count, at = heap.entries, heap.count, 0
    subject, last = entries[0].subject, entries[count]
    while 2 * at + 1 < count:
        child = 2 * at + 1
        for later in (4 * child + 3, 4 * child + 5, 4 * child + 7, 4 * child + 9):
            prefetch(entries, later)
        child += child + 1 < count and _precedes(entries[child + 1], entries[child])
        if not _precedes(entries[child], last):
            break
        entries[at], at = entries[child], child
    entries[at] = last
    return int(subject)


_EXACT = 16  # longer ranges are rounded up to a power of two


class Space(Shared):
    """Hands out ranges of its owner's arrays, and takes them back for the next of their size."""

    used: int
    """The arrays must be so long."""
    spare: Ints = array(np.int64, _EXACT + 60)
    """By size, the start of a spare range, plus one. `further` chains the others."""
    further: SmallInts = array(np.int32)


@inner
def _size_class(size: int) -> tuple[int, int]:
    number = room = min(size, _EXACT)
    while room < size:
        number, room = number + 1, 2 * room
    return number, room


@routine
def allot(space: Space, size: int) -> int:
    number, room = _size_class(size)
    start = int(space.spare[number] - 1)
    if start < 0:
        start, space.used = space.used, space.used + room
    else:
        space.spare[number] = space.further[start]
    return start


@routine
def give_up(space: Space, start: int, size: int) -> None:
    if size:
        number = _size_class(size)[0]
        reserve(space, "further", start + 1)
        space.further[start], space.spare[number] = space.spare[number], start + 1
