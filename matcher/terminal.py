"""What both command lines share: variables for options, exit codes, and safe printing."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import typer

from matcher.errors import InputError, MatcherError, printable


def new_app(description: str) -> typer.Typer:
    # Plain help starts several times faster than Rich's.
    return typer.Typer(
        help=description,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


def run_app(app: typer.Typer) -> None:
    """Run a command, with a MATCHER_* variable for every option and failures in plain words."""
    group: Any = typer.main.get_command(app)
    for command in group.commands.values():
        for option in command.params:
            if option.param_type_name == "option" and not option.envvar:
                flag = max(option.opts, key=len)
                option.envvar = f"MATCHER_{flag.lstrip('-').replace('-', '_').upper()}"
                option.show_envvar = True
    try:
        group()
    except MatcherError as error:
        for line in str(error).split("\n"):
            note(line)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)


def amount(value: float) -> str:
    """A utility, to the precision that a reader can use."""
    return f"{value:,.2f}" if abs(value) >= 1 else f"{value:.3g}"


def say(line: str = "") -> None:
    """One line of a command's result."""
    print(printable(line), flush=True)


def note(line: str) -> None:
    """One line beside the result, on standard error."""
    print(printable(line), file=sys.stderr, flush=True)


def print_json(document: object) -> None:
    import msgspec

    sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(document)) + b"\n")
    sys.stdout.flush()


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], right: range) -> None:
    """A table whose cells are never read as markup. The columns in `right` hold numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for at, header in enumerate(headers):
        table.add_column(Text(header), justify="right" if at in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """A bar on standard error, if that is a terminal. Call the result with each step's size."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(printable(label), total=total)
        yield lambda steps: bar.advance(task, steps)
