"""The words for an event that the loop could not serve."""

from typing import Any

from matcher.engine.loop import effects
from matcher.errors import quoted
from matcher.model import limits
from matcher.model.events import Rejection
from matcher.model.market import Task
from matcher.model.state import State


def rejection_of(why: int, event: Any, state: State, other: Task | None) -> Rejection:
    """`other` is the task that a pin clashes with."""
    if why == effects.POOL_FULL:
        return Rejection(
            "market_full",
            f"{limits.MAX_WAITING:,} arrivals are waiting. Shorten waits, or split the market.",
        )
    if why == effects.NOT_WAITING:
        return Rejection(
            "not_waiting",
            f"Arrival {quoted(event.arrival)} is not waiting. Its wait has ended, or it had none.",
        )
    if why == effects.UNKNOWN_TASK:
        return unknown_task(state, event.task)
    if why == effects.NO_SEAT:
        return Rejection(
            "unknown_assignment",
            f"Arrival {quoted(event.arrival)} holds no slot of task {quoted(event.task)}. "
            "It was released or never assigned: send the worker as a new arrival.",
        )
    place = f"Task {quoted(event.task)}"
    if other:
        return Rejection(
            "double_booked",
            f"{place} cannot have {quoted(event.worker)}, who holds {quoted(other.id)}. "
            "Send a decline for that first.",
        )
    if why == effects.UNKNOWN_ROLE:
        roles = [role.id for role in state.tasks[event.task].roles]
        fix = f"Name one of {quoted(roles)}." if roles else "Leave the role out."
        return Rejection("unknown_role", f"{place} has no role {quoted(event.role)}. {fix}")
    return Rejection(
        "no_free_slot", f"{place} has no such slot free. Raise its capacity, or free one."
    )


def unknown_task(state: State, task: str) -> Rejection:
    return Rejection(
        "unknown_task",
        f"Market {quoted(state.market)} has no open task {quoted(task)}. "
        "It has closed or was never opened: check the id.",
    )
