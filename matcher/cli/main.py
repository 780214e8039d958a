"""The `matcher` command."""

from importlib import import_module
from typing import Annotated

import typer

from matcher.terminal import new_app, run_app, say

COMMANDS = (
    "demo",
    "init",
    "check",
    "forecast",
    "simulate",
    "backtest",
    "solve",
    "broker",
    "plan",
    "run",
    "watch",
    "status",
    "explain",
    "replan",
    "retire",
    "audit",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"gig-matcher {version('gig-matcher')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = new_app("Match arriving workers to tasks that need a mix of skills.")
    app.callback()(_root)
    for name in COMMANDS:
        command = import_module(f"matcher.cli.{name}").command
        app.command(name, short_help=command.__doc__.split("\n")[0])(command)
    return app


def main() -> None:
    run_app(build_app())
