"""Loading a market, in whichever form it is kept."""

from collections.abc import Mapping
from pathlib import Path

import msgspec

from matcher.errors import InputError, quoted
from matcher.files.json_market import document_market, parse_market
from matcher.files.text import read_text
from matcher.market import Market

EXAMPLES = Path(__file__).parents[1] / "examples"
_EXAMPLE = "example:"


def load_market(source: Path | str) -> Market:
    """Read a JSON file, a folder of CSV files, an .xlsx workbook, or "example:NAME"."""
    name = str(source)
    path = _example(name.removeprefix(_EXAMPLE)) if name.startswith(_EXAMPLE) else Path(source)
    return parse_market(read_text(path), name)


def market_from(mapping: Mapping[str, object]) -> Market:
    """The market that a dict describes in the form of a market file, under the same checks."""
    try:
        document = msgspec.to_builtins(mapping, enc_hook=_plain)
    except RecursionError:
        raise InputError("market: it contains itself, or nests too deep. Flatten it.") from None
    except (TypeError, UnicodeError) as error:
        raise InputError(f"market: {error}. Use text, numbers, lists and dicts.") from None
    return document_market(document, "market")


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
