"""Writing roles and workers into the flat records of `layout`."""

import math
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from matcher.eligibility import index, layout
from matcher.eligibility.layout import ANYONE, LISTED, Listing
from matcher.model.arrays import bytes_of, grown, packing
from matcher.model.market import Role, Task
from matcher.model.traits import Attribute, Attributes, Bounds, Place, Scores, Where, skill_key

_Fact = tuple[int, float, float]

_NOWHERE = (math.nan,) * 3
_WIDE = 32  # needs


class Described(Protocol):
    """A worker type, an arrival, or what is remembered of one."""

    @property
    def skills(self) -> Sequence[str] | None: ...
    @property
    def place(self) -> Place | None: ...
    @property
    def radius_km(self) -> float | None: ...
    @property
    def attributes(self) -> Attributes | None: ...
    @property
    def quality(self) -> float | None: ...


class Commitments(NamedTuple):
    """What a person's past rules out."""

    held: Collection[str] = ()
    declined: Collection[str] = ()
    booked: Sequence[tuple[float, float]] = ()
    at_limit: bool = False


class _Listed:
    """Rows are only ever added. Its owner starts a new one when `size` has grown too far."""

    def __init__(self, row: np.dtype[np.void]) -> None:
        self._pack = packing(row).pack_into
        self._row_bytes = row.itemsize
        self.arrays = Listing(
            rows=np.zeros(1, row),
            keys=np.zeros(1, np.int64),
            facts=np.zeros(1, layout.FACT),
            buckets=np.zeros(1, layout.BUCKET),
            entries=np.zeros(1, layout.ENTRY),
            stamps=np.zeros(1, np.int64),
            found=np.zeros(1, np.int32),
            counters=np.zeros(index.COUNTERS, np.int64),
            radii=np.full(layout.LEVELS, -1.0),
        )
        self._rows = bytes_of(self.arrays.rows)
        self.count = self.keys_used = self._facts_used = self._entries_used = 0

    @property
    def size(self) -> int:
        return 8 * self.count + self.keys_used + 3 * self._facts_used

    def remove(self, number: int) -> None:
        self.arrays.stamps[number] = layout.GONE

    def _write(
        self, number: int, row: tuple[float, ...], keys: list[int], facts: list[_Fact]
    ) -> None:
        arrays, first_key, first_fact = self.arrays, self.keys_used, self._facts_used
        self.keys_used, self._facts_used = first_key + len(keys), first_fact + len(facts)
        if (
            number >= len(arrays.rows)
            or self.keys_used > len(arrays.keys)
            or self._facts_used > len(arrays.facts)
        ):
            self.arrays = arrays = arrays._replace(
                rows=grown(arrays.rows, number + 1),
                stamps=grown(arrays.stamps, number + 1),
                found=grown(arrays.found, number + 1),
                keys=grown(arrays.keys, self.keys_used),
                facts=grown(arrays.facts, self._facts_used),
            )
            self._rows = bytes_of(arrays.rows)
        self._pack(self._rows, number * self._row_bytes, *row)
        arrays.keys[first_key : self.keys_used] = keys
        if facts:
            arrays.facts[first_fact : self._facts_used] = facts

    def _reserve_entries(self, count: int) -> None:
        self._entries_used += count
        if self._entries_used > len(self.arrays.entries):
            size = 1 << self._entries_used.bit_length()
            entries, buckets = grown(self.arrays.entries, size), np.zeros(size, layout.BUCKET)
            self.arrays = self.arrays._replace(entries=entries, buckets=buckets)
            index.refile(self.arrays)


class RoleListing(_Listed):
    def __init__(self) -> None:
        super().__init__(layout.ROLE)

    def add(self, task: Task, role: Role | Task) -> int:
        needs, key = list(map(_skill, role.weights)), hash(task.id)
        required = list(map(_skill, task.requires))
        tests, ranges = _conditions(task.where) if task.where else ([], [])
        if role is not task:
            required += map(_skill, role.requires)
            more_tests, more_ranges = _conditions(role.where or {})
            tests, ranges = tests + more_tests, ranges + more_ranges
        filed = [*(required[-1:] or ([ANYONE] if role.value else needs)), key ^ LISTED]
        order = sorted(range(len(needs)), key=needs.__getitem__) if len(needs) >= _WIDE else []
        starts, keys = [self.keys_used], []
        for part in (needs, required, filed, tests, [*map(needs.__getitem__, order), *order]):
            keys += part
            starts.append(self.keys_used + len(keys))
        facts = self._facts_used, self._facts_used + len(ranges)
        row = (*_point(task.place), role.value or 0.0, *task.span, key, *starts, *facts)
        self._write(self.count, row, keys, ranges)
        self._reserve_entries(len(filed) + (layout.LEVELS if task.place else 1))
        index.file_role(self.arrays, self.count)
        self.count += 1
        return self.count - 1


