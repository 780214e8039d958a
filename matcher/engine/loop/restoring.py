"""Laying out what a plain state holds: the plan's tasks, teams that were formed, and waits."""

import math

from matcher.columnar.routines import routine
from matcher.columnar.shared_types import reserve
from matcher.columnar.tape import Tape, next_int, next_real
from matcher.engine.loop.flat_state import FlatState
from matcher.engine.loop.tasks import enter_task
from matcher.engine.loop.teams import join, refuse
from matcher.engine.loop.visitors import enter_wait, read_visitor
from matcher.model.arrays import Ints
from matcher.policies.assigning import seat
from matcher.policies.layout import MASK_BITS
from matcher.policies.task_rows import refresh_tasks


@routine
def enter_plan(flat: FlatState) -> None:
    """All of the plan's tasks are open, as it has them."""
    flat.order = flat.planned
    for row in range(flat.planned):
        if flat.teams[row].first == row:
            enter_task(flat, row)


@routine
def read_team(flat: FlatState, tape: Tape, first: int) -> None:
    """The seats of a task that has none, and then who has refused it."""
    board = flat.board
    for _ in range(next_int(tape)):
        row, arrival, person = first + next_int(tape), next_int(tape), next_int(tape)
        worker, kind, mask = next_int(tape), next_int(tape), 0
        for _ in range(next_int(tape)):
            position = next_int(tape)
            board.needs[board.tasks[row].first_need + position].count += 1
            mask |= 1 << position if position < MASK_BITS else 0
        reserve(board, "seats", board.seat_space.used + 1)
        join(flat, seat(board, row, worker, kind, mask), row, arrival, person, next_real(tape))
    for _ in range(next_int(tape)):
        refuse(flat, first, next_int(tape))
    refresh_tasks(board, first, first + flat.teams[first].roles)


@routine
def read_wait(flat: FlatState, tape: Tape) -> int:
    """Returns the visitor's number."""
    number = read_visitor(flat, tape, 0)
    visitor = flat.visitors[number]
    visitor.free, visitor.sampled, visitor.since = next_int(tape), next_int(tape), next_real(tape)
    enter_wait(flat, number, next_real(tape))
    return number


@routine
def join_in_bulk(flat: FlatState, seats: Ints, rows: Ints, arrivals: Ints) -> None:
    """A run of plain arrivals took these seats, and counted them."""
    for at in range(len(seats)):
        join(flat, seats[at], rows[at], arrivals[at], 0, math.inf)
    flat.filled -= len(seats)
