"""Files of pairs that are named one by one: as the market itself, or by an option."""

import os
from contextlib import suppress
from pathlib import Path

from matcher.errors import InputError
from matcher.files.market.settings import OF_FILES
from matcher.files.pairs.headless import ends_in_numbers
from matcher.files.pairs.layouts import (
    COLUMNS,
    Kind,
    PairSource,
    as_export,
    has_columns,
)
from matcher.files.pairs.preflib import PrefLibSheet
from matcher.files.problems import remarks
from matcher.files.reading import VERBS, TableReading
from matcher.files.tabular.cells import folded
from matcher.files.tabular.sheets import CsvSheet, Sheet
from matcher.files.tabular.text import first_character
from matcher.model import limits

_WITHOUT_HEADER: dict[Kind, tuple[str, ...]] = {
    "scores": ("paper", "reviewer", "score"),
    "constraints": ("paper", "reviewer", "value"),
}


def weighted(given: str) -> tuple[str, float]:
    """The file and the weight in scores.csv=0.5."""
    name, _, weight = given.rpartition("=")
    with suppress(ValueError):
        if name and abs(float(weight)) <= limits.MAX_WEIGHT:
            return name.strip(), float(weight)
    return given, 1.0


def named_files(reading: TableReading | None) -> list[Path]:
    """The files that options add to a market."""
    given = reading.settings if reading else ()
    return [Path(weighted(text)[0]) for name, text, _ in given if folded(name) in OF_FILES]


def open_file(path: Path) -> Sheet:
    return PrefLibSheet(path) if path.suffix.lower() == ".cat" else CsvSheet(path, is_log=True)


def as_source(sheet: Sheet, kind: Kind, name: str) -> PairSource:
    """A table that is known to hold pairs, and is of `kind` unless its layout says otherwise."""
    if isinstance(sheet, PrefLibSheet):
        return PairSource(sheet, "bids", "PrefLib's categories")
    if isinstance(sheet, CsvSheet):
        sheet = CsvSheet(sheet.path, is_log=True)  # scores outgrow the other tables of a market
    export = as_export(sheet, name)
    if export and not (kind == "conflicts" and export.kind == "bids"):
        return export
    implied = _WITHOUT_HEADER.get(kind)
    if implied and not has_columns(sheet, COLUMNS, "worker", "task"):
        return PairSource(ends_in_numbers(sheet, implied) or sheet, kind)
    return PairSource(sheet, kind)


def lone_sheet(path: Path, reading: TableReading | None) -> Sheet | None:
    """The file as a table of bids or scores. None if it should be JSON."""
    suffix = path.suffix.strip().lower()
    is_table = suffix in (".csv", ".tsv", ".cat")
    is_text = suffix != ".json" and os.path.isfile(path)  # noqa: PTH113 (Path.is_file can raise)
    if not is_table and not (is_text and first_character(path) not in "{["):
        return None
    sheet = open_file(path)
    with remarks(keep=True):
        next(sheet.headers(), None)  # so that a file which cannot be read says why
    source = as_source(sheet, "scores", folded(path.stem))
    is_mapped = reading and any(one.key not in VERBS for one in reading.directives)
    values = () if folded(path.stem) == "bids" else ("value score",)
    if source.kind != "conflicts" and has_columns(source.sheet, COLUMNS, "worker", "task", *values):
        return sheet
    if is_table and is_mapped:
        return sheet
    if is_table:
        raise InputError(
            f"{path}: it is one table, and has no columns of workers, tasks and bids or scores. "
            "Name the folder with tasks.csv and workers.csv. Or give it the header "
            "reviewer,paper,bid, or name its columns, as in --column pairs.worker=HEADER."
        )
    return None
