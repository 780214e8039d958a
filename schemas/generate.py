"""Writes the JSON Schemas in this folder from the code: python -m schemas.generate"""

import json
from pathlib import Path

import msgspec

from matcher.kafka.dead_letters import DeadLetter
from matcher.model import events
from matcher.model.market import Market, Task, Window, WorkerType

FOLDER = Path(__file__).parent
SUBJECTS = {
    "market": [Market],
    "event": [
        *(events.Arrival, events.TaskOpened, events.TaskClosed),
        *(events.Accepted, events.Declined, events.Tick),
    ],
    "assignment": [events.Decision, events.Released],
    "dead-letter": [DeadLetter],
}


def schema(name):
    choices, definitions = msgspec.json.schema_components(SUBJECTS[name])
    if name == "market":
        # So that an editor marks a misspelt field. Records, in contrast, may gain fields.
        for kind in (Market, Task, WorkerType, Window):
            definitions[kind.__name__]["additionalProperties"] = False
        definitions["Market"]["properties"]["$schema"] = {"type": "string"}
    if name == "event":
        definitions["Arrival"]["anyOf"] = [
            {"required": [field], "properties": {field: {"type": kind}}}
            for field, kind in (("type", "string"), ("skills", "array"))
        ]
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


if __name__ == "__main__":
    for subject in SUBJECTS:
        (FOLDER / f"{subject}.schema.json").write_text(text(schema(subject)) + "\n")
