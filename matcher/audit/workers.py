"""Who an arrival is, worked out again without the engine."""

import sys
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from matcher.model.editions import newer_fields
from matcher.model.events import Arrival, Pinned
from matcher.model.market import Edition, Member, WorkerType
from matcher.model.traits import Attribute, Place, skill_key


@lru_cache(maxsize=2**16)
def key_of(skill: str) -> str:
    return sys.intern(skill_key(skill))


class Worker(NamedTuple):
    member: Member
    keys: frozenset[str]
    capacity: int
    tasks: frozenset[str] | None
    exclude: frozenset[str]
    place: Place | None = None
    radius_km: float | None = None
    attributes: Mapping[str, Attribute] = {}
    quality: float = 1.0
    scores: Mapping[str, float] = {}
    wait: float = 0.0


class WorkerTypes:
    def __init__(self, types: Sequence[WorkerType], edition: Edition) -> None:
        self._edition = edition
        self._by_id = {entry.id: _worker(entry.id, entry) for entry in types}
        self._by_skills: dict[frozenset[str], Worker | None] = {}
        for entry in types:
            worker = self._by_id[entry.id]
            unclear = worker.keys in self._by_skills or newer_fields(entry)
            self._by_skills[worker.keys] = None if unclear else worker

    def resolve(self, arrival: Arrival, typeless: bool = False) -> Worker | None:
        """None if it has an unknown type or, in edition 1, neither type nor skills.

        `typeless` says that its decision names no type. Earlier releases gave none to skills
        that came with limits.
        """
        limited = arrival.capacity or arrival.tasks is not None or arrival.exclude
        if arrival.type is not None:
            worker = self._by_id.get(arrival.type)
        elif arrival.skills is not None or self._edition > 1:
            worker = _worker(None, WorkerType("", arrival.skills or ()))
            if arrival.skills is not None and not (limited and typeless):
                worker = self._by_skills.get(worker.keys) or worker
        else:
            return None
        if worker is not None and limited:
            worker = _within_limits(worker, arrival)
        return _with_traits(worker, arrival) if worker and self._edition > 1 else worker


def pinned_worker(pin: Pinned) -> Worker:
    return _worker(None, WorkerType("", pin.skills, place=pin.place, quality=pin.quality))


def _worker(name: str | None, entry: WorkerType) -> Worker:
    worker = Worker(
        Member(name, entry.skills),
        frozenset(map(key_of, entry.skills)),
        entry.capacity,
        None if entry.tasks is None else frozenset(entry.tasks),
        frozenset(entry.exclude),
    )
    return _with_traits(worker, entry) if newer_fields(entry) else worker


def _within_limits(worker: Worker, arrival: Arrival) -> Worker:
    tasks = worker.tasks
    if arrival.tasks is not None:
        tasks = frozenset(arrival.tasks) if tasks is None else tasks.intersection(arrival.tasks)
    return worker._replace(
        capacity=arrival.capacity or worker.capacity,
        tasks=tasks,
        exclude=worker.exclude.union(arrival.exclude or ()),
    )


def _with_traits(worker: Worker, own: Arrival | WorkerType) -> Worker:
    return worker._replace(
        place=own.place or worker.place,
        radius_km=worker.radius_km if own.radius_km is None else own.radius_km,
        attributes={**worker.attributes, **(own.attributes or {})},
        quality=worker.quality if own.quality is None else own.quality,
        scores={**worker.scores, **(own.scores or {})},
        wait=worker.wait if own.wait is None else own.wait,
    )
