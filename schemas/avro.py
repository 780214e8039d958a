"""The events as one Avro record, which takes the very dicts that are sent as JSON."""

from typing import get_args

from msgspec import inspect

from matcher.model import events
from schemas.wire_fields import wire_fields

_KINDS = [inspect.type_info(kind) for kind in get_args(events.Event)]
_PLAIN = {
    inspect.StrType: "string",
    inspect.DateTimeType: "string",
    inspect.IntType: "int",
    inspect.FloatType: "double",
    inspect.BoolType: "boolean",
    inspect.NoneType: "null",
}


def schema():
    defined, fields = set(), {}
    for field in (field for kind in _KINDS for field in wire_fields(kind)):
        fields.setdefault(field.encode_name, []).append(field)
    symbols = [kind.tag or "arrival" for kind in _KINDS]
    kinds = {"type": "enum", "name": "Kind", "symbols": symbols}
    return {
        "type": "record",
        "name": "Event",
        "namespace": "gigmatcher",
        "doc": "An event for Gig Matcher. Null leaves a field out, but a task's or a role's null "
        "capacity has no limit. A time is seconds since 1970, or RFC 3339 text.",
        "fields": [
            {"name": "event", "type": kinds, "default": "arrival"},
            *(_field(uses, len(uses) == len(_KINDS), defined) for uses in fields.values()),
        ],
    }


def _field(uses, everywhere, defined):
    """One field, as each kind of record that has it declares it."""
    name, choices = uses[0].encode_name, []
    for choice in (choice for use in uses for choice in _choices(use.type, defined)):
        known = [c["name"] if isinstance(c, dict) and "name" in c else c for c in choices]
        if choice != "null" and choice not in known:
            choices.append(choice)
    if everywhere and all(use.required for use in uses):
        return {"name": name, "type": _one(choices)}
    if name == "capacity" and uses[0].default is not None:
        return {"name": name, "type": [*choices, "null"], "default": int(uses[0].default)}
    return {"name": name, "type": ["null", *choices], "default": None}


def _choices(kind, defined):
    match kind:
        case inspect.UnionType():
            found = [choice for member in kind.types for choice in _choices(member, defined)]
            return [choice for at, choice in enumerate(found) if choice not in found[:at]]
        case inspect.VarTupleType():
            return [{"type": "array", "items": _one(_choices(kind.item_type, defined))}]
        case inspect.DictType():
            return [{"type": "map", "values": _one(_choices(kind.value_type, defined))}]
        case inspect.StructType() if kind.cls in defined:
            return [kind.cls.__name__]
        case inspect.StructType():
            defined.add(kind.cls)
            fields = [_field([field], True, defined) for field in wire_fields(kind)]
            return [{"type": "record", "name": kind.cls.__name__, "fields": fields}]
    return [_PLAIN[type(kind)]]


def _one(choices):
    return choices if len(choices) > 1 else choices[0]
