"""Events from a JSON Lines file, as they stand or moved to the present."""

import json
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec import Raw

from matcher.errors import InputError
from matcher.files.kafka_dumps import TIME_NAMES, logged_event
from matcher.files.platform_lines import EventTimes, Fields, take_time
from matcher.files.problems import Problems, remark
from matcher.files.tabular.text import read_lines
from matcher.model import limits
from matcher.model.editions import newer_fields
from matcher.model.event_reader import decode_event
from matcher.model.events import Arrival, Rejection, TaskOpened, TaskUpdated
from matcher.model.market import epoch

_MOST_PROBLEMS = 10
_fields = msgspec.json.Decoder(Fields).decode


class Replay(NamedTuple):
    total: int
    events: Iterator[tuple[str, bytes]]
    """Each with its market's name."""
    schedule: Sequence[float] | None
    """The seconds after the first at which each is due."""


@contextmanager
def checked_log(
    path: Path, market: str | None = None, pace: float | None = None
) -> Iterator[Replay]:
    """A bad line stops all of them."""
    problems = Problems()
    times = EventTimes(f"{path}, line", problems, UTC)
    # The copy is what gets sent: the log may be a pipe, or change after it was checked.
    with tempfile.TemporaryFile() as copy:
        count = 0
        for number, line in enumerate(read_lines(path), 1):
            if not (value := line.strip().encode()):
                continue
            value = logged_event(value) if market or pace else value  # those change its fields
            value = value if market is None else _in_market(value, market)
            event = decode_event(value)
            if isinstance(event, Rejection):
                hint = " --market-name supplies it." * ("field `market`" in event.message)
                problems.add(f"{path}, line {number}", event.message + hint)
            elif isinstance(event, Arrival) and _says_nothing(event):
                problems.add(f"{path}, line {number}", 'Give the arrival a "type" or "skills".')
            else:
                copy.write(b"%s\t%s\n" % (json.dumps(event.market).encode(), value))
                count += 1
                if pace:
                    times.add(number, take_time(_fields(value)))
            if len(problems) >= _MOST_PROBLEMS:
                break
        try:
            seconds = times.seconds(None, "Write the year first, as in 2030-05-17.")
            problems.refuse_any()
        except InputError as error:
            raise InputError(*error.problems, "Nothing was sent.") from None
        if not count:
            raise InputError(f"{path}: it has no events. Write one JSON object on each line.")
        copy.seek(0)
        rows = (row[:-1].partition(b"\t") for row in copy)
        events = ((json.loads(name), value) for name, _, value in rows)
        if pace is None:
            yield Replay(count, events, None)
            return
        schedule = [(latest - seconds[0]) / pace for latest in accumulate(seconds, max)]
        if late := sum(a < b for a, b in zip(seconds, accumulate(seconds, max), strict=True)):
            remark(path, f"time goes back on {late:,} of its lines. Each is sent in its place.")
        yield Replay(count, _from_now(events, schedule, seconds[0], pace), schedule)


def _says_nothing(arrival: Arrival) -> bool:
    return arrival.type is None and arrival.skills is None and not newer_fields(arrival)


def _in_market(value: bytes, market: str) -> bytes:
    with suppress(msgspec.DecodeError, RecursionError):
        if "market" not in (fields := _fields(value)):
            return msgspec.json.encode({"market": market} | fields)
    return value


def _from_now(
    events: Iterator[tuple[str, bytes]], schedule: Sequence[float], first: float, pace: float
) -> Iterator[tuple[str, bytes]]:
    """The log's first instant is when the first event is asked for. Other fields stay as given."""
    now = time.time()

    def moved(seconds: float) -> float:
        return round(min(max(0.0, now + (seconds - first) / pace), limits.MAX_SECONDS), 6)

    for (market, value), due in zip(events, schedule, strict=True):
        event, given = decode_event(value), _fields(value)
        fields: dict[str, object] = {k: v for k, v in given.items() if k not in TIME_NAMES}
        if isinstance(event, TaskOpened | TaskUpdated):
            task: dict[str, Raw | float] = dict(_fields(given["task"]))
            for name in ("deadline", "starts", "ends"):
                if (moment := getattr(event.task, name)) is not None:
                    task[name] = moved(epoch(moment))
            fields["task"] = task
        elif isinstance(event, Arrival) and event.wait:
            fields["wait"] = min(event.wait / pace, limits.MAX_WAIT_SECONDS)
        yield market, msgspec.json.encode(fields | {"time": round(now + due, 6)})
