"""`matcher explain`"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from matcher.cli.explained_worker import (
    described,
    event_fields,
    read_attribute,
    read_place,
    waiting,
)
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
        "place": None if place is None else read_place(place),
        "radius_km": radius_km,
        "attributes": dict(map(read_attribute, attribute)) if attribute else None,
        "quality": quality,
    }
    fields = event_fields(event) | {
        name: value for name, value in options.items() if value is not None
    }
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
    who = described(fields, state) if arrival is None else waiting(arrival, plan, state)
    explanation = _explain(plan, state, who)
    shown = [entry for entry in explanation.tasks if not task or entry.task in task]
    if as_json:
        print_json(replace(explanation, tasks=shown))
    else:
        _print(shown, explanation.policy)
    if status.lag:
        note(f"Offsets that no node has served yet, and that may change this: {status.lag:,}.")


def _no_state(market: str, status: str) -> str:
    problem = {
        "retired": "is retired. Publish a plan to start it again",
        "damaged": "has no state that can be read, so nothing can be explained",
        "waiting": "has a plan that no node has adopted yet. Start one with `matcher run`",
    }.get(status, "is under a plan that cannot be read. Publish a new one")
    return f"Market {quoted(market)} {problem}."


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
