import heapq
import random

import pytest

from matcher.columnar import containers
from matcher.columnar.containers import ABSENT, Heap, KeyTable, Space, look_up
from matcher.columnar.routines import routine
from matcher.columnar.shared import Shared, array
from matcher.columnar.shared_types import ask


class Asking(Shared):
    table: KeyTable
    seen: list = array("i8", 1)
    share: float = 0.5
    done: bool

    def double(self, number, other):
        if number < 0:
            raise LookupError(number)
        return 2 * number + other


@routine
def value_of(table: KeyTable, key: int) -> int:
    return look_up(table, key)


@routine
def _doubled(asking: Asking, number: int) -> tuple[int, float]:
    return ask(asking, "double", number, 1), asking.share


@routine
def store_doubled(asking: Asking, number: int) -> None:
    asking.seen[0], share = _doubled(asking, number)
    containers.put(asking.table, number, asking.seen[0])
    asking.share, asking.done = share / 2, True


def test_python_and_kernels_see_each_others_changes():
    asking = Asking()
    store_doubled(asking, 20)
    assert (asking.seen[0], asking.share, asking.done) == (41, 0.25, True)
    assert value_of(asking.table, 20) == 41


def test_what_python_raises_ends_the_kernels_that_asked():
    asking = Asking()
    with pytest.raises(LookupError, match="-3"):
        store_doubled(asking, -3)
    assert not asking.done


def test_a_key_table_behaves_as_a_dict():
    draw, table, plain = random.Random(0), KeyTable(), {}
    keys = [0, *(draw.getrandbits(64) - 2**63 for _ in range(300))]
    for _ in range(5000):
        key = draw.choice(keys)
        plain[key] = draw.choice([ABSENT, draw.randrange(9)])
        containers.put(table, key, plain[key])
        other = draw.choice(keys)
        assert value_of(table, other) == plain.get(other, ABSENT)
    assert table.count == sum(value != ABSENT for value in plain.values())


def test_a_heap_gives_its_entries_in_the_order_of_their_fields():
    draw, heap, plain = random.Random(0), Heap(), []
    for number in range(3000):
        if plain and draw.random() < 0.45:
            assert containers.take_first(heap) == heapq.heappop(plain)[-1]
        else:
            entry = (*(draw.randrange(3) for _ in range(4)), number)
            heapq.heappush(plain, entry)
            containers.add_entry(heap, *entry)


def test_ranges_never_overlap_and_their_room_is_used_again():
    draw, space, held = random.Random(0), Space(), []
    for _ in range(3000):
        if len(held) > 20:
            containers.give_up(space, *held.pop(draw.randrange(len(held))))
        size = draw.choice([0, 1, 3, 16, 17, 40])
        held.append((containers.allot(space, size), size))
        cells = [cell for start, size in held for cell in range(start, start + size)]
        assert len(set(cells)) == len(cells)
        assert max(cells, default=-1) < space.used
    assert space.used < 2000
