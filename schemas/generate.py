"""Writes the schemas in this folder from the code: python -m schemas.generate"""

import json
from pathlib import Path
from typing import get_args

import msgspec

from matcher.kafka.dead_letters import DeadLetter
from matcher.model import events
from matcher.model.market import Market
from schemas import avro, protobuf

FOLDER = Path(__file__).parent
SUBJECTS = {
    "market": [Market],
    "event": get_args(events.Event),
    "assignment": get_args(events.Record),
    "dead-letter": [DeadLetter],
}


def schema(name):
    choices, definitions = msgspec.json.schema_components(SUBJECTS[name])
    for definition in definitions.values():
        definition.pop("additionalProperties", None)
        if name == "market" and definition["type"] == "object":
            # So that an editor marks a misspelt field. Records, in contrast, may gain fields.
            definition["additionalProperties"] = False
    if name == "market":
        definitions["Market"]["properties"]["$schema"] = {"type": "string"}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"Gig Matcher {name}",
        "oneOf": list(choices),
        "$defs": definitions,
    }


def text(value, margin=""):
    """JSON in which whatever fits on a line stays on it."""
    line, inner = json.dumps(value), margin + "  "
    if len(margin + line) <= 80 or not isinstance(value, dict | list):
        return line
    if isinstance(value, dict):
        items = [f"{inner}{json.dumps(key)}: {text(item, inner)}" for key, item in value.items()]
    else:
        items = [inner + text(item, inner) for item in value]
    return f"{line[0]}\n" + ",\n".join(items) + f"\n{margin}{line[-1]}"


def files():
    return {
        **{f"{subject}.schema.json": text(schema(subject)) + "\n" for subject in SUBJECTS},
        "event.avsc": text(avro.schema()) + "\n",
        "event.proto": protobuf.schema(),
    }


if __name__ == "__main__":
    for name, content in files().items():
        (FOLDER / name).write_text(content)
