"""From a decoded record to an event's JSON, where Avro and Protobuf say things in their own way."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, get_args

import msgspec

from matcher.model.events import Event

_KINDS = {kind.__name__: kind.__struct_config__.tag or "arrival" for kind in get_args(Event)}
_HOLD_SLOTS = ("task", "roles")
_encode = msgspec.json.Encoder(decimal_format="number").encode


class UnusableSchema(Exception):
    """No record of this schema can be read. The text follows "which" in a sentence."""


def event_json(record: object, name: str) -> bytes:
    """`name` is that of the record's type, which may stand in for the field `event`."""
    if not isinstance(record, dict):
        return _encode(record)
    fields = _given(record, False)
    if isinstance(kind := fields.get("event"), str) and kind.isupper():
        fields["event"] = _of_symbol(kind)
    elif kind is None and name in _KINDS:
        fields["event"] = _KINDS[name]
    return _encode(fields)


@lru_cache(maxsize=256)
def _of_symbol(symbol: str) -> str:
    """An enum's symbols are in capitals, and often have its name in front: KIND_TASK_OPENED."""
    return next((k for k in _KINDS.values() if f"_{symbol}".endswith(f"_{k.upper()}")), symbol)


def _given(record: Mapping[str, Any], has_slots: bool) -> dict[str, Any]:
    """Null is how a schema leaves a field out. Only a task's or a role's capacity means it."""
    return {
        name: value if type(value) is str else _plain(value, name in _HOLD_SLOTS)
        for name, value in record.items()
        if value is not None or (has_slots and name == "capacity")
    }


def _plain(value: Any, has_slots: bool) -> object:
    if type(value) is dict:
        return _given(value, has_slots)
    if type(value) is list:
        return [item if type(item) is str else _plain(item, has_slots) for item in value]
    if type(value) is float and not math.isfinite(value):
        return [str(value)]  # which no field takes. JSON's null would pass for a field left out
    return value
