"""The fields of the model that an event can carry."""

# A task of a market file may have a `minimum`, but no event may. `event` is a record's kind.
_LEFT_OUT = ("minimum", "event")


def wire_fields(kind):
    return [field for field in kind.fields if field.encode_name not in _LEFT_OUT]
