"""The headers that say which time an event has, where its record's timestamp does not."""

import secrets
from collections.abc import Iterable, Iterator, Sequence

import msgspec

from matcher.kafka.dead_letters import Headers
from matcher.kafka.record_batches import Incoming, Outgoing
from matcher.model.events import Tick

TIME = "matcher-time"
"""On a copy or a tick, since a broker may stamp those anew, or refuse an old timestamp."""
CORRECTED_TIMES = "matcher-corrected-times"
"""On a tick, so that the record of a correction lasts as long as the events that it is about."""
MOST_DIGITS = 18

Correction = tuple[int, int, int]
"""The events from one offset through another were served at this time, in milliseconds."""

_CORRECTIONS_PER_TICK = 10_000
_decode_corrections = msgspec.json.Decoder(list[Correction]).decode


def carried_time(headers: Headers) -> int | None:
    for name, value in reversed(headers):
        if name == TIME and value and value.isdigit() and len(value) <= MOST_DIGITS:
            return int(value)
    return None


def time_of(record: Incoming) -> int:
    """The time that a record claims, in milliseconds."""
    carried = carried_time(record.headers) if record.headers else None
    return (record.timestamp or 0) if carried is None else carried


def tick(market: str, time: int, stamp: int, *headers: tuple[str, bytes]) -> Outgoing:
    value = msgspec.json.encode(Tick(f"tick-{secrets.token_hex(8)}", market))
    return stamp, market.encode(), value, [(TIME, b"%d" % time), *headers]


def correction_headers(corrections: Sequence[Correction]) -> Iterator[tuple[str, bytes]]:
    """Each fits on one tick."""
    for at in range(0, len(corrections), _CORRECTIONS_PER_TICK):
        yield CORRECTED_TIMES, msgspec.json.encode(corrections[at : at + _CORRECTIONS_PER_TICK])


def corrections_in(records: Iterable[Incoming]) -> Iterator[Correction]:
    for record in records:
        for name, value in record.headers:
            if name == CORRECTED_TIMES:
                try:
                    found = _decode_corrections(value or b"")
                except (msgspec.DecodeError, UnicodeDecodeError):
                    continue  # no node wrote it
                yield from (entry for entry in found if entry[1] < record.offset)
