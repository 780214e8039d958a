"""The options of every command that reads users' tables."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from matcher.files.reading import TableReading

Command = Callable[..., None]

_OPTIONS = {
    "column": (
        "TABLE.FIELD=HEADER",
        "Read a column of your own as a field: workers.id=Email. A * stands for any text.",
    ),
    "only": ("[TABLE.]HEADER[=VALUE]", "Keep only such rows: city=Lyon."),
    "skip": ("[TABLE.]HEADER[=VALUE]", "Leave out such rows: cancelled, or status=withdrawn."),
    "ignore": ("[TABLE.]HEADER", "Neither read a column nor warn of it."),
    "setting": ("NAME=VALUE", "As a row of the table settings: workers=roster.csv."),
}


def with_reading(command: Command) -> Command:
    """Give a command these options in place of its parameter `reading`."""

    @functools.wraps(command)
    def read(**given: Any) -> None:
        options = {name: given.pop(name) or () for name in _OPTIONS}
        command(reading=TableReading(**options, has_options=True), **given)

    own = inspect.signature(command).parameters.values()
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in own if p.name != "reading"]
    parameters += map(_parameter, _OPTIONS)
    read.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    read.__annotations__ = {p.name: p.annotation for p in parameters}
    return read


def _parameter(name: str) -> inspect.Parameter:
    form, meaning = _OPTIONS[name]
    option = typer.Option(f"--{name}", metavar=form, help=f"{meaning} Repeatable.")
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[list[str] | None, option],
    )
