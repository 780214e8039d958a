"""The options that make a market from bids or scores. Each stands for the setting of its name."""

import functools
import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

from matcher.cli.reading import Command
from matcher.errors import InputError
from matcher.files.reading import TableReading

_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "team_size": (int | None, "N", "How many workers each task must get."),
    "min_load": (int | None, "N", "The fewest tasks for each worker."),
    "max_load": (int | None, "N", "The most tasks for each worker."),
    "bid_scores": (
        list[str] | None,
        "WORD=SCORE,...",
        "Count bids as scores, and say what words are worth: yes=1,maybe=0.5,no=conflict.",
    ),
    "scores": (
        list[str] | None,
        "FILE[=WEIGHT]",
        "Add a file of bids, or of rows paper,reviewer,score. Repeatable.",
    ),
    "constraints": (
        list[str] | None,
        "FILE",
        "Rows paper,reviewer,value: -1 is a conflict, 0 nothing, 1 a forced pair. Repeatable.",
    ),
    "max_papers": (str | None, "FILE", "Rows reviewer,max_papers, which outrank --max-load."),
}
_MARKET = typer.Argument(
    metavar="MARKET",
    help="A JSON file, a folder of CSV files, an .xlsx workbook, example:NAME, or one file of bids "
    "or scores. With --scores it may be left out.",
    show_default=False,
)


def with_bid_options(command: Command) -> Command:
    """For a command with the parameters `market` and `reading`. It goes below `with_reading`."""

    @functools.wraps(command)
    def read(market: Path | None, reading: TableReading, **given: Any) -> None:
        market = market or _first_file(given["scores"])
        for name in _OPTIONS:
            value = given.pop(name)
            values = value if isinstance(value, list) else [value] * (value is not None)
            for text in [",".join(values)] if name == "bid_scores" and values else values:
                reading.settings.append((name.replace("_", " "), str(text), _flag(name)))
        command(market=market, reading=reading, **given)

    own = inspect.signature(command).parameters.values()
    parameters = [_parameter("market", Annotated[Path | None, _MARKET])]
    parameters += [p.replace(kind=p.KEYWORD_ONLY) for p in own if p.name != "market"]
    for name, (kind, form, meaning) in _OPTIONS.items():
        option = typer.Option(_flag(name), metavar=form, help=meaning)
        parameters.append(_parameter(name, Annotated[kind, option]))
    read.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    read.__annotations__ = {p.name: p.annotation for p in parameters}
    return read


def _first_file(scores: list[str] | None) -> Path:
    from matcher.files.pairs.single_files import weighted

    if not scores:
        raise InputError("MARKET is missing. Name a market or a file of bids, or pass --scores.")
    return Path(weighted(scores[0])[0])


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _parameter(name: str, annotation: object) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
