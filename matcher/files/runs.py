"""Fixed arrival sequences: one run a line, as worker type ids."""

import re
from pathlib import Path

from matcher.errors import InputError, quoted
from matcher.files.tabular.text import read_text
from matcher.model.market import Market

_SEPARATORS = re.compile("[,;\t]")


def read_runs(path: Path, market: Market) -> list[list[str]]:
    """Ids are split on spaces, or on commas, semicolons or tabs, which lets them hold spaces."""
    known, runs = {worker.id for worker in market.workers}, []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        run: list[str] = []
        for part in [line] if known.issuperset(line.split()) else _SEPARATORS.split(line):
            cell = part.strip().strip('"')
            run += [cell] if cell in known else cell.split()
        if unknown := next((name for name in run if name not in known), None):
            raise InputError(
                f"{path}, line {number}: {quoted(unknown)} is not a worker type of market "
                f"{quoted(market.name)}. Write one run a line, as worker type ids."
            )
        if run:
            runs.append(run)
    if not runs:
        raise InputError(f"{path}: there are no runs. Write one run a line, as worker type ids.")
    return runs
