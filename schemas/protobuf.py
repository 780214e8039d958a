"""The events as Protobuf messages, one for each kind.

A field's number is its place in the model, where new fields go last.
"""

from typing import get_args

from msgspec import inspect

from matcher.model import events, limits
from matcher.model.market import Role, Task
from matcher.model.traits import Place
from schemas.wire_fields import wire_fields

_HEAD = """\
// Events for Gig Matcher. A message's name is the event's kind.
syntax = "proto3";

package gigmatcher;

import "google/protobuf/struct.proto";
import "google/protobuf/timestamp.proto";

option java_multiple_files = true;
"""
_PLAIN = {
    inspect.StrType: "string",
    inspect.IntType: "int32",
    inspect.FloatType: "double",
    inspect.BoolType: "bool",
}
_REMARKS = {
    ("Arrival", "tasks"): "Task ids. Empty, it allows no task. Unset, it allows any.",
    ("Task", "capacity"): f"For no limit, give {limits.MAX_CAPACITY}.",
    ("Role", "capacity"): f"For no limit, give {limits.MAX_CAPACITY}.",
}


def schema():
    return "\n".join([_HEAD, *map(_message, (*get_args(events.Event), Task, Role, Place))])


def _message(struct):
    kind = inspect.type_info(struct)
    lines = [
        f"// {struct.__doc__.splitlines()[0].partition(' A capacity')[0]}",
        f"message {struct.__name__} {{",
    ]
    for field in wire_fields(kind):
        name, number = field.encode_name, kind.fields.index(field) + 1
        remark = _REMARKS.get((struct.__name__, name))
        lines.append(f"  {_type(field)} {name} = {number};" + (f" // {remark}" if remark else ""))
    return "\n".join([*lines, "}\n"])


def _type(field):
    members = field.type.types if isinstance(field.type, inspect.UnionType) else [field.type]
    if any(isinstance(member, inspect.DateTimeType) for member in members):
        return "google.protobuf.Timestamp"
    if field.encode_name == "tasks":  # a repeated field cannot tell empty from unset
        return "google.protobuf.ListValue"
    (kind,) = (member for member in members if not isinstance(member, inspect.NoneType))
    match kind:
        case inspect.VarTupleType():
            return f"repeated {_name(kind.item_type)}"
        case inspect.DictType(value_type=inspect.UnionType()):
            return "google.protobuf.Struct"
        case inspect.DictType():
            return f"map<string, {_name(kind.value_type)}>"
    optional = not field.required and type(kind) in _PLAIN
    return "optional " * optional + _name(kind)


def _name(kind):
    return kind.cls.__name__ if isinstance(kind, inspect.StructType) else _PLAIN[type(kind)]
