"""The facts that can be read off the code. These functions run inside a build."""

import inspect
import re
from importlib.metadata import distribution
from unittest.mock import patch

import msgspec
from typer.core import TyperGroup

import matcher
from tests.release import story


def python_api():
    facts = [f"matcher: has {name}" for name in matcher.__all__]
    for name in matcher.__all__:
        thing = getattr(matcher, name)
        facts += _class(name, thing) if inspect.isclass(thing) else _signature(name, thing)
    facts += [f"InputError: has {name}" for name in vars(matcher.InputError("problem"))]

    # The classes of results have no public names, and so may be renamed.
    market = matcher.load_market(story.market("greedy"))
    live = matcher.Matcher(matcher.make_plan(market, "greedy"))
    for event in story.before_replan("greedy"):
        (live.apply if "event" in event else live.decide)(event)
    results = {
        "a release": live.take_releases()[0],
        "a simulation": matcher.simulate(market, ["greedy"], runs=2),
        "an allocation": matcher.solve(market, method="exact"),
    }
    for name, result in results.items():
        facts += _class(name, type(result))
    return facts


def _class(name, kind):
    if issubclass(kind, msgspec.Struct):
        yield from _shape(name, msgspec.inspect.type_info(kind))
    if name in matcher.__all__:
        for base in kind.__mro__[1:]:
            if issubclass(base, Exception):
                yield f"{name}: is a {base.__name__}"
        if not issubclass(kind, Exception):
            yield from _signature(name, kind)
    for attribute, member in vars(kind).items():
        if not attribute.startswith("_"):
            yield f"{name}: has {attribute}"
            if inspect.isfunction(member):
                yield from _signature(f"{name}.{attribute}", member)


def _signature(name, function):
    yield f"{name}(): can be called"
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}(): takes {parameter.name} at position {position}"
        yield f"{name}(): takes {parameter.name}"
        if parameter.default is parameter.empty:
            yield f"{name}(): needs {parameter.name}"
        elif parameter.name != "format" and not isinstance(parameter.default, msgspec.Struct):
            yield f"{name}(): {parameter.name} defaults to {parameter.default!r}"


def _shape(name, info):
    if isinstance(info, msgspec.inspect.StructType):
        for position, field in enumerate(info.cls.__match_args__):
            yield f"{name}: has {field} at position {position}"
        for field in info.fields:
            yield f"{name}: has {field.name}"
            yield from _shape(f"{name}.{field.name}", field.type)
    elif isinstance(info, msgspec.inspect.LiteralType):
        yield from (f"{name}: may be {code!r}" for code in info.values)
    elif isinstance(info, msgspec.inspect.UnionType):
        for choice in info.types:
            yield from _shape(name, choice)
    elif isinstance(info, msgspec.inspect.CollectionType):
        yield from _shape(f"{name}[]", info.item_type)


def command_lines():
    facts = []
    for script in distribution("gig-matcher").entry_points.select(group="console_scripts"):
        with patch.object(TyperGroup, "main", autospec=True) as main:
            script.load()()
        group = main.call_args.args[0]
        facts += _command(script.name, group)
        for name, command in group.commands.items():
            facts += _command(f"{script.name} {name}", command)
    return facts


def _command(name, command):
    yield f"{name}: is a command"
    arguments = [given for given in command.params if given.param_type_name == "argument"]
    for given in command.params:
        for flag in [f"argument {arguments.index(given)}"] if given in arguments else given.opts:
            yield f"{name}: {'needs' if given.required else 'can do without'} {flag}"
            yield from _option(f"{name} {flag}", given)
            if given not in arguments:
                yield from _choices(f"{name} {flag}", given, command)


def _option(name, option):
    yield f"{name}: {'is a switch' if getattr(option, 'is_flag', False) else 'takes a value'}"
    if option.multiple:
        yield f"{name}: can be repeated"
    if option.default is not None:
        yield f"{name}: defaults to {getattr(option.default, 'value', option.default)}"
    # Secrets have no option of their own, so the help of another names their variables.
    for variable in re.findall(r"MATCHER_\w+", f"{option.envvar} {option.help}"):
        yield f"{name}: reads {variable}"


def _choices(name, option, command):
    """From the help, because Typer's versions keep them in different places."""
    usage, _ = option.get_help_record(command.context_class(command)) or ("", "")
    for choices in re.findall(r"[\w-]+(?:\|[\w-]+)+", usage):
        yield from (f"{name}: may be {choice}" for choice in choices.split("|"))
