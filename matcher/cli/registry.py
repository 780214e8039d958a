"""The options of every command that reads events from Kafka's records."""

import functools
import inspect
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from matcher.cli.kafka import Command
from matcher.errors import InputError

if TYPE_CHECKING:
    from matcher.files.reading import Translate
    from matcher.kafka.registry.schemas import Schemas

_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "": (str, "URL", "Read Avro and Protobuf with the schemas there. Or several, with commas."),
    "-username": (str, "NAME", "The registry's user, or API key."),
    "-password-file": (
        Path,
        "FILE",
        "Holds the password. Or set MATCHER_SCHEMA_REGISTRY_PASSWORD.",
    ),
    "-token-file": (Path, "FILE", "Or send the bearer token in this file, as it rotates."),
    "-ca": (Path, "FILE", "Trust these certificates for the registry (PEM)."),
    "-cert": (Path, "FILE", "Our certificate, for mutual TLS with it (PEM)."),
    "-key": (
        Path,
        "FILE",
        "Its key. Its passphrase is in MATCHER_SCHEMA_REGISTRY_KEY_PASSWORD.",
    ),
}
_NAMES = {f"schema-registry{ending}".replace("-", "_"): ending for ending in _OPTIONS}


def with_registry(command: Command) -> Command:
    """Give a command these options in place of its parameter `schemas`."""

    @functools.wraps(command)
    def reading(**given: Any) -> None:
        command(schemas=_schemas(*map(given.pop, _NAMES)), **given)

    own = inspect.signature(command).parameters.values()
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in own if p.name != "schemas"]
    for name, ending in _NAMES.items():
        kind, form, meaning = _OPTIONS[ending]
        option = Annotated[kind | None, typer.Option(metavar=form, help=meaning)]  # type: ignore[valid-type]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
        )
    reading.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    reading.__annotations__ = {p.name: p.annotation for p in parameters}
    return reading


def translator(schemas: "Schemas") -> "Translate":
    from matcher.kafka.dead_letters import Headers, Refusal
    from matcher.kafka.translation import value_as_json

    def translate(value: bytes, headers: Headers) -> bytes | str:
        json = value_as_json(value, headers, schemas)
        return json.message if isinstance(json, Refusal) else json

    return translate


def _schemas(urls: str | None, *others: Any) -> "Schemas | None":
    if not urls:
        if any(others):
            raise InputError("A --schema-registry-* option is given alone. Add --schema-registry.")
        return None
    from matcher.kafka.registry.client import RegistryClient, RegistryOptions
    from matcher.kafka.registry.schemas import Schemas

    return Schemas(RegistryClient(RegistryOptions(urls, *others), os.environ))