class WorkerListing(_Listed):
    def __init__(self) -> None:
        super().__init__(layout.WORKER)
        self._latest_keys = 0

    def describe(
        self,
        worker: Described,
        tasks: Iterable[str] | None = None,
        exclude: Iterable[str] | None = None,
        scores: Scores | None = None,
        commitments: Commitments | None = None,
    ) -> None:
        """Write the next row."""
        keys = sorted({ANYONE, *map(_skill, worker.skills or ())})
        first_mark, marks = self.keys_used + len(keys), list[int]()
        facts: list[_Fact] = []
        if tasks:
            marks += (hash(task) ^ LISTED for task in tasks)
        if exclude:
            marks += (hash(task) ^ layout.EXCLUDED for task in exclude)
        if attributes := worker.attributes:
            marks += map(_value, attributes, attributes.values())
            facts += ((hash(k), v, v) for k, v in attributes.items() if type(v) in (int, float))  # type: ignore[misc]
        if scores:
            facts += ((hash(task) ^ layout.SCORED, s, s) for task, s in scores.items())
        facts.sort()
        first_booking = self._facts_used + len(facts)
        if commitments:
            marks += (hash(task) ^ layout.HELD for task in commitments.held)
            marks += (hash(task) ^ layout.DECLINED for task in commitments.declined)
            facts += ((0, *span) for span in commitments.booked)
        radius, quality = worker.radius_km, worker.quality
        row = (
            *_point(worker.place),
            math.inf if radius is None else radius,
            1.0 if quality is None else quality,
            *(self.keys_used, first_mark, first_mark + len(marks)),
            *(self._facts_used, first_booking, self._facts_used + len(facts)),
            tasks is not None,
            commitments is not None and commitments.at_limit,
        )
        self._write(self.count, row, keys + sorted(marks), facts)
        self._latest_keys = len(keys) + (len(marks) if tasks is not None else 0)
        self.count += 1

    def file(self) -> int:
        """Let searches find the worker who was just described, and return their number."""
        self._reserve_entries(self._latest_keys + 1)
        index.file_worker(self.arrays, self.count - 1)
        return self.count - 1

    def clear(self) -> None:
        """Start again. Only for a listing in which nobody is filed."""
        self.count = self.keys_used = self._facts_used = 0


@lru_cache(maxsize=1 << 16)
def _skill(skill: str) -> int:
    return hash(skill_key(skill))


def _value(name: str, value: Attribute) -> int:
    """4 and 4.0 are one value, but "4" and true are others."""
    return hash(repr((name, value + 0.0 if type(value) in (int, float) else value)))  # type: ignore[operator]


def _point(place: Place | None) -> tuple[float, ...]:
    if place is None:
        return _NOWHERE
    lat, lon = math.radians(place.lat), math.radians(place.lon)
    ring = layout.EARTH_KM * math.cos(lat)
    return ring * math.cos(lon), ring * math.sin(lon), layout.EARTH_KM * math.sin(lat)


def _conditions(where: Where) -> tuple[list[int], list[_Fact]]:
    tests: list[int] = []
    ranges: list[_Fact] = []
    for name, condition in where.items():
        if isinstance(condition, Bounds):
            low, high, barred = condition.min, condition.max, condition.not_
            if (low, high) != (None, None):
                bounds = -math.inf if low is None else low, math.inf if high is None else high
                ranges.append((hash(name), *bounds))
            for value in () if barred is None else _several(barred):
                tests += _value(name, value), layout.NONE_OF
        else:
            for value in _several(condition):
                tests += _value(name, value), layout.ONE_OF
            tests[-1] = layout.LAST_OF
    return tests, ranges


def _several(values: Attribute | tuple[Attribute, ...]) -> tuple[Attribute, ...]:
    return values if isinstance(values, tuple) else (values,)
