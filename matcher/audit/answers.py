"""Which answers an event may get from a market: the codes of dead letters, or None if served."""

from collections.abc import Iterator

from matcher.audit.ledger import Ledger
from matcher.audit.teams import Team
from matcher.audit.workers import WorkerTypes
from matcher.model import limits
from matcher.model.events import (
    Accepted,
    Arrival,
    Declined,
    ErrorCode,
    Event,
    Left,
    Pinned,
    TaskClosed,
    TaskOpened,
    TaskUpdated,
)
from matcher.model.state import person_of
from matcher.model.validation import task_problems

Answers = Iterator[ErrorCode | None]


def right_answers(ledger: Ledger, types: WorkerTypes, event: Event) -> list[ErrorCode | None]:
    """An event with several faults may be refused for any of them."""
    if isinstance(event, Arrival):
        found = _to_arrival(ledger, types, event)
    elif isinstance(event, TaskOpened | TaskUpdated):
        # Whether the market has room for the task is not judged.
        return list(_to_task(ledger, event)) or [None, "market_full"]
    elif isinstance(event, Pinned):
        found = _to_pin(ledger, event)
    elif isinstance(event, TaskClosed | Accepted | Declined):
        found = _to_team(ledger, event)
    else:
        return [
            "not_waiting" if type(event) is Left and event.arrival not in ledger.waits else None
        ]
    return list(found) or [None]


def role_of(pin: Pinned, team: Team) -> str | None:
    return next(iter(team.roles)) if pin.role is None and len(team.roles) == 1 else pin.role


def _to_arrival(ledger: Ledger, types: WorkerTypes, arrival: Arrival) -> Answers:
    if (worker := types.resolve(arrival)) is None:
        yield "invalid_event" if arrival.type is None else "unknown_type"
    elif (
        worker.wait and len(ledger.waits) >= limits.MAX_WAITING and not ledger.replaced_by(arrival)
    ):
        yield "market_full"


def _to_task(ledger: Ledger, event: TaskOpened | TaskUpdated) -> Answers:
    task, is_open = event.task, ledger.open_team(event.task.id) is not None
    if task_problems(task):
        yield "invalid_event"
    if is_open == isinstance(event, TaskOpened):
        yield "task_exists" if is_open else "unknown_task"
    if task.closes_at <= ledger.now:
        yield "deadline_passed"


def _to_pin(ledger: Ledger, pin: Pinned) -> Answers:
    team, bookings = ledger.open_team(pin.task), ledger.seating.bookings
    if team is None or team.task is None:
        yield "unknown_task"
        return
    if (role := role_of(pin, team)) not in team.roles:
        yield "unknown_role"
    elif team.room(role) <= 0:
        yield "no_free_slot"
    person = person_of(pin.worker, pin.id)
    if team in bookings.of(person) or bookings.clashes(person, team.task):
        yield "double_booked"


def _to_team(ledger: Ledger, event: TaskClosed | Accepted | Declined) -> Answers:
    team = ledger.teams.get(event.task)
    if team is None:
        yield "unknown_task"
    elif isinstance(event, TaskClosed):
        yield None if team.open or event.cancel else "unknown_task"
    else:
        seat = team.seat_of(event.arrival)
        yield None if seat else "unknown_assignment"
        if not team.open and isinstance(event, Accepted):
            yield "unknown_task"
