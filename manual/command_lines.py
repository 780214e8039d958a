"""The reference for the commands, from the options that they define."""

import re
from typing import Any

import typer

from matcher.cli import main
from producers import cli

_INTRODUCTION = """\
# Command reference

This is what `--help` says of every command. Each option also has an environment variable, which
[What all commands share](../commands.md#what-all-commands-share) explains, with the exit codes.
"""
_HEADER = ["| Option | Meaning | Default |", "|---|---|---|"]


def page() -> str:
    programs = {"matcher": main.build_app(), "matcher-produce": cli.build_app()}
    commands = {
        f"{program} {name}": command
        for program, app in programs.items()
        for name, command in typer.main.get_command(app).commands.items()
    }
    rows = {name: _rows(command) for name, command in commands.items()}
    connected = [own for own in rows.values() if any(r.startswith("| `--broker ") for r in own)]
    shared = [row for row in connected[0] if all(row in own for own in connected)]
    lines = [_INTRODUCTION]
    for name, command in commands.items():
        own = [row for row in rows[name] if rows[name] not in connected or row not in shared]
        lines += [f"## {name}", "", _text(command.help.strip()), ""]
        lines += [*_HEADER, *own, ""] if own else []
        if rows[name] in connected:
            lines += ["It also takes the [options for Kafka](#options-for-kafka).", ""]
    return "\n".join([*lines, "## Options for Kafka", "", *_HEADER, *shared, ""])


def _rows(command: Any) -> list[str]:
    context = command.context_class(command)
    records = [(given, given.get_help_record(context)) for given in command.params]
    return [_row(given, record[0]) for given, record in records if record]


def _row(given: Any, in_help: str) -> str:
    meaning, _, stated = (given.help or "").partition("[default: ")
    value = given.metavar or given.opts[0].rpartition("-")[2].upper()
    # Typer's versions keep the choices in different places, but all of them show them.
    if choices := re.search(r"[\w-]+(\|[\w-]+)+", in_help):
        meaning += f" One of `{choices[0].replace('|', '`, `')}`."
    if given.param_type_name == "argument":
        usage = given.metavar or given.name.upper()
    else:
        usage = ", ".join([*given.opts, *given.secondary_opts]) + f" {value}" * (not given.is_flag)
    default = getattr(given.default, "value", given.default)
    if given.required:
        stated = "needed"
    elif not stated and default is not None and not isinstance(default, bool):
        stated = f"`{default}`"
    cells = (f"`{usage}`", _text(meaning), stated.removesuffix("]"))
    return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"


def _text(said: str) -> str:
    """Help is plain text, apart from what stands in backticks."""
    pieces = said.replace("\b\n", "").split("`")
    pieces[::2] = (piece.replace("*", r"\*").replace("<", "&lt;") for piece in pieces[::2])
    return "`".join(pieces)
