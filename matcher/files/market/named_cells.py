"""Cells that name several things: `wine=3; tea=1`, or `rating >= 4.5; city = Lyon | Paris`."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from matcher.errors import quoted
from matcher.files.tabular.cells import Numbers, Unclear, unbracketed
from matcher.model.event_reader import nests_too_deep

_QUOTED = re.compile(r'["“][^"“”]*["”]')
# A comma may also be a decimal mark or part of a list, so it counts only before the next name.
_NEXT_PAIR = re.compile(r"[;；\n]|[,|](?=[^,|;\n=:]*[=:])")
_NEXT_CONDITION = re.compile(r"[;；\n]|,(?=[^,;\n=<>≥≤≠]*[=<>≥≤≠])")
_NEXT_CHOICE = re.compile(r"\||(?<!\d),|,(?!\d)")
_OPERATOR = re.compile(r">=|<=|!=|<>|==|[=<>≥≤≠]")
_BOUNDS = {">=": "min", "≥": "min", "<=": "max", "≤": "max", "!=": "not", "<>": "not", "≠": "not"}
_EXAMPLES = {
    "weights": "first aid=3; wine=1",
    "scores": "gala=0.8; fair=1.2",
    "attributes": "rating=4.8; insured=true",
    "where": "rating >= 4.5; city = Lyon | Paris; level != new",
}


def read_named(field: str, cell: str, numbers: Numbers) -> dict[str, Any]:
    """The object that JSON would have for `weights`, `scores`, `attributes` or `where`."""
    if cell.startswith("{"):
        return _json_object(field, cell)
    if field == "where":
        return _conditions(cell, numbers)
    return _object(field, list(_pairs(field, cell, numbers)))


def read_attribute(name: str, text: str, numbers: Numbers) -> object:
    if _QUOTED.fullmatch(text):
        return text[1:-1]
    if text.casefold() in ("true", "false"):
        return text.casefold() == "true"
    is_code = text.isdecimal() and (len(text) > 15 or (text.startswith("0") and text != "0"))
    value = text if is_code else numbers.read(name, text)
    return str(value) if isinstance(value, str) else value


def spell_named(field: str, named: Mapping[str, Any]) -> str:
    """The reverse of `read_named`. It falls back on JSON where the short form would mislead."""
    spell = _spell_condition if field == "where" else _spell_pair
    cell = "; ".join(spell(name, value) for name, value in named.items())
    exact = json.dumps(named, ensure_ascii=False)
    with suppress(Unclear):
        if read_named(field, cell, Numbers((), ",")) == json.loads(exact):
            return cell
    return exact


def _pairs(field: str, cell: str, numbers: Numbers) -> Iterator[tuple[str, object]]:
    for item in _split(cell, _NEXT_PAIR):
        masked = _masked(item)
        cut = masked.find("=" if "=" in masked else ":") % (len(item) + 1)
        name, text = item[:cut].strip(), item[cut + 1 :].strip()
        name = name[1:-1] if _QUOTED.fullmatch(name) else name
        if not name or not text or name[-1] in "<>!" or _OPERATOR.search(_masked(text)):
            raise _unclear(field, item)
        read = read_attribute(name, text, numbers) if field == "attributes" else None
        yield name, numbers.read(name, text) if read is None else read


def _conditions(cell: str, numbers: Numbers) -> dict[str, Any]:
    conditions: dict[str, Any] = {}
    for item in _split(cell, _NEXT_CONDITION):
        name, bound, value = _condition(item, numbers)
        earlier = conditions.get(name)
        if earlier is None:
            conditions[name] = {bound: value} if bound else value
        elif bound and isinstance(earlier, dict) and bound not in earlier:
            earlier[bound] = value
        else:
            raise Unclear(f"where names {quoted(name)} twice. Join its values with |.")
    return conditions


def _condition(item: str, numbers: Numbers) -> tuple[str, str | None, object]:
    operators = list(_OPERATOR.finditer(_masked(item)))
    if len(operators) != 1:
        raise _unclear("where", item)
    (operator,) = operators
    name, text = item[: operator.start()].strip(), item[operator.end() :].strip()
    if operator[0] in ("<", ">"):
        raise Unclear(f"where has {quoted(item)}, but bounds are included. Write {operator[0]}=.")
    choices, bound = _split(text, _NEXT_CHOICE), _BOUNDS.get(operator[0])
    if not name or not choices:
        raise _unclear("where", item)
    if bound in ("min", "max"):
        return name, bound, numbers.read(name, text)
    if any("," in _masked(choice) for choice in choices):
        raise Unclear(
            f"where has {quoted(item)}, in which a comma may mean two things. "
            "Put | between values, and a point in a fraction."
        )
    values = [read_attribute(name, choice, numbers) for choice in choices]
    return name, bound, values if len(values) > 1 else values[0]


def _json_object(field: str, cell: str) -> dict[str, Any]:
    try:
        if not nests_too_deep(cell.encode()):
            found = json.loads(cell, object_pairs_hook=lambda pairs: _object(field, pairs))
            return dict(found)
    except Unclear:
        raise
    except ValueError:
        pass
    raise _unclear(field, cell)


def _object(field: str, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    named = dict(pairs)
    if len(named) < len(pairs):
        ((twice, _),) = Counter(name for name, _ in pairs).most_common(1)
        raise Unclear(f"{field} names {quoted(twice)} twice. Keep one.")
    return named


def _unclear(field: str, item: str) -> Unclear:
    return Unclear(f"{field} has {quoted(item)}. Write it as in {_EXAMPLES[field]}.")


def _masked(text: str) -> str:
    """With what stands in quotes or brackets blotted out, and all else in its place."""
    return unbracketed(_QUOTED.sub(lambda found: "_" * len(found[0]), text))


def _split(text: str, separator: re.Pattern[str]) -> list[str]:
    cuts = [found.start() for found in separator.finditer(_masked(text))]
    items = (text[a + 1 : b].strip() for a, b in zip([-1, *cuts], [*cuts, None], strict=True))
    return [item for item in items if item]


def _spell_pair(name: str, value: object) -> str:
    return f"{name}={_spell_value(value)}"


def _spell_condition(name: str, condition: object) -> str:
    if not isinstance(condition, dict):
        return f"{name} = {_spell_value(condition)}"
    operators = {"min": ">=", "max": "<=", "not": "!="}
    return "; ".join(f"{name} {operators[b]} {_spell_value(v)}" for b, v in condition.items())


def _spell_value(value: object) -> str:
    if isinstance(value, list | tuple):
        return " | ".join(map(_spell_value, value))
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")
