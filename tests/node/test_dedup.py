import random

import pytest

from matcher.node.dedup import ABSENT, RecentIds
from matcher.store.state_records import REMEMBERED_IDS


@pytest.mark.parametrize("crowded", [False, True])
def test_exactly_the_latest_ids_are_remembered(crowded):
    draw, ids, added = random.Random(1), RecentIds(64), []
    for _ in range(300):
        # The first byte picks the slot, so few values of it make long runs that wrap around.
        fresh = [
            bytes([draw.choice([0, 1, 126, 127]) if crowded else draw.randrange(256)])
            + draw.randbytes(15)
            for _ in range(draw.randrange(40))
        ]
        assert (ids.marks(b"".join(fresh)) == ABSENT).all()
        ids.add(b"".join(fresh), b"".join(key[-2:] for key in fresh))
        added = (added + fresh)[-200:]
        assert ids.marks(b"".join(added)).tolist() == [
            int.from_bytes(key[-2:], "little") if key in added[-64:] else ABSENT for key in added
        ]
        assert ids.packed() == (b"".join(added[-64:]), b"".join(key[-2:] for key in added[-64:]))


def test_the_last_million_ids_survive_being_stored():
    packed, ids, restored = random.Random(2).randbytes(16 * 1_500_000), RecentIds(), RecentIds()
    ids.add(packed, bytes(2 * 1_500_000))
    restored.add(*ids.packed())
    held = restored.marks(packed) != ABSENT
    assert held[-1_000_000:].all()
    assert held.sum() == REMEMBERED_IDS
