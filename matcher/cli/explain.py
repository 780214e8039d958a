"""`matcher explain`"""

import json
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from matcher.cli.kafka import MarketName, with_connection
from matcher.cli.options import AsJson, Utilities, register_utilities
from matcher.errors import InputError, MatcherError, quoted
from matcher.terminal import amount, note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from matcher.engine.explanation import Explanation, TaskExplanation
    from matcher.kafka.connection import Connection
    from matcher.model.events import Arrival
    from matcher.model.plan import Plan
    from matcher.model.state import State

_MOST_ROWS = 50
_BARS = {
    "radius_km": "it is too far",
    "requires": "they lack a required skill",
    "where": "a condition on their attributes fails",
    "no_shared_skill": "they have none of its skills",
    "tasks": "they list other tasks",
    "exclude": "they exclude it",
    "on_team": "they are on its team",
    "declined": "they declined it, or let its offer expire",
    "overlap": "they hold a task at the same time",
    "worker_limit": "they hold as many open tasks as they may",
    "full": "no slot is free",
}


def _option(name: str, metavar: str, description: str) -> Any:
    return typer.Option(name, metavar=metavar, help=description)


@with_connection
def command(
    market: MarketName,
    connection: "Connection",
    arrival: Annotated[str | None, _option("--arrival", "ID", "An arrival that waits.")] = None,
    event: Annotated[str | None, _option("--event", "JSON", "An arrival, as it is sent.")] = None,
    worker: Annotated[
        str | None, _option("--worker", "NAME", "Whose bookings and declines count.")
    ] = None,
    kind: Annotated[str | None, _option("--type", "ID", "Their worker type.")] = None,
    skill: Annotated[list[str] | None, _option("--skill", "NAME", "A skill. Repeatable.")] = None,
    place: Annotated[str | None, _option("--place", "LAT,LON", "Where they are.")] = None,
    radius_km: Annotated[float | None, _option("--radius-km", "KM", "How far they go.")] = None,
    attribute: Annotated[
        list[str] | None, _option("--attribute", "NAME=VALUE", "An attribute. Repeatable.")
    ] = None,
    quality: Annotated[float | None, _option("--quality", "FACTOR", "A factor on value.")] = None,
    task: Annotated[
        list[str] | None, _option("--task", "ID", "Only this task. Repeatable.")
    ] = None,
    utility: Utilities = None,
    as_json: AsJson = False,
) -> None:
    """Say which tasks a worker would get now, and what bars the others.

    It reads the committed state, and changes nothing. Options replace the fields of --event.
    """
    from msgspec.structs import replace

    from matcher.store.status import read_status

    options = {
        "worker": worker,
        "type": kind,
        "skills": skill or None,
        "place": None if place is None else _place(place),
        "radius_km": radius_km,
        "attributes": dict(map(_attribute, attribute)) if attribute else None,
        "quality": quality,
    }
    fields = _fields(event) | {name: value for name, value in options.items() if value is not None}
    if (arrival is None) == (event is None and not fields):
        raise InputError(
            "Say who the worker is: either with --arrival, or with --event or options like --skill."
        )
    register_utilities(utility)
    status = connection.run(read_status(connection, market, note))
    if status.detail is None:
        raise MatcherError(_no_state(market, status.markets[0].status))
    plan, state = status.detail
    for unknown in sorted(set(task or ()) - state.tasks.keys()):
        raise InputError(f"--task {quoted(unknown)} is not open. `matcher status` lists the tasks.")
    who = _described(fields, state) if arrival is None else _waiting(arrival, plan, state)
    explanation = _explain(plan, state, who)
    shown = [entry for entry in explanation.tasks if not task or entry.task in task]
    if as_json:
        print_json(replace(explanation, tasks=shown))
    else:
        _print(shown, explanation.policy)
    if status.lag:
        note(f"Offsets that no node has served yet, and that may change this: {status.lag:,}.")


def _fields(event: str | None) -> dict[str, object]:
    try:
        fields = {} if event is None else json.loads(event)
    except (ValueError, RecursionError) as error:
        raise InputError(f"--event is not JSON ({error}). Give one object, in quotes.") from None
    if not isinstance(fields, dict):
        raise InputError('--event is no JSON object. Give one like {"skills": ["waiter"]}.')
    return fields


def _place(text: str) -> dict[str, float]:
    try:
        lat, lon = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--place is {quoted(text)}. Write degrees, as in 45.76,4.83.") from None
    return {"lat": lat, "lon": lon}


def _attribute(text: str) -> tuple[str, object]:
    """A value that JSON can read is a number, a boolean or quoted text. Any other is text."""
    import msgspec

    name, equals, value = text.partition("=")
    if not (name and equals):
        raise InputError(f"--attribute is {quoted(text)}. Write NAME=VALUE, as in rating=4.5.")
    with suppress(msgspec.DecodeError, UnicodeError):
        return name, msgspec.json.decode(value, type=bool | float | str)
    return name, value


def _no_state(market: str, status: str) -> str:
    problem = {
        "retired": "is retired. Publish a plan to start it again",
        "waiting": "has a plan that no node has adopted yet. Start one with `matcher run`",
    }.get(status, "is under a plan that cannot be read. Publish a new one")
    return f"Market {quoted(market)} {problem}."


def _described(fields: dict[str, object], state: "State") -> "Arrival":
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


def _waiting(arrival: str, plan: "Plan", state: "State") -> "Arrival":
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


def _explain(plan: "Plan", state: "State", who: "Arrival") -> "Explanation":
    from matcher.engine import Engine, prepare
    from matcher.model.events import Rejection

    with progress(f"Preparing the plan of {state.market}"):
        explanation = Engine(prepare(plan), state).explain(who)
    if isinstance(explanation, Rejection):
        raise InputError(explanation.message)
    return explanation


def _print(tasks: list["TaskExplanation"], policy: str) -> None:
    if not tasks:
        say("No task is open.")
        return
    rows = [
        (
            t.task,
            t.role or "-",
            "-" if t.rank is None else str(t.rank),
            *("-" if n is None else amount(n) for n in (t.gain, t.kept, t.score)),
            f"{t.distance_km:,.1f}" if t.distance_km else "-",
            _why(t, policy),
        )
        for t in tasks[:_MOST_ROWS]
    ]
    print_table(
        ("Task", "Role", "Rank", "Gain", "If kept", "Score", "km", "Why"), rows, range(2, 7)
    )
    if len(tasks) > _MOST_ROWS:
        say(f"And {len(tasks) - _MOST_ROWS:,} more. Name one with --task, or list all with --json.")


def _why(task: "TaskExplanation", policy: str) -> str:
    if task.barred_by:
        return f"{task.barred_by}: {_BARS[task.barred_by]}"
    if task.rank is None:
        return f"{policy} keeps the slot" if task.gain else "they would add nothing"
    return f"covers {', '.join(task.covers)}" if task.covers else ""
