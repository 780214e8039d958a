"""An index's lists: filing a row under some keys, taking it out, and reading some lists through."""

import numpy as np

from matcher.columnar.containers import ABSENT, allot, expect_key, give_up, look_up, put
from matcher.columnar.kernels import inner
from matcher.columnar.prefetch import prefetch
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import reserve
from matcher.eligibility.layout import Index


@inner
def is_filed(index: Index, number: int) -> bool:
    return bool(number < len(index.filed) and index.filed[number].count > 0)


@routine
def file(index: Index, number: int, count: int, first_tag: int, tagged: int) -> None:
    """File the probe under the first `count` keys, of which the first `tagged` have tags."""
    first = allot(index.filing_space, count)
    reserve(index, "filings", index.filing_space.used)
    reserve(index, "filed", number + 1)
    reserve(index, "seen", number + 1)
    index.filed[number].first, index.filed[number].count = first, count
    for at in range(count):
        filing = index.filings[first + at]
        filing.list = _list_with_room(index, index.keys[at])
        postings = index.lists[filing.list]
        filing.at, postings.size = postings.size, postings.size + 1
        index.postings[postings.first + filing.at] = index.probe[0]
        posting = index.postings[postings.first + filing.at]
        posting.number, posting.filing = number, first + at
        posting.tag = first_tag + at if at < tagged else -1


@inner
def _list_with_room(index: Index, key: int) -> int:
    number = look_up(index.lists_by_key, key)
    if number == ABSENT:
        number = allot(index.list_space, 1)
        reserve(index, "lists", number + 1)
        put(index.lists_by_key, key, number)
        index.lists[number].key, index.lists[number].size, index.lists[number].room = key, 0, 0
    postings = index.lists[number]
    if postings.size == postings.room:
        _move(index, number, max(2, 2 * postings.room))
    return number


@routine
def _move(index: Index, number: int, room: int) -> None:
    postings, first = index.lists[number], allot(index.posting_space, room)
    reserve(index, "postings", index.posting_space.used)
    for at in range(postings.size):
        index.postings[first + at] = index.postings[postings.first + at]
    give_up(index.posting_space, postings.first, postings.room)
    postings.first, postings.room = first, room


@routine
def unfile(index: Index, number: int) -> None:
    if not is_filed(index, number):
        return
    filed = index.filed[number]
    for at in range(filed.first, filed.first + filed.count):
        filing = index.filings[at]
        postings = index.lists[filing.list]
        postings.size -= 1
        last = index.postings[postings.first + postings.size]
        index.postings[postings.first + filing.at] = last
        index.filings[last.filing].at = filing.at
        if postings.size == 0:
            give_up(index.posting_space, postings.first, postings.room)
            give_up(index.list_space, filing.list, 1)
            put(index.lists_by_key, postings.key, ABSENT)
        elif 8 * postings.size < postings.room:
            _move(index, filing.list, postings.room // 4)
    give_up(index.filing_space, filed.first, filed.count)
    filed.count = 0


@routine
def search(index: Index, keys: int, cells: int) -> int:
    """Find the rows that the probe might pair with, and count them.

    `index.keys` has so many keys of skills, and then of cells. Either set finds all that matter,
    so the one with fewer postings is followed.
    """
    by_keys, by_cells = _look_up_all(index, 0, keys), _look_up_all(index, keys, keys + cells)
    first, last = (keys, keys + cells) if cells and by_cells < by_keys else (0, keys)
    tried = by_cells if first else by_keys
    reserve(index, "found", tried + 1)
    reserve(index, "tags", tried + 1)
    count = 0
    for number in index.keys[first:last]:  # the lists lie far apart, so their loads start together
        for at in range(0, min(index.lists[number].size, 128) if number != ABSENT else 0, 2):
            prefetch(index.postings, index.lists[number].first + at)
    for number in index.keys[first:last]:
        count = _read_list(index, number, count) if number != ABSENT else count
    index.ever_tried += tried
    return _drop_repeats(index, count)


@inner
def _look_up_all(index: Index, first: int, last: int) -> int:
    """Put each key's list in its place, and count their postings."""
    total = 0
    for key in index.keys[first:last]:
        expect_key(index.lists_by_key, key)
    for at in range(first, last):
        index.keys[at] = number = look_up(index.lists_by_key, index.keys[at])
        total += index.lists[number].size if number != ABSENT else 0
    return total


@inner
def _read_list(index: Index, number: int, count: int) -> int:
    """This loop has no branches. A side without a place is at a distance of NaN, which passes."""
    probe, first, found, tags = index.probe[0], index.lists[number].first, index.found, index.tags
    x, y, z, radius, skills = probe.x, probe.y, probe.z, probe.radius, probe.skills
    postings = index.postings[first : first + index.lists[number].size]
    for at in range(len(postings)):
        p = postings[at]
        reach = min(p.radius, radius)
        is_far = (p.x - x) ** 2 + (p.y - y) ** 2 + (p.z - z) ** 2 > reach * reach
        found[np.uint64(count)], tags[np.uint64(count)] = p.number, p.tag
        count += (p.skills & skills == 0) & (not is_far)
    return count


@inner
def _drop_repeats(index: Index, count: int) -> int:
    found, tags, seen, earlier, kept = index.found, index.tags, index.seen, index.ever_found, 0
    for at in range(count):
        number = np.uint32(found[at])
        if seen[number] >= earlier:
            tags[seen[number] - earlier] = -1
        else:
            found[np.uint64(kept)], tags[np.uint64(kept)] = number, tags[at]
            seen[number], kept = earlier + kept, kept + 1
    index.ever_found += kept
    return kept
