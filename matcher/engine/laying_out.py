"""Putting what a plain state holds into the loop's flat one."""

import math
from collections.abc import Sequence

from matcher.engine import freed_slots
from matcher.engine.bookkeeper import Bookkeeper
from matcher.engine.loop import restoring, tasks
from matcher.engine.loop.flat_state import FlatState
from matcher.engine.loop.timers import call_after_hold
from matcher.engine.prepared_plan import Prepared
from matcher.engine.tape_writer import TapeWriter, person_key
from matcher.engine.worker_types import NO_TYPE
from matcher.model.market import Task
from matcher.model.state import State, who_is
from matcher.model.state_changes import Seat
from matcher.policies.task_rows import close_rows


class Layout:
    def __init__(self, prepared: Prepared, state: State, flat: FlatState, keeper: Bookkeeper):
        self._prepared, self._state, self._flat, self._keeper = prepared, state, flat, keeper
        self.writer = TapeWriter(prepared, state.edition)
        """Apart from the events' own, which the loop may be in the middle of."""

    def lay_all(self) -> None:
        state, flat, tape = self._state, self._flat, self.writer.tape
        state.file_seats()
        if self._is_as_planned():
            flat.board.details["opened"] = state.progress.began or 0.0
            restoring.enter_plan(flat)
            for task in state.teams.keys() | state.refused.keys():
                self._lay_team(tasks.find_task(flat, hash(task)), task)
        else:
            close_rows(flat.board, 0, flat.planned)
            flat.plan_listed = True
            for open_task in state.tasks.values():
                self.lay(open_task)
            for under_way in state.under_way.values():
                tasks.set_under_way(flat, self.lay(under_way, may_be_planned=False))
        for wait in state.waits.values():
            kind = self._prepared.types.numbers.get(wait.arrival.type, NO_TYPE)
            self.writer.write_visitor(wait.arrival, kind)
            tape.new_ints += wait.free, wait.sampled
            tape.new_reals += wait.since, wait.until
            tape.rewind()
            self._keeper.waiting[restoring.read_wait(flat, tape)] = wait.arrival

    def lay(self, task: Task, may_be_planned: bool = True) -> int:
        """A task of the state, with its team. Returns its first row."""
        state, flat, rows = self._state, self._flat, self._keeper.rows
        self.writer.write_task(task, may_be_planned)
        self.writer.tape.rewind()
        first = tasks.read_task(flat, self.writer.tape, state.opened_at(task.id))
        rows.lay(first, task)
        if task.id in state.teams or task.id in state.refused:
            self._lay_team(first, task.id)
        if freed := state.freed.get(task.id):
            flat.teams["freed"][first] = True
            for row in range(first, first + len(task.parts)):
                freed_slots.move_hold(state, flat, row, rows[row])
            for _, since in freed:
                call_after_hold(flat, first, since)
        return first

    def _is_as_planned(self) -> bool:
        """As most fixed markets are, which may be huge."""
        state, planned = self._state, self._prepared.graph.market
        return (
            planned.max_hold is None
            and not (state.opened or state.under_way)
            and len(state.tasks) == len(planned.tasks)
            and all(map(Task.same_as, state.tasks.values(), planned.tasks))
        )

    def _lay_team(self, first: int, task: str) -> None:
        tape, refused = self.writer.tape, self._state.refused.get(task, ())
        self._write_seats(first, self._state.teams.get(task, ()))
        tape.new_ints.append(len(refused))
        tape.new_ints += (person_key(*who_is(person)) for person in refused)
        tape.rewind()
        restoring.read_team(self._flat, tape, first)

    def _write_seats(self, first: int, team: Sequence[Seat]) -> None:
        tape, rows, types = self.writer.tape, self._keeper.rows, self._prepared.types
        places: dict[str | None, int] = {r.id: at for at, r in enumerate(rows[first].task.roles)}
        tape.new_ints.append(len(team))
        for seat in team:
            place, member, worker = (
                places.get(seat.role, 0),
                seat.member,
                self.writer.worker_hash(seat.worker),
            )
            kind, met = (
                types.numbers.get(member.type, -1),
                rows[first + place].met_by(member.skills),
            )
            kind = kind if kind >= 0 and types.members[kind] == member else NO_TYPE
            person = person_key(seat.worker, seat.arrival)
            tape.new_ints += place, hash(seat.arrival), person, worker, kind, len(met), *met
            tape.new_reals.append(math.inf if seat.expires is None else seat.expires)
