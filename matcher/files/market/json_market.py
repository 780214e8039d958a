"""A market as JSON, or as the Python values that JSON would give."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import msgspec

from matcher.errors import InputError, quoted
from matcher.files.market.document import Rules, build_market
from matcher.files.market.fixes import Source
from matcher.files.problems import Problems
from matcher.model import limits
from matcher.model.event_reader import nests_too_deep
from matcher.model.market import Market

_HALF_CHARACTER = re.compile(r"\\u[dD][89a-fA-F]")
_IN_ROLE = re.compile(r"roles\.([0-9]{1,9})")

Repeated = dict[int, tuple[object, list[str]]]
"""The objects in which keys stood twice, which JSON parsers settle silently, by identity."""


class _Lists(msgspec.Struct):
    tasks: tuple[msgspec.Raw, ...] = ()
    workers: tuple[msgspec.Raw, ...] = ()


def parse_market(text: str, name: str, rules: Rules) -> Market:
    """`name` is how messages call the file."""
    if not text.strip():
        raise InputError(f"{name}: it is empty. `matcher init` writes a market to start from.")
    _refuse_long_lists(text, name)
    if nests_too_deep(text.encode()):
        raise InputError(f"{name}: it nests over {limits.MAX_NESTING} levels deep. Flatten it.")
    repeated: Repeated = {}
    try:
        document = json.loads(text, object_pairs_hook=partial(_object, repeated))
        if _HALF_CHARACTER.search(text):
            json.dumps(document, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        place = f"{name}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: this is not JSON ({error.msg}). {_fix(error)}") from None
    except UnicodeEncodeError as error:
        half = quoted(error.object[max(0, error.start - 20) : error.end])
        raise InputError(f"{name}: {half} ends in half a character. Retype it.") from None
    except ValueError:
        raise InputError(f"{name}: a number has thousands of digits. Shorten it.") from None
    found = Problems()
    for path, key in _repeats(document, "", repeated) if repeated else ():
        place = f"{name}, {path.lstrip('.')}" if path else name
        found.add(place, f"{quoted(key)} is given twice. Keep one.")
    return document_market(document, name, found, rules)


def _refuse_long_lists(text: str, name: str) -> None:
    """Count the entries of a large file without building them."""
    if text.count(",") < min(limits.MAX_TASKS, limits.MAX_WORKER_TYPES):
        return
    with suppress(msgspec.DecodeError, RecursionError):  # the full reading names the place
        lists = msgspec.json.decode(text, type=_Lists)
        if len(lists.tasks) > limits.MAX_TASKS or len(lists.workers) > limits.MAX_WORKER_TYPES:
            raise InputError(
                f"{name}: it has over {limits.MAX_TASKS:,} tasks or {limits.MAX_WORKER_TYPES:,} "
                "worker types. Split it into several markets."
            )


def document_market(document: object, name: str, found: Problems, rules: Rules) -> Market:
    def place(table: str, row: int, path: str) -> str:
        if table == "market" or not isinstance(document, Mapping):
            return name
        if table == "window":
            return f"{name}, window"
        entry = document[table][row]
        where = f"{name}, {table}[{row}]{_label(entry)}"
        if role := _IN_ROLE.match(path):
            with suppress(LookupError, TypeError):  # an unknown field may be named like a path
                where += f", roles[{role[1]}]{_label(entry['roles'][int(role[1])])}"
        return where

    return build_market(document, Source(place), found, rules)


def _label(entry: object) -> str:
    label = entry.get("id") if isinstance(entry, Mapping) else None
    return f" ({quoted(label)})" if isinstance(label, str) else ""


def _object(repeated: Repeated, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    plain = dict(pairs)
    if len(plain) < len(pairs):
        counts = Counter(key for key, _ in pairs)
        repeated[id(plain)] = plain, [key for key in counts if counts[key] > 1]
    return plain


def _repeats(value: object, path: str, repeated: Repeated) -> Iterator[tuple[str, str]]:
    if id(value) in repeated:
        yield from ((path, key) for key in repeated[id(value)][1])
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _repeats(item, f"{path}.{key}", repeated)
    elif isinstance(value, list):
        for at, item in enumerate(value):
            yield from _repeats(item, f"{path}[{at}]", repeated)


def _fix(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip()
    if not after:
        return "The file ends too early: close its brackets, or copy it again."
    if "trailing comma" in error.msg or (before.endswith(",") and after[0] in "]}"):
        return "Remove the comma before the closing bracket."
    if after[0] in "/#":
        return "Remove the comment."
    if after[0] in "'‘’“”„":
        return 'Use straight double quotes (").'
    if not before:
        return "Give a JSON file, a folder with tasks.csv and workers.csv, or an .xlsx workbook."
    return f"Correct it at {quoted(after[:20])}."
