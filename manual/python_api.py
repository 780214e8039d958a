"""The reference for `matcher.__all__`, from its signatures and docstrings."""

import ast
import inspect
import sys
import textwrap
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

import msgspec

import matcher

OPAQUE = {"Plan.flows", "Plan.resolution", "Plan.basis", "History.sample", "History.volume"}
"""Fields that only the product reads. Their types are not public."""

_INTRODUCTION = """\
# Python reference

These are all the names that `matcher` exports. The modules under it are internal.
[Python](../python.md) shows them at work, and [Markets](../markets.md) explains a market's fields.
"""
_WIDTH = 100


def page() -> str:
    things = [getattr(matcher, name) for name in matcher.__all__]
    functions = [thing for thing in things if inspect.isfunction(thing)]
    records = [thing for thing in things if _is_record(thing)]
    classes = [thing for thing in things if thing not in (*functions, *records)]
    parts = [_INTRODUCTION, "## Functions\n"]
    parts += [f"### {f.__name__}\n\n{_function(f, f.__name__)}" for f in functions]
    parts += ["## Classes\n", *map(_class, classes), "## Data\n", *map(_record, records)]
    return "\n".join(parts)


def hints(thing: object) -> dict[str, object]:
    """The types of a function's parameters and result, or of a record's public fields."""
    found = get_type_hints(thing, localns=_names_for_type_checkers(thing.__module__))
    return {name: hint for name, hint in found.items() if f"{thing.__name__}.{name}" not in OPAQUE}


def methods(kind: type) -> dict[str, Callable]:
    members = {name: getattr(member, "fget", member) for name, member in vars(kind).items()}
    return {
        name: member
        for name, member in members.items()
        if inspect.isfunction(member) and (name == "__init__" or not name.startswith("_"))
    }


@cache
def _names_for_type_checkers(module: str) -> dict[str, object]:
    names: dict[str, object] = {}
    for node in ast.parse(inspect.getsource(sys.modules[module])).body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            exec(compile(ast.Module(node.body, []), module, "exec"), names)
    return names


def _is_record(thing: object) -> bool:
    return inspect.isclass(thing) and issubclass(thing, msgspec.Struct)


def _function(function: Callable, name: str) -> str:
    types, parameters = hints(function), []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in parameters:
            parameters.append("*")
        if parameter.name != "self":
            default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
            parameters.append(f"{parameter.name}: {_spelt(types[parameter.name])}{default}")
    result = "" if types["return"] is NoneType else f" -> {_spelt(types['return'])}"
    call = f"{name}({', '.join(parameters)}){result}"
    if len(call) > _WIDTH:
        call = "\n".join([f"{name}(", *(f"    {p}," for p in parameters), f"){result}"])
    return f"{_code(call)}\n{_doc(function)}"


def _class(kind: type) -> str:
    parts = [f"### {kind.__name__}\n", _doc(kind)]
    if issubclass(kind, Exception):
        return "\n".join([*parts, _code(f"class {kind.__name__}({kind.__base__.__name__})")])
    for name, method in methods(kind).items():
        called = kind.__name__ if name == "__init__" else f"{kind.__name__}.{name}"
        if isinstance(vars(kind)[name], property):
            parts += [_code(f"{called}: {_spelt(hints(method)['return'])}"), _doc(method)]
        else:
            parts.append(_function(method, called))
    return "\n".join(parts)


def _record(kind: type) -> str:
    types, notes, lines = hints(kind), dict(_field_notes(kind)), []
    for field in msgspec.structs.fields(kind):
        if field.name in types:
            lines += [f"# {line}" for line in textwrap.wrap(notes.get(field.name, ""), _WIDTH)]
            lines.append(f"{field.name}: {_spelt(types[field.name])}{_default(field)}")
    parts = [f"### {kind.__name__}\n", _doc(kind), _code("\n".join(lines)) if lines else ""]
    return "\n".join(filter(None, parts))


def _field_notes(kind: type) -> Iterator[tuple[str, str]]:
    """A string after a field is its docstring, which only the source has."""
    (definition,) = ast.parse(inspect.getsource(kind)).body
    for field, after in pairwise(definition.body):
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
            yield field.target.id, " ".join(after.value.value.split())


def _default(field: msgspec.structs.FieldInfo) -> str:
    if field.required:
        return ""
    value = field.default_factory() if field.default is msgspec.NODEFAULT else field.default
    return f" = {msgspec.to_builtins(value)!r}"


def _spelt(hint: object) -> str:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return " | ".join(dict.fromkeys(map(_spelt, arguments)))
    if origin is Literal:
        return " | ".join(map(repr, arguments))
    if isinstance(hint, list):
        return f"[{', '.join(map(_spelt, hint))}]"
    if arguments:
        return f"{origin.__name__}[{', '.join(map(_spelt, arguments))}]"
    return "None" if hint is NoneType else "..." if hint is ... else hint.__name__


def _doc(thing: object) -> str:
    return f"{inspect.cleandoc(thing.__doc__)}\n" if thing.__doc__ else ""


def _code(text: str) -> str:
    return f"```python\n{text}\n```\n"
