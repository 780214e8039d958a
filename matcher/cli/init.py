"""`matcher init`."""

from pathlib import Path
from typing import Annotated

import typer

from matcher.cli.options import AsJson
from matcher.terminal import print_json, say


def command(
    path: Annotated[
        Path,
        typer.Argument(metavar="PATH", help="NAME.json, NAME.xlsx, or a folder for CSV files."),
    ] = Path("market.json"),
    example: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="Start from starter, staffing, jobs, reviewers, panels or star."
        ),
    ] = "starter",
    as_json: AsJson = False,
) -> None:
    """Write a market to start from. No file is ever replaced."""
    import shlex

    from matcher.files.market.load import load_market
    from matcher.files.market.starter import write_starter

    write_starter(load_market(f"example:{example}"), path)
    if as_json:
        print_json({"path": str(path)})
    else:
        say(f"Wrote {path}. Edit it, then run: matcher check {shlex.quote(str(path))}")
