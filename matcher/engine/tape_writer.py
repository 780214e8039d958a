"""Writing events on a tape for the loop, in the order in which `loop/events.py` reads them."""

from collections.abc import Iterable, Sequence
from typing import assert_never

import msgspec
from xxhash import xxh64_intdigest

from matcher.columnar.event_batch import worker_hash
from matcher.columnar.tape import Tape
from matcher.eligibility.descriptions import write_role, write_worker
from matcher.engine.decision_size import always_fits
from matcher.engine.loop import events as entries
from matcher.engine.prepared_plan import Prepared
from matcher.engine.worker_types import NO_TYPE
from matcher.model.events import (
    Accepted,
    Arrival,
    Declined,
    Event,
    Left,
    Pinned,
    Rejection,
    TaskClosed,
    TaskOpened,
    TaskUpdated,
    Tick,
)
from matcher.model.market import Task
from matcher.model.traits import Traits
from matcher.model.validation import task_problems
from matcher.policies.board import capacity_of, is_exclusive
from matcher.policies.layout import CUSTOM

_NO_TRAITS = Traits(())


class TapeWriter:
    def __init__(self, prepared: Prepared, edition: int) -> None:
        self.tape = Tape()
        self._prepared, self._binds_people = prepared, edition > 1
        self._resolve, self._planned = prepared.types.resolve, prepared.board.planned > 0

    def write_events(
        self, events: Sequence[Event | Rejection], times: Iterable[float], only_planned: bool
    ) -> list[Event | Rejection]:
        """Returns them as the loop takes them: a pin is an arrival, and a type is spelled out.

        While the market has `only_planned` edges, a plain arrival need not be described.
        """
        ints, reals, taken = self.tape.new_ints, self.tape.new_reals, list(events)
        for place, (event, time) in enumerate(zip(events, times, strict=True)):
            reals.append(time)
            if type(event) is Arrival:
                taken[place] = self._arrival(event, only_planned)
            elif type(event) is TaskOpened:
                only_planned = False
                self._opening(event.task)
            elif isinstance(event, Accepted | Declined):
                kind = entries.ACCEPT if type(event) is Accepted else entries.DECLINE
                ints += kind, hash(event.task), hash(event.arrival)
            elif isinstance(event, TaskClosed):
                ints += entries.CLOSE_TASK, hash(event.task), event.cancel
            elif isinstance(event, Left):
                ints += entries.LEAVE, hash(event.arrival)
            elif isinstance(event, Pinned):
                taken[place] = self._pin(event)
            elif isinstance(event, TaskUpdated):
                ints.append(entries.CHANGE_TASK)
            elif isinstance(event, Tick | Rejection):
                ints.append(entries.NOTHING)
            else:
                assert_never(event)  # type: ignore[arg-type]
        return taken

    def write_visitor(self, a: Arrival, kind: int, described: bool = True) -> None:
        worker = worker_hash(a.worker)
        self.tape.new_ints += hash(a.id), worker, kind, a.capacity or 1
        if not described:
            write_worker(self.tape, _NO_TRAITS)
        elif self._binds_people:
            person = person_key(worker, a.id)
            write_worker(self.tape, a, a.tasks, a.exclude, a.scores, person, worker != 0)
        else:
            write_worker(self.tape, a, a.tasks, a.exclude)

    def write_task(self, task: Task, may_be_planned: bool = True) -> None:
        tape, span, parts = self.tape, task.span, task.parts
        ints, reals = tape.new_ints, tape.new_reals
        row = self._prepared.row_of(task) if self._planned and may_be_planned else None
        kind = self._prepared.board.kind_of(task)
        ints += hash(task.id), -1 if row is None else row, len(parts), kind, is_exclusive(task)
        reals.append(task.closes_at)
        for part in parts:
            ints += 0 if part is task else hash(part.id), capacity_of(part)
            if row is None:
                ints.append(len(part.weights))
                reals += part.weights.values()
            write_role(tape, task, part, span)

    def _arrival(self, event: Arrival, only_planned: bool) -> Arrival | Rejection:
        resolved = self._resolve(event)
        if isinstance(resolved, Rejection):
            self.tape.new_ints.append(entries.NOTHING)
            return resolved
        (arrival, kind, plain), random = resolved, 0
        if plain and self._prepared.policy.draws:
            random = xxh64_intdigest(msgspec.json.encode(arrival.id), self._prepared.plan.seed)
        is_large = not always_fits(arrival.capacity or 1, len(arrival.skills or ()))
        self.tape.new_ints += entries.ARRIVE, plain, is_large, random - (random >> 63 << 64)
        self.tape.new_reals.append(arrival.wait or 0.0)
        self.write_visitor(arrival, kind, not (plain and only_planned))
        return arrival

    def _opening(self, task: Task) -> None:
        ints = self.tape.new_ints
        if self._prepared.board.kind_of(task) == CUSTOM or next(task_problems(task), None):
            ints.append(entries.CHANGE_TASK)
            return
        ints += entries.OPEN_TASK, 0, 0
        ends = len(ints) - 2
        self.write_task(task)
        ints[ends], ints[ends + 1] = len(ints), len(self.tape.new_reals)

    def _pin(self, event: Pinned) -> Arrival:
        who = event.id, event.market, None, event.worker, event.skills
        arrival = Arrival(*who, place=event.place, quality=event.quality)
        role = 0 if event.role is None else hash(event.role)
        self.tape.new_ints += entries.PIN, hash(event.task), role
        self.write_visitor(arrival, NO_TYPE)
        return arrival


def person_key(worker: int, arrival: str) -> int:
    """The loop's `person_of`, given the worker's hash."""
    return worker or hash(arrival)
