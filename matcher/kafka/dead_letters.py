"""What a node writes about an event that it does not serve: a forwarded copy, or a dead letter."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args

import msgspec
from msgspec import Struct

from matcher.model.events import ErrorCode

ORIGIN_PARTITION = "matcher-origin-partition"
ORIGIN_OFFSET = "matcher-origin-offset"

LetterCode = (
    ErrorCode
    | Literal[
        "corrupt_batch",
        "id_reused",
        "engine_failed",
        "market_set_aside",
        "unknown_schema",
        "schema_mismatch",
    ]
)
LETTER_CODES: tuple[LetterCode, ...] = sum(map(get_args, get_args(LetterCode)), ())
Headers = list[tuple[str, bytes | None]]

_MAX_LETTER_BYTES = 950_000
_PART_BYTES = 300_000


class EventPlace(NamedTuple):
    """A record of the events topic."""

    partition: int
    offset: int


class Refusal(NamedTuple):
    """As a `Rejection`, for the causes that only a node has."""

    error: LetterCode
    message: str


class DeadLetter(Struct, omit_defaults=True):
    """An event that could not be served, where it was first written, and its original bytes.

    Bytes that would not fit in one record come in consecutive `parts`, to be joined in order.
    The event's `id` and `market` are given where they can be read.
    """

    error: LetterCode
    message: str
    partition: int
    offset: int
    key: bytes | None
    value: bytes | None
    forwarded_to: EventPlace | None = None
    part: int = 0
    parts: int = 1
    id: str | None = None
    market: str | None = None

    @property
    def place(self) -> EventPlace:
        """The record whose outcome this is, which for a forwarded event is the copy."""
        return self.forwarded_to or EventPlace(self.partition, self.offset)


def origin_of(headers: Iterable[tuple[str, bytes | None]]) -> EventPlace | None:
    """Where a forwarded copy came from. None for any other record."""
    found = dict(headers)
    partition, offset = found.get(ORIGIN_PARTITION) or b"", found.get(ORIGIN_OFFSET) or b""
    if all(number.isdigit() and len(number) < 19 for number in (partition, offset)):
        return EventPlace(int(partition), int(offset))
    return None


def encode_letter(letter: DeadLetter) -> list[bytes]:
    """One value, unless it would pass a broker's default limit.

    Compressing it would not help: a topic's `compression.type` has the broker undo that.
    """
    whole = msgspec.json.encode(letter)
    if len(whole) <= _MAX_LETTER_BYTES:
        return [whole]
    key, value = letter.key, letter.value
    starts = range(0, max(len(key or b""), len(value or b"")), _PART_BYTES)
    return [
        msgspec.json.encode(
            msgspec.structs.replace(
                letter,
                key=key and key[start : start + _PART_BYTES],
                value=value and value[start : start + _PART_BYTES],
                part=part,
                parts=len(starts),
            )
        )
        for part, start in enumerate(starts)
    ]
