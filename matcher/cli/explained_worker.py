"""The worker whom `matcher explain` is asked about, from its options."""

import json
from contextlib import suppress
from typing import TYPE_CHECKING

from matcher.errors import InputError, quoted
from matcher.terminal import note

if TYPE_CHECKING:
    from matcher.model.events import Arrival
    from matcher.model.plan import Plan
    from matcher.model.state import State


def event_fields(event: str | None) -> dict[str, object]:
    try:
        fields = {} if event is None else json.loads(event)
    except (ValueError, RecursionError) as error:
        raise InputError(f"--event is not JSON ({error}). Give one object, in quotes.") from None
    if not isinstance(fields, dict):
        raise InputError('--event is no JSON object. Give one like {"skills": ["waiter"]}.')
    return fields


def read_place(text: str) -> dict[str, float]:
    try:
        lat, lon = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--place is {quoted(text)}. Write degrees, as in 45.76,4.83.") from None
    return {"lat": lat, "lon": lon}


def read_attribute(text: str) -> tuple[str, object]:
    """A value that JSON can read is a number, a boolean or quoted text. Any other is text."""
    import msgspec

    name, equals, value = text.partition("=")
    if not (name and equals):
        raise InputError(f"--attribute is {quoted(text)}. Write NAME=VALUE, as in rating=4.5.")
    with suppress(msgspec.DecodeError, UnicodeError):
        return name, msgspec.json.decode(value, type=bool | float | str)
    return name, value


def described(fields: dict[str, object], state: "State") -> "Arrival":
    from matcher.model.event_reader import decode_event
    from matcher.model.events import Arrival, Rejection

    ignored: list[str] = []
    value = json.dumps({"id": "(explained)", "market": state.market} | fields).encode()
    read = decode_event(value, state.edition, ignored)
    if isinstance(read, Rejection):
        raise InputError(f"The worker cannot be read: {read.message}")
    if not isinstance(read, Arrival) or read.market != state.market:
        raise InputError(f"--event is no arrival in {quoted(state.market)}. Give one that is.")
    if ignored:
        note(f"Market {quoted(state.market)} has edition 1, which ignores {', '.join(ignored)}.")
    return read


def waiting(arrival: str, plan: "Plan", state: "State") -> "Arrival":
    from msgspec.structs import replace

    if (wait := state.waits.get(arrival)) is None:
        raise InputError(
            f"Arrival {quoted(arrival)} does not wait in {quoted(state.market)}. "
            "`matcher status` lists those that do. Describe any other worker with --event."
        )
    if not wait.free:
        note(f"Arrival {quoted(arrival)} is full, so it takes a task only after a release.")
    # A wait has all that its type gave it, and a later plan may have dropped the type.
    known = any(entry.id == wait.arrival.type for entry in plan.market.workers)
    return wait.arrival if known else replace(wait.arrival, type=None)
