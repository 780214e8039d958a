"""Writing events on a tape for the loop, in the order in which `loop/events.py` reads them."""

from collections.abc import Callable, Sequence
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
from matcher.policies.layout import ANONYMOUS

_NO_TRAITS = Traits(())


class TapeWriter:
    def __init__(self, prepared: Prepared, edition: int) -> None:
        self.tape, self._other_tape = Tape(), Tape()
        self.only_planned = False
        """While the market has only planned edges, a plain arrival need not be described."""
        self._prepared, self._binds_people = prepared, edition > 1
        self._resolve, self._planned = prepared.types.resolve, prepared.board.planned > 0
        self._has_types = bool(prepared.plan.market.workers)
        self._draws, self._kind_of = prepared.policy.draws, prepared.board.kind_of
        self._hash: Callable[[str], int] = worker_hash if self._planned else hash
        """Only planned markets have runs, whose way of hashing is the slower in Python."""

    def write_events(self, taken: list[Event | Rejection], times: Sequence[float], at: int) -> Tape:
        """Write the events from `at` on, one for each time, on the other of two tapes.

        They become as the loop takes them: a pin is an arrival, and a type is spelled out.
        """
        self.tape, self._other_tape = self._other_tape, self.tape
        ints, reals = self.tape.new_ints, self.tape.new_reals
        for place, time in enumerate(times, at):
            event = taken[place]
            reals.append(time)
            if type(event) is Arrival:
                taken[place] = self._arrival(event)
            elif type(event) is TaskOpened:
                self.only_planned = False
                self._opening(event.task)
            elif type(event) is Accepted or type(event) is Declined:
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
        self.tape.rewind()
        return self.tape

    def worker_hash(self, worker: str | None) -> int:
        return self._hash(worker) if worker else ANONYMOUS

    def write_visitor(self, a: Arrival, kind: int, described: bool = True) -> None:
        tape, name = self.tape, a.worker
        tape.new_ints += hash(a.id), self._hash(name) if name else ANONYMOUS, kind, a.capacity or 1
        if not described:
            write_worker(tape, _NO_TRAITS)
        elif self._binds_people:
            write_worker(tape, a, a.tasks, a.exclude, a.scores, person_key(name, a.id), bool(name))
        else:
            write_worker(tape, a, a.tasks, a.exclude)

    def write_task(self, task: Task, may_be_planned: bool = True) -> None:
        tape, span, parts = self.tape, task.span, task.roles or (task,)
        ints, reals = tape.new_ints, tape.new_reals
        row = self._prepared.row_of(task) if self._planned and may_be_planned else None
        ints += hash(task.id), -1 if row is None else row, len(parts), self._kind_of(task)
        ints.append(is_exclusive(task))
        reals.append(task.closes_at)
        for part in parts:
            ints += 0 if part is task else hash(part.id), capacity_of(part)
            if row is None:
                ints.append(len(part.weights))
                reals += part.weights.values()
            write_role(tape, task, part, span)

    def _arrival(self, arrival: Arrival) -> Arrival | Rejection:
        tape, kind, plain, random = self.tape, NO_TYPE, False, 0
        if self._has_types or arrival.type is not None or arrival.skills is None:
            resolved = self._resolve(arrival)
            if isinstance(resolved, Rejection):
                tape.new_ints.append(entries.NOTHING)
                return resolved
            arrival, kind, plain = resolved.arrival, resolved.type, resolved.plain
        if plain and self._draws:
            random = xxh64_intdigest(msgspec.json.encode(arrival.id), self._prepared.plan.seed)
            random -= random >> 63 << 64
        is_large = not always_fits(arrival.capacity or 1, len(arrival.skills or ()))
        tape.new_ints += entries.ARRIVE, plain, is_large, random
        tape.new_reals.append(arrival.wait or 0.0)
        self.write_visitor(arrival, kind, not (plain and self.only_planned))
        return arrival

    def _opening(self, task: Task) -> None:
        ints = self.tape.new_ints
        if task_problems(task):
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


def person_key(worker: str | None, arrival: str) -> int:
    """The loop's `person_of`."""
    return hash(worker) if worker else ~hash(arrival)
