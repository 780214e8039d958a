"""Putting a task on the board, and taking it off again."""

import math

from matcher.columnar.containers import ABSENT, allot, give_up, look_up, put
from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import reserve
from matcher.columnar.tape import Tape, next_int, next_real
from matcher.eligibility.people import close_booking
from matcher.eligibility.rows import forget_role, read_role
from matcher.engine.loop import effects, timers
from matcher.engine.loop.effects import tell
from matcher.engine.loop.flat_state import GONE, OPEN, UNDER_WAY, FlatState
from matcher.engine.loop.offers import queue, release
from matcher.engine.loop.teams import disband, person_on
from matcher.engine.loop.timers import add_timer, call_after_hold, next_serial
from matcher.engine.loop.visitors import touch
from matcher.policies.layout import CUSTOM, DIVERSIFIES, LEARNED
from matcher.policies.learned.tables import forget_table
from matcher.policies.task_rows import close_rows, open_row


@routine
def find_task(flat: FlatState, key: int) -> int:
    """The first row of one that is open or under way, or ABSENT."""
    return look_up(flat.tasks_by_key, key)


@routine
def read_task(flat: FlatState, tape: Tape, opened: float) -> int:
    """Open it with nobody on it, and return its first row."""
    key, first, roles = next_int(tape), next_int(tape), next_int(tape)
    kind, exclusive, deadline = next_int(tape), next_int(tape), next_real(tape)
    board, is_new = flat.board, first < 0
    if is_new:
        first = _allot_rows(flat, roles)
        flat.unplanned, flat.custom = flat.unplanned + 1, flat.custom or kind == CUSTOM
    for row in range(first, first + roles):
        task, detail, team = board.tasks[row], board.details[row], flat.teams[row]
        team.first, team.role, detail.capacity = first, next_int(tape), next_int(tape)
        if is_new:
            _read_needs(flat, tape, row, kind)
        read_role(flat.roles, row, tape, task.first_need if is_new else -1)
        role = flat.roles.rows[row]
        task.valued, task.exclusive, task.deadline = role.value != 0, exclusive, deadline
        task.greedy_from = opened + flat.max_hold
        detail.order, detail.urgency = flat.order, deadline if flat.second_edition else 0.0
        detail.parent, detail.starts, detail.ends = key, role.starts, role.ends
        detail.opened, detail.last_call = opened, deadline - flat.second_try
        flat.order += 1
        open_row(board, row)
    flat.teams[first].roles = roles
    enter_task(flat, first)
    return first


@routine
def enter_task(flat: FlatState, first: int) -> None:
    """Its rows are open."""
    team, detail = flat.teams[first], flat.board.details[first]
    team.serial, team.state, team.freed = next_serial(flat), OPEN, False
    team.oldest = team.newest = team.refusal = -1
    put(flat.tasks_by_key, detail.parent, first)
    flat.open_tasks += 1
    deadline = flat.board.tasks[first].deadline
    if deadline < math.inf:
        add_timer(flat, deadline, timers.DEADLINE, team.serial, first)
        if flat.calls and flat.clock.now < detail.last_call:
            add_timer(flat, detail.last_call, timers.CALL, team.serial, first)
    call_after_hold(flat, first, detail.opened)


@routine
def offer_task(flat: FlatState, first: int) -> None:
    for row in range(first, first + flat.teams[first].roles):
        queue(flat, row)


@routine
def close_task(flat: FlatState, first: int, cancel: bool) -> None:
    """It stays under way if it has a team, and work that has not ended."""
    team = flat.teams[first]
    seat = team.oldest if cancel or flat.pending else -1
    while seat >= 0:
        newer = flat.holders[seat].newer
        if cancel or flat.holders[seat].pending:
            release(flat, seat, effects.TASK_CANCELLED if cancel else effects.TASK_CLOSED)
        seat = newer
    starts = (
        team.size > 0 and team.state == OPEN and flat.board.details[first].ends > flat.clock.now
    )
    tell(flat, effects.CLOSED, first, 0, starts, team.state == OPEN and not cancel)
    if starts:
        set_under_way(flat, first)
    else:
        drop_task(flat, first, True)


@routine
def set_under_way(flat: FlatState, first: int) -> None:
    team = flat.teams[first]
    seat = team.oldest
    while seat >= 0:
        touch(flat, person_on(flat, seat))
        close_booking(flat.workers.people, flat.holders[seat].booking)
        seat = flat.holders[seat].newer
    _take_off(flat, first)
    team.state, flat.filled = UNDER_WAY, flat.filled - team.size
    add_timer(flat, flat.board.details[first].ends, timers.END, team.serial, first)


@routine
def drop_task(flat: FlatState, first: int, for_good: bool) -> None:
    team = flat.teams[first]
    disband(flat, first, for_good)
    if team.state == OPEN:
        _take_off(flat, first)
    team.state = GONE
    put(flat.tasks_by_key, flat.board.details[first].parent, ABSENT)
    if first >= flat.planned:
        for row in range(first, first + team.roles):
            task = flat.board.tasks[row]
            give_up(flat.need_space, task.first_need, task.last_need - task.first_need)
        give_up(flat.row_space, first, team.roles)


@routine
def _take_off(flat: FlatState, first: int) -> None:
    last = first + flat.teams[first].roles
    close_rows(flat.board, first, last)
    flat.open_tasks, flat.unplanned = flat.open_tasks - 1, flat.unplanned - (first >= flat.planned)
    for row in range(first, last):
        forget_role(flat.roles, row)
        if row >= flat.planned:
            forget_table(flat.learned, row)


@inner
def _allot_rows(flat: FlatState, count: int) -> int:
    first, rows = allot(flat.row_space, count), flat.row_space.used
    reserve(flat, "teams", rows)
    reserve(flat.board, "tasks", rows)
    reserve(flat.board, "glances", rows)
    reserve(flat.board, "details", rows)
    reserve(flat.learned, "headers", rows)
    return first


@inner
def _read_needs(flat: FlatState, tape: Tape, row: int, kind: int) -> None:
    board, task, count = flat.board, flat.board.tasks[row], next_int(tape)
    task.kind, task.table_kind, task.first_need = kind, LEARNED, allot(flat.need_space, count)
    task.last_need = task.first_need + count
    reserve(board, "needs", flat.need_space.used)
    reserve(board, "hopes", flat.need_space.used)
    for need in range(task.first_need, task.last_need):
        weight = next_real(tape)
        board.needs[need].unit = math.sqrt(weight) if kind == DIVERSIFIES else weight
