"""Which event each of a market's records answers, so that it can carry that event's headers.

The engine knows nothing of headers. A record is traced to its event by what the two are about.
"""

from collections.abc import Collection, Iterator

import msgspec
import numpy as np
from msgspec import Struct

from matcher.columnar.event_batch import DETAILED, EventBatch
from matcher.model.arrays import Ints
from matcher.model.events import Declined, Event, Left, Pinned, TaskClosed, TaskOpened, TaskUpdated


class _Line(Struct, gc=False):
    event: str
    arrival: str
    task: str | None = None
    reason: str | None = None
    time: float | None = None


_decode_lines = msgspec.json.Decoder(_Line).decode_lines


def doubtful_places(events: EventBatch) -> Iterator[int]:
    """Where to cut the events, so that no piece has two that a record could be taken to answer."""
    seen: set[tuple[object, ...]] = set()
    for at in np.flatnonzero(events.kinds > DETAILED).tolist():
        if cause := _cause(event := events.event(at)):
            if (subject := (event.market, *cause[1:])) in seen:
                yield at
                seen.clear()
            seen.add(subject)


def answered_sources(lines: bytes, events: EventBatch, refused: Collection[int]) -> Ints:
    """For each line, the source of the event that it answers, or -1 if it answers none.

    The events are such a piece, with distinct ids. Those at the places `refused` are dead letters.
    """
    others = np.flatnonzero(events.kinds > DETAILED).tolist()
    if not others and not refused and lines.count(b"\n") == len(events):
        return events.sources  # each arrival has its decision, so there is no other line
    places = dict(zip(events.ids(), range(len(events)), strict=True))
    causes = {_cause(events.event(at)): at for at in others if at not in refused}
    found, next_decided = [], -1
    for record in reversed(_decode_lines(lines)):
        if record.event == "decision":
            at = next_decided = places[record.arrival]
        elif record.reason == "replaced":
            at = next_decided
        elif record.reason in ("declined", "left", None):
            at = causes.get((record.reason, record.arrival, record.task), -1)
        else:
            at = causes.get((record.reason, record.task), -1)
            if at < 0 and record.reason == "task_closed" and record.time is None:
                at = causes.get(("task_cancelled", record.task), -1)  # edition 1 ignores `cancel`
        found.append(at)
    return np.append(events.sources, -1)[np.array(found[::-1], np.int64)]


def _cause(event: Event) -> tuple[str | None, ...] | None:
    """The `reason` of the records that answer it, and then what they are about."""
    match event:
        case Declined():
            return "declined", event.arrival, event.task
        case Left():
            return "left", event.arrival, None
        case Pinned():
            return None, event.id, None
        case TaskOpened():
            return "task_opened", event.task.id
        case TaskUpdated():
            return "task_updated", event.task.id
        case TaskClosed():
            return "task_cancelled" if event.cancel else "task_closed", event.task
    return None
