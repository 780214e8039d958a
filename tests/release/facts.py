"""A surface is a set of facts, each a line such as `matcher run --prefix: defaults to 'matcher'`.

A later release may add facts and never drop one. Only a fact of the form `X: needs Y` is the other
way round: it may go, and may not come.
"""

_KINDS = {bool: "true or false", int: "a number", float: "a number", str: "text"}


def breaks(released, current):
    """What would fail a program that was written against the `released` facts."""
    subjects = {fact.partition(": ")[0] for fact in released}
    gone = [fact for fact in released - current if ": needs " not in fact]
    demanded = [fact for fact in current - released if fact.partition(": needs ")[0] in subjects]
    return sorted([*(f"lost  {fact}" for fact in gone), *(f"new   {fact}" for fact in demanded)])


def keys(subject, value):
    """Every key of a JSON document, with the kind of its value."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{subject}: has {key}"
            yield from keys(f"{subject}.{key}", inner)
    elif isinstance(value, list):
        yield f"{subject}: is a list"
        for inner in value:
            yield from keys(f"{subject}[]", inner)
    elif value is not None:
        yield f"{subject}: is {_KINDS[type(value)]}"


def values(subject, value):
    """Every value of a JSON document, and the length of every list."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from values(f"{subject}.{key}", inner)
    elif isinstance(value, list):
        yield f"{subject}: holds {len(value)}"
        for position, inner in enumerate(value):
            yield from values(f"{subject}[{position}]", inner)
    else:
        yield f"{subject}: is {float(round(value, 9)) if type(value) in (int, float) else value!r}"


def schema_facts(subject, node, definitions, incoming):
    """The fields and codes of a JSON Schema. Users write `incoming` records, and read the rest."""
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    fields = node.get("properties", {})
    if kinds := fields.get("event", {}).get("enum"):
        subject = f"{subject} {kinds[0]}"
    for choice in (*node.get("oneOf", ()), *node.get("anyOf", ())):
        # A choice without a type only says which of the fields above go together.
        if choice.keys() & {"$ref", "type", "enum", "anyOf", "oneOf"}:
            yield from schema_facts(subject, choice, definitions, incoming)
    if "type" in node:
        yield f"{subject}: may be {node['type']}"
    for code in node.get("enum", ()):
        yield f"{subject}: may be {code!r}"
    for name in node.get("required", ()):
        yield f"{subject}: {'needs' if incoming else 'always has'} {name}"
    for name, field in fields.items():
        yield f"{subject}: has {name}"
        yield from schema_facts(f"{subject}.{name}", field, definitions, incoming)
    if "items" in node:
        yield from schema_facts(f"{subject}[]", node["items"], definitions, incoming)
