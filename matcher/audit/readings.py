"""An event as its market's edition reads it."""

from typing import NamedTuple

import msgspec

from matcher.audit.outputs import Letter
from matcher.model.envelopes import unwrapped
from matcher.model.event_reader import decode_event, is_first_edition
from matcher.model.events import Event, Rejection
from matcher.model.market import Edition
from matcher.model.numeric_ids import spell_ids

_UNREADABLE = ("not_utf8", "not_json", "too_deep", "invalid_event")


def was_beyond_node(value: bytes | None, letter: Letter | None) -> bool:
    """Whether an earlier release refused it for its envelope, or for a numeric id."""
    if not value or letter is None or letter.error not in _UNREADABLE or letter.names_event:
        return False
    if unwrapped(value) != value:
        return True
    try:
        return spell_ids(msgspec.json.decode(value.decode("utf-8-sig"), type=dict))
    except (ValueError, RecursionError):
        return False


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
