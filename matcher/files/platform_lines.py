"""A platform's log as JSON: events with a `time`."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo
from functools import lru_cache
from pathlib import Path

import msgspec
from msgspec import Raw, Struct

from matcher.errors import InputError, quoted
from matcher.files.kafka_dumps import TIME_NAMES, log_lines, logged_event, wrapper_of
from matcher.files.platform_log import DATES_FIX, Given, LogBuilder, PlatformLog
from matcher.files.problems import Problems
from matcher.files.reading import Translate
from matcher.files.tabular.cells import split_list
from matcher.files.tabular.dates import Moments, Order
from matcher.files.tabular.text import read_text
from matcher.model import limits
from matcher.model.event_reader import decode_event
from matcher.model.events import Arrival, Rejection
from matcher.model.market import Market
from matcher.model.numeric_ids import id_text

Fields = dict[str, Raw]

_ANSWERS = {b'"accepted"', b'"declined"'}
_OUTPUTS = {b'"decision"', b'"released"', b'"assigned"', b'"wait_ended"'}
_UNREADABLE = (msgspec.DecodeError, RecursionError, UnicodeError)
_fields = msgspec.json.Decoder(Fields).decode
_moment = msgspec.json.Decoder(float | str).decode


class _RealAssignment(Struct):
    task: str | int
    role: str | int | None = None


_assigned = msgspec.json.Decoder(list[str | int | _RealAssignment] | str | None).decode


class EventTimes:
    """The times of JSON events. A number counts from 1970, and text is a date in any spelling."""

    def __init__(self, part: str, problems: Problems, zone: tzinfo) -> None:
        self._part, self._problems = part, problems
        self._moments = Moments(problems, lambda row: f"{part} {row}", zone)
        self._seconds, self._spelt = array("d"), array("q")

    def add(self, row: int, given: Raw | None) -> None:
        try:
            time = _moment(b"null" if given is None else given)
        except _UNREADABLE:
            time = -1.0
        if isinstance(time, str):
            self._spelt.append(len(self._seconds))
            self._moments.add(row, "time", time.strip())
            time = 0.0
        elif time < 0:
            said = "it has no time" if given is None else f"time is {_shown(given)}"
            fix = 'Give "time" in seconds since 1970, or as text such as "2030-05-17T09:00Z".'
            self._problems.add(f"{self._part} {row}", f"{said}. {fix}")
        self._seconds.append(in_seconds(time))

    def seconds(self, order: Order | None, remedy: str) -> Sequence[float]:
        for at, time in zip(self._spelt, self._moments.seconds(order, remedy), strict=True):
            self._seconds[at] = time
        return self._seconds


def in_seconds(count: float) -> float:
    """A count since 1970 may be of milliseconds, microseconds or nanoseconds too."""
    for _ in range(3):
        count = count / 1000 if count > limits.MAX_SECONDS else count
    return count


def take_time(fields: Fields) -> Raw | None:
    return next((fields.pop(name) for name in TIME_NAMES if name in fields), None)


def read_json_log(
    path: Path,
    is_list: bool,
    builder: LogBuilder,
    order: Order | None,
    translate: Translate | None = None,
) -> PlatformLog:
    if not is_list:
        lines = (pair for pair in enumerate(log_lines(path, translate), 1) if pair[1].strip())
        return _read(f"{path}, line", lines, builder, order)
    try:
        entries = msgspec.json.decode(read_text(path), type=list[Raw])
    except _UNREADABLE:
        raise InputError(f"{path}: it is not a JSON list. Write one event to a line.") from None
    return _read(f"{path}, entry", enumerate(entries, 1), builder, order)


def log_from(events: Iterable[object], market: Market, zone: tzinfo) -> PlatformLog:
    """The log whose lines are these dicts."""

    def lines() -> Iterator[tuple[int, bytes]]:
        for row, event in enumerate(events, 1):
            try:
                yield row, msgspec.json.encode(event)
            except (TypeError, ValueError, RecursionError) as error:
                raise InputError(f"log, event {row}: {error}. Use plain values.") from None

    return _read("log, event", lines(), LogBuilder("log", market, zone), None)


def _read(
    part: str,
    lines: Iterable[tuple[int, str | bytes | Raw]],
    builder: LogBuilder,
    order: Order | None,
) -> PlatformLog:
    market, problems = builder.market, builder.problems
    times, name = EventTimes(part, problems, builder.zone), Raw(msgspec.json.encode(market.name))
    for row, line in lines:
        fields = _object(line)
        if isinstance(fields, str):
            fix = "Write one whole event to a line, in plain JSON."
            problems.add(f"{part} {row}", f"it is not a JSON object ({fields}). {fix}")
            continue
        if advice := wrapper_of(fields):
            problems.add(f"{part} {row}", advice)
            continue
        kind = bytes(fields.get("event", b""))
        if kind in _ANSWERS or kind in _OUTPUTS:
            what = "an answer to" if kind in _ANSWERS else "a record of"
            builder.count(part, row, f"it is {what} another dispatcher, and is left out")
            continue
        if fields.setdefault("market", name) != name and (other := _other(fields, market)):
            builder.count(part, row, f"it is of market {quoted(other)}, and is left out")
            continue
        if "id" not in fields:
            fields["id"] = Raw(b'"line-%d"' % row)
        time, really = take_time(fields), fields.pop("assigned", None)
        ignored: list[str] = []
        event = decode_event(msgspec.json.encode(fields), market.edition, ignored)
        if isinstance(event, Rejection):
            problems.add(f"{part} {row}", event.message.replace(" and resend.", "."))
            continue
        for newer in ignored:
            builder.count(part, row, f"{newer} is ignored, as the market's edition is not 2")
        for unknown in _unknown(type(event), tuple(fields)):
            builder.count(part, row, f"{quoted(unknown)} is not a field, and is ignored")
        try:
            given = _given(really, isinstance(event, Arrival))
        except (*_UNREADABLE, ValueError):
            fix = 'On an arrival, list the ids of its tasks, such as ["t1"].'
            problems.add(f"{part} {row}", f"assigned is {_shown(really)}. {fix}")
            continue
        if builder.add(part, row, event, given):
            times.add(row, time)
    return builder.log(times.seconds(order, DATES_FIX), in_order=True)


def _object(line: str | bytes | Raw) -> Fields | str:
    """Its fields, or what is wrong with it."""
    try:
        return _fields(logged_event(line))
    except _UNREADABLE as error:
        return str(error)


def _other(fields: Fields, market: Market) -> str | None:
    try:
        given = msgspec.json.decode(fields["market"], type=str | int | float)
    except _UNREADABLE:
        return None
    named = given if isinstance(given, str) else id_text(given)
    return None if named == market.name else named


def _given(really: Raw | None, on_arrival: bool) -> list[Given] | None:
    tasks = None if really is None else _assigned(really)
    if tasks is None:
        return None
    if not on_arrival:
        raise ValueError("only an arrival is assigned")
    listed = tasks if isinstance(tasks, list) else split_list(tasks)
    return [
        (str(one.task), None if one.role is None else str(one.role))
        if isinstance(one, _RealAssignment)
        else (str(one), None)
        for one in listed
    ]


@lru_cache(maxsize=1024)
def _unknown(kind: type[Struct], names: tuple[str, ...]) -> list[str]:
    return [name for name in names if name not in (*kind.__struct_fields__, "event", *TIME_NAMES)]


def _shown(value: Raw | None) -> str:
    return bytes(value or b"")[:80].decode(errors="replace")
