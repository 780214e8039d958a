"""Since when each released slot has been free. A row's slots fill oldest first."""

from matcher.engine.changes import ChangeLog
from matcher.engine.loop.flat_state import FlatState
from matcher.engine.rows import RoleOnRow
from matcher.model.state import State
from matcher.model.state_changes import Freed


def add(log: ChangeLog, flat: FlatState, row: int, at: RoleOnRow, now: float) -> None:
    log.state.freed.setdefault(at.id, []).append((at.role, now))
    log.freed.add(at.id)
    move_hold(log.state, flat, row, at)


def take(log: ChangeLog, flat: FlatState, row: int, at: RoleOnRow, free: int) -> float | None:
    """A slot was taken, and so many are left. If it had been released, returns when that was."""
    state, ours, since = log.state, _of_role(log.state, at), None
    if 0 <= free < len(ours):
        freed = state.freed[at.id]
        since = freed.pop(freed.index(ours[0]))[1]
        log.freed.add(at.id)
        if not freed:
            del state.freed[at.id]
    move_hold(state, flat, row, at)
    return since


def move_hold(state: State, flat: FlatState, row: int, at: RoleOnRow) -> None:
    """Tell the board when `max_hold` runs out for the slot that has been free the longest."""
    if flat.max_hold < float("inf"):
        tasks, ours = flat.board.tasks, _of_role(state, at)
        free = tasks["free"].item(row)
        since = ours[-free][1] if 0 < free <= len(ours) else state.opened_at(at.id)
        tasks["greedy_from"][row] = since + flat.max_hold


def _of_role(state: State, at: RoleOnRow) -> Freed:
    freed = state.freed.get(at.id, [])
    return [slot for slot in freed if slot[0] == at.role] if at.task.roles else freed
