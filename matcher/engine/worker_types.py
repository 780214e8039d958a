"""A plan's worker types, and what an arrival is once its type has been spelled out."""

from collections import defaultdict
from functools import cached_property

from msgspec import Struct

from matcher.errors import quoted
from matcher.model.editions import newer_fields
from matcher.model.events import Arrival, Rejection
from matcher.model.market import Market, Member
from matcher.model.traits import skill_key

NO_TYPE = -1


class Resolved(Struct, gc=False):
    arrival: Arrival
    """With its type's fields wherever it has none of its own."""
    type: int
    plain: bool
    """Whether it is just its type, whose edges the plan holds."""


class PlannedTypes:
    def __init__(self, market: Market) -> None:
        self._types, self._edition = market.workers, market.edition
        self.numbers: dict[str | None, int] = {w.id: j for j, w in enumerate(market.workers)}
        self.members = [Member(worker.id, worker.skills) for worker in market.workers]

    def resolve(self, arrival: Arrival) -> Resolved | Rejection:
        if arrival.type is not None:
            if arrival.type not in self.numbers:
                return Rejection(
                    "unknown_type",
                    f"Market {quoted(arrival.market)} has no worker type {quoted(arrival.type)}. "
                    'Use a type of its plan, or send "skills" instead.',
                )
            return self._as_type(arrival, self.numbers[arrival.type])
        if arrival.skills is None and self._edition == 1:
            return Rejection("invalid_event", 'The arrival has no "type" or "skills". Give one.')
        if self._types and arrival.skills is not None:
            number = self._with_exactly.get(frozenset(map(skill_key, arrival.skills)))
            if number is not None:
                return self._as_type(arrival, number)
        return Resolved(arrival, NO_TYPE, False)

    def _as_type(self, own: Arrival, number: int) -> Resolved:
        """Its own limits narrow the type's, and never widen them."""
        base = self._types[number]
        tasks = base.tasks if own.tasks is None else own.tasks
        if base.tasks is not None and own.tasks is not None:
            tasks = tuple(sorted({*base.tasks} & {*own.tasks}))
        arrival = Arrival(
            *(own.id, own.market, base.id, own.worker, base.skills),
            capacity=own.capacity or base.capacity,
            tasks=tasks,
            exclude=base.exclude + (own.exclude or ()) or None,
            place=own.place or base.place,
            radius_km=base.radius_km if own.radius_km is None else own.radius_km,
            attributes={**(base.attributes or {}), **(own.attributes or {})} or None,
            quality=base.quality if own.quality is None else own.quality,
            scores={**(base.scores or {}), **(own.scores or {})} or None,
            wait=base.wait if own.wait is None else own.wait,
        )
        limited = own.capacity is not None or own.tasks is not None or own.exclude
        return Resolved(arrival, number, not limited and newer_fields(own) in ([], ["wait"]))

    @cached_property
    def _with_exactly(self) -> dict[frozenset[str], int]:
        """A type with a place or attributes is more than its skills, so those do not name it."""
        alike = defaultdict(list)
        for j, worker in enumerate(self._types):
            alike[frozenset(map(skill_key, worker.skills))].append(j)
        return {
            skills: j
            for skills, (j, *others) in alike.items()
            if not others and not newer_fields(self._types[j])
        }
