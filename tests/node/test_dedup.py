import random

import pytest

from matcher.node.dedup import RecentIds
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
        assert not ids.holds(b"".join(fresh)).any()
        ids.add(b"".join(fresh))
        added = (added + fresh)[-200:]
        assert ids.holds(b"".join(added)).tolist() == [key in added[-64:] for key in added]
        assert ids.packed() == b"".join(added[-64:])


def test_the_last_million_ids_survive_being_stored():
    packed, ids, restored = random.Random(2).randbytes(16 * 1_500_000), RecentIds(), RecentIds()
    ids.add(packed)
    restored.add(ids.packed())
    held = restored.holds(packed)
    assert held[-1_000_000:].all()
    assert held.sum() == REMEMBERED_IDS
