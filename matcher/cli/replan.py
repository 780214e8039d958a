"""`matcher replan`"""

import os
from typing import TYPE_CHECKING, Annotated

import typer

from matcher.cli.kafka import MarketName, interrupt_on_sigterm, with_connection
from matcher.cli.options import Utilities, register_utilities
from matcher.errors import InputError
from matcher.terminal import amount, note, print_json, progress, say

if TYPE_CHECKING:
    from matcher.kafka.connection import Connection
    from matcher.model.plan import Plan
    from matcher.model.state import State


@with_connection
def command(
    market: MarketName,
    connection: "Connection",
    follow: Annotated[
        bool, typer.Option("--follow", help="Stay, and replan when volume, mix or tasks drift.")
    ] = False,
    interval: Annotated[float, typer.Option(help="Seconds between looks for drift.")] = 5,
    utility: Utilities = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON: with --follow, a line for each replan.")
    ] = False,
) -> None:
    """Plan what is left of a live market, at the rates seen so far, and publish that."""
    if not 0 < interval <= 86_400:
        raise InputError(f"--interval is {interval:g}. Give seconds above 0, up to a day.")
    interrupt_on_sigterm()
    try:
        register_utilities(utility)
        _replan(connection, market, interval if follow else None, as_json)
    except KeyboardInterrupt:
        # A solver may still be running, and its library can crash if Python unloads it.
        os._exit(0 if follow else 130)


def _replan(connection: "Connection", market: str, interval: float | None, as_json: bool) -> None:
    import json

    from matcher.store.replanning import Replanner

    def published(plan: "Plan", why: str) -> None:
        say(json.dumps(_summary(plan) | {"why": why}) if as_json else f"{_words(plan)}: {why}.")

    replanner = Replanner(connection, market, _solve, _drift, note)
    if interval is not None:
        connection.run(replanner.follow(interval, published))
    with progress(f"Replanning {market}"):
        plan = connection.run(replanner.once())
    if as_json:
        print_json(_summary(plan))
    else:
        say(f"{_words(plan)}.")


def _solve(plan: "Plan", state: "State", offset: int) -> "Plan":
    from matcher.planning.replan import replan

    return replan(plan, state, offset)


def _drift(plan: "Plan", state: "State") -> str | None:
    from matcher.planning.replan import drift

    return drift(plan, state)


def _summary(plan: "Plan") -> dict[str, object]:
    return {
        "market": plan.market.name,
        "plan": plan.id,
        "policy": plan.policy,
        "tasks": len(plan.market.tasks),
        "horizon": plan.horizon,
        "bound": plan.bound,
        "expected": plan.expected,
    }


def _words(plan: "Plan") -> str:
    bound = "" if plan.bound is None else f", bound {amount(plan.bound)}"
    return (
        f"Published plan {plan.id} for {plan.market.name} ({len(plan.market.tasks):,} open tasks, "
        f"{plan.horizon:,} more arrivals expected{bound})"
    )
