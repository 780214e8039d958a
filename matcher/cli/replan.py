"""`matcher replan`"""

import os
from typing import TYPE_CHECKING, Annotated

import typer

from matcher.cli.kafka import MarketName, interrupt_on_sigterm, with_connection
from matcher.cli.options import Utilities, register_utilities
from matcher.cli.plan_summary import one_line, summary
from matcher.errors import InputError
from matcher.terminal import note, print_json, progress, say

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

    from matcher.store.replanning import NothingToReplan, Replanner

    def published(plan: "Plan", why: str) -> None:
        say(json.dumps(summary(plan) | {"why": why}) if as_json else f"{one_line(plan)}: {why}.")

    replanner = Replanner(connection, market, _solve, _drift, note)
    if interval is not None:
        connection.run(replanner.follow(interval, published))
    try:
        with progress(f"Replanning {market}"):
            plan = connection.run(replanner.once())
        document, words = summary(plan), f"{one_line(plan)}."
    except NothingToReplan as error:
        words = str(error)
        document = summary(error.plan) | {"note": words, "published": False}
    if as_json:
        print_json(document)
    else:
        say(words)


def _solve(plan: "Plan", state: "State", offset: int) -> "Plan":
    from matcher.planning.replan import replan

    return replan(plan, state, offset)


def _drift(plan: "Plan", state: "State") -> str | None:
    from matcher.planning.replan import drift

    return drift(plan, state)
