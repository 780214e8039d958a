"""Loading a market, in whichever form it is kept."""

import os
from collections.abc import Mapping
from pathlib import Path

import msgspec

from matcher.errors import InputError, quoted
from matcher.files.market.document import Rules
from matcher.files.market.json_market import document_market, parse_market
from matcher.files.market.table_finder import MarketTables, folder_sheets
from matcher.files.market.table_market import table_market
from matcher.files.pairs.finder import LONE
from matcher.files.pairs.single_files import lone_sheet
from matcher.files.problems import Problems, remarks
from matcher.files.reading import TableReading
from matcher.files.tabular.text import name_from, read_text
from matcher.files.tabular.workbook import is_workbook, open_workbook
from matcher.model import validation
from matcher.model.market import Market

EXAMPLES = Path(__file__).parents[2] / "examples"
_EXAMPLE = "example:"


def load_market(source: Path | str, reading: TableReading | None = None) -> Market:
    """Read a JSON file, a folder of CSV files, a workbook, a file of bids, or "example:NAME"."""
    with remarks():
        return read_market(source, validation.problems, reading)


def read_market(source: Path | str, rules: Rules, reading: TableReading | None = None) -> Market:
    name = str(source)
    path = _example(name.removeprefix(_EXAMPLE)) if name.startswith(_EXAMPLE) else Path(source)
    problems = Problems()
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on an overlong name)
        # Not resolved: a link's own name is the market's.
        title = name_from(Path(os.path.normpath(path.absolute())).name)
        return table_market(
            MarketTables(path, folder_sheets(path), problems, reading), title, problems, rules
        )
    if is_workbook(path):
        with open_workbook(path) as sheets:
            return table_market(
                MarketTables(path, sheets, problems, reading), name_from(path.stem), problems, rules
            )
    if sheet := lone_sheet(path, reading):
        tables = MarketTables(path, {LONE: sheet}, problems, reading)
        return table_market(tables, name_from(path.stem), problems, rules)
    if reading is not None:
        reading.refuse_unused()
    return parse_market(read_text(path), name, rules)


def market_from(mapping: Mapping[str, object]) -> Market:
    """The market that a dict describes in the form of a market file, under the same checks."""
    try:
        document = msgspec.to_builtins(mapping, enc_hook=_plain)
    except RecursionError:
        raise InputError("market: it contains itself, or nests too deep. Flatten it.") from None
    except (TypeError, UnicodeError) as error:
        raise InputError(f"market: {error}. Use text, numbers, lists and dicts.") from None
    return document_market(document, "market", Problems(), validation.problems)


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.json"))


def _example(name: str) -> Path:
    if name not in example_names():
        raise InputError(
            f"There is no example {quoted(name)}. Use one of {', '.join(example_names())}."
        )
    return EXAMPLES / f"{name}.json"


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        return value.tolist()
    raise TypeError(f"{quoted(value)} is neither text nor a number")
