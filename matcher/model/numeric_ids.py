"""Ids that were sent as numbers: 3 is the id "3"."""

from typing import Any

_IDS = ("id", "market", "type", "worker", "arrival", "task", "role")
_LISTS = ("tasks", "exclude", "skills", "requires")


def id_text(value: object) -> str | None:
    """A whole number's digits. From 2**53 on, a float has lost some of them."""
    if type(value) is float and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    return str(value) if type(value) is int else None


def spell_ids(fields: dict[str, Any]) -> bool:
    """Turn the numeric ids of an event, its task and its roles into text. True if it had any."""
    found = False
    for name in _IDS:
        if text := id_text(fields.get(name)):
            fields[name], found = text, True
    for name in _LISTS:
        if type(items := fields.get(name)) is list and any(texts := [*map(id_text, items)]):
            fields[name], found = [t or item for t, item in zip(texts, items, strict=True)], True
    roles = fields.get("roles")
    for part in (fields.get("task"), *(roles if type(roles) is list else ())):
        if type(part) is dict:
            found |= spell_ids(part)
    return found
