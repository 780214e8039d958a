"""Avro records as JSON, by fastavro."""

import io
from collections.abc import Callable, Sequence
from typing import Any

import msgspec
from fastavro import parse_schema, schemaless_reader

from matcher.kafka.registry.fields import UnusableSchema, event_json


def reader(texts: Sequence[str]) -> Callable[[bytes], bytes]:
    """For the last of these schemas. Each may use the types that those before it name."""
    named: dict[str, Any] = {}
    *_, schema = [parse_schema(msgspec.json.decode(text), named) for text in texts]
    _takes_room(schema, named, {})
    is_union = isinstance(schema, list)
    choices: list[Any] = schema if isinstance(schema, list) else [schema]
    choices = [named.get(choice, choice) if type(choice) is str else choice for choice in choices]
    names = [c.get("name", "").rpartition(".")[2] if type(c) is dict else "" for c in choices]
    # fastavro marks a parsed schema thus, and would parse any other again for every record.
    parsed = {"__fastavro_parsed": True, "__named_schemas": named}
    choices = [choice | parsed if type(choice) is dict else choice for choice in choices]

    def read(payload: bytes) -> bytes:
        stream = io.BytesIO(payload)
        choice: Any = schemaless_reader(stream, "long") if is_union else 0
        if not 0 <= choice < len(choices):
            raise ValueError(f"its union has no branch {choice}")
        record = schemaless_reader(stream, choices[choice])
        if stream.read(1):
            raise ValueError("bytes are left over")
        return event_json(record, names[choice])

    return read


def _takes_room(schema: Any, named: dict[str, Any], records: dict[str, bool | None]) -> bool:
    """Whether a value has any bytes. It refuses a schema under which a short record could be read
    for ever, or overflow the stack of fastavro's compiled reader.
    """
    if type(schema) is str:
        return _takes_room(named[schema], named, records) if schema in named else schema != "null"
    if type(schema) is list:
        for choice in schema:
            _takes_room(choice, named, records)
        return True
    match schema["type"]:
        case "record" | "error":
            if (name := schema["name"]) not in records:
                records[name] = None
                rooms = [_takes_room(part["type"], named, records) for part in schema["fields"]]
                records[name] = any(rooms)
            if (found := records[name]) is None:
                raise UnusableSchema(f"has a type that contains itself, {name}")
            return found
        case "array":
            if not _takes_room(schema["items"], named, records):
                raise UnusableSchema("has an array of values without bytes")
        case "map":
            _takes_room(schema["values"], named, records)
        case "fixed":
            return bool(schema["size"])
        case "null":
            return False
    return True
