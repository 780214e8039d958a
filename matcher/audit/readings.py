"""An event as its market's edition reads it."""

from typing import TYPE_CHECKING, NamedTuple

import msgspec

from matcher.audit.outputs import Letter, PartitionLog
from matcher.errors import InputError
from matcher.kafka.dead_letters import Refusal
from matcher.kafka.record_batches import Incoming
from matcher.kafka.translation import json_of, schema_of
from matcher.model.envelopes import unwrapped
from matcher.model.event_reader import decode_event, is_first_edition
from matcher.model.events import Event, Rejection
from matcher.model.market import Edition
from matcher.model.numeric_ids import spell_ids

if TYPE_CHECKING:
    from matcher.kafka.registry.schemas import Schemas

_UNREADABLE = ("not_utf8", "not_json", "too_deep", "invalid_event")


def was_beyond_node(record: Incoming, letter: Letter) -> bool:
    """Whether it was refused by a node without a registry, or by an earlier release for its
    envelope or a numeric id.
    """
    value = record.value
    if value is None or letter.error not in _UNREADABLE or letter.names_event:
        return False
    if schema_of(record) is not None or json_of(record, None) != value or unwrapped(value) != value:
        return True
    try:
        return spell_ids(msgspec.json.decode(value.decode("utf-8-sig"), type=dict))
    except (ValueError, RecursionError):
        return False


def event_value(
    record: Incoming, schemas: "Schemas | None", error: str | None, unsure: bool, log: PartitionLog
) -> bytes | Refusal | None:
    """Its JSON. `error` is that of its dead letter, which may have been deleted if `unsure`.

    It raises if a node has read what the audit cannot, since all that follows would look wrong.
    """
    if error == "unknown_schema" and schema_of(record) is not None:
        return Refusal("unknown_schema", "It may have been registered since.")
    value = json_of(record, schemas)
    if isinstance(value, Refusal) and "schema_mismatch" not in (error, value.error):
        place = log.place(record.offset)
        if schemas is None:
            raise InputError(f"{place} needs its schema. Add --schema-registry, as for the nodes.")
        if not unsure:
            raise InputError(
                f"{place} was read with the schema {schema_of(record)}, which this registry "
                "lacks. Give the nodes' --schema-registry."
            )
    return value


class AsRead(NamedTuple):
    """A record's value, and the event that the newest edition to accept it finds there."""

    value: bytes | None
    event: Event
    edition: Edition

    def under(self, edition: Edition | None) -> Event | None:
        """None if that edition cannot read it."""
        if edition in (None, self.edition) or (edition == 1 and is_first_edition(self.event)):
            return self.event
        event = decode_event(self.value, edition)
        return None if isinstance(event, Rejection) else event

    def stopped_older_node(self, letter: Letter | None) -> bool:
        """A release without editions refuses such an event at once, and it reaches no market."""
        return (
            letter is not None
            and letter.error == "invalid_event"
            and not letter.names_edition
            and self.under(1) is None
        )
