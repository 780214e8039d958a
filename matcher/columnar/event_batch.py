"""A batch of events as flat arrays, in which a plain arrival is never a Python object."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

import msgspec
import numpy as np
from numpy.typing import NDArray
from xxhash import xxh64_intdigest

from matcher.columnar import strings
from matcher.columnar.json_scanner import ID, MARKET, TYPE, WORKER, scan
from matcher.model.arrays import Bytes, Ints
from matcher.model.event_reader import decode_event, decode_usual, is_first_edition, read_newest
from matcher.model.events import Accepted, Arrival, Event, Rejection, Tick
from matcher.model.market import Edition

PLAIN, DETAILED, ACCEPTANCE, TICK, OTHER = range(5)
"""Kinds of event. A plain arrival has a type, and no limits of its own."""

_KIND, _SOURCE, _MARKET_NUMBER, _TYPE_NUMBER, _WORKER_HASH, _WIDTH = range(8, 14)
_KINDS: dict[type, int] = {Accepted: ACCEPTANCE, Tick: TICK}
_SECRET = secrets.randbits(63)  # seeds the hashes that are never stored, against made-up collisions
_encode_lines = msgspec.json.Encoder().encode_lines
_decode_lines = msgspec.json.Decoder().decode_lines


@dataclass(slots=True)
class _Source:
    """What a batch was made from, by each event's place in that."""

    events: NDArray[np.object_]
    """As edition 2 reads them. None for plain arrivals that were scanned, and any it refuses."""
    value: Callable[[int], bytes | None]


@dataclass(slots=True)
class EventBatch:
    """Names are spelled as in a decision's JSON, so that they can be copied into it."""

    _text: Bytes
    _rows: Ints
    _source: _Source
    _types: NDArray[np.object_]
    markets: list[str]
    """Those that `market_numbers` point to."""

    @classmethod
    def of(cls, events: Sequence[Event]) -> "EventBatch":
        text, rows = _spell(events, b"")
        rows[:, _SOURCE] = np.arange(len(events))
        source = _Source(_objects(events), lambda at: msgspec.json.encode(events[at]))
        return cls._indexed(text, rows, source)

    @classmethod
    def read(cls, data: bytes, values: Ints) -> tuple["EventBatch", dict[int, Rejection]]:
        """The events among some records' values, and what is wrong with the others.

        Each value is a start and an end in the data. A start below 0 stands for no value.
        """

        def value(source: int) -> bytes | None:
            start, end = values[source].tolist()
            return None if start < 0 else data[start:end]

        text = np.frombuffer(data + b"null", np.uint8)
        rows, plain = np.zeros((len(values), _WIDTH), np.int64), np.empty(len(values), np.bool_)
        rows[:, WORKER : WORKER + 2] = len(data), len(text)
        rows[:, _SOURCE] = np.arange(len(values))
        scan(text, values.copy(), rows, plain)

        rest, rejections, older = np.flatnonzero(~plain), {}, []
        events = _objects(decode_usual(data, *values[rest].T.tolist()))
        for at in np.flatnonzero(np.equal(events, None)).tolist():  # type: ignore[call-overload]
            events[at], edition = read_newest(value(source := rest.item(at)))
            if isinstance(events[at], Rejection):
                rejections[source] = events[at]
            elif edition == 1:
                older.append(source)
        by_source = np.empty(len(values), object)
        by_source[rest] = events
        if len(rest := np.setdiff1d(rest, list(rejections), True) if rejections else rest):
            text, respelled = _spell(by_source[rest].tolist(), text.tobytes())
            rows[rest, :_SOURCE] = respelled[:, :_SOURCE]
            rows[older, _KIND], by_source[older] = OTHER, None
        if rejections:
            rows = np.delete(rows, list(rejections), axis=0)
        return cls._indexed(text, rows, _Source(by_source, value)), rejections

    @classmethod
    def _indexed(cls, text: Bytes, rows: Ints, source: _Source) -> "EventBatch":
        markets = _decode_lines(strings.number(text, rows, MARKET, _MARKET_NUMBER, _SECRET).data)
        types = _decode_lines(strings.number(text, rows, TYPE, _TYPE_NUMBER, _SECRET).data)
        rows[:, _WORKER_HASH] = strings.hashes(text, rows, WORKER, _SECRET)
        return cls(text, rows, source, np.array(types, object), markets)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, places: slice | NDArray[Any]) -> "EventBatch":
        return EventBatch(self._text, self._rows[places], self._source, self._types, self.markets)

    def event(self, at: int) -> Event:
        """As the newest edition that accepts it reads it."""
        place, source = self._rows.item(at, _SOURCE), self._source
        return source.events[place] or cast(Event, decode_event(source.value(place)))

    def in_edition(
        self, first: int, last: int, edition: Edition, ignored: list[str]
    ) -> list[Event | Rejection]:
        """Some events as a market reads them. See `decode_event` for `ignored`."""
        source, places = self._source, self._rows[first:last, _SOURCE]
        read = source.events[places].tolist()
        for at, event in enumerate(read):
            if event is None or (edition == 1 and not is_first_edition(event)):
                read[at] = decode_event(source.value(places.item(at)), edition, ignored)
        return cast(list[Event | Rejection], read)

    def events(self) -> list[Event]:
        """Each as `event` gives it."""
        known = self._source.events[self.sources].tolist()
        return [event or self.event(at) for at, event in enumerate(known)]

    @property
    def kinds(self) -> Ints:
        return self._rows[:, _KIND]

    @property
    def sources(self) -> Ints:
        """Each event's place among those that the columns were made from."""
        return self._rows[:, _SOURCE]

    @property
    def market_numbers(self) -> Ints:
        return self._rows[:, _MARKET_NUMBER]

    @property
    def worker_hashes(self) -> Ints:
        return self._rows[:, _WORKER_HASH]

    def types(self) -> list[str | None]:
        return cast(list[str | None], self._types[self._rows[:, _TYPE_NUMBER]].tolist())

    def types_by_market(self) -> Iterator[tuple[str, list[str | None]]]:
        """The distinct types. An event without one counts as None."""
        count = len(self._types)
        pairs = np.unique(self.market_numbers * count + self._rows[:, _TYPE_NUMBER])
        types = self._types[pairs % count].tolist()
        for market, run in runs_of(pairs // count):
            yield self.markets[market], types[run]

    def ids(self) -> list[str]:
        return _decode_lines(self.id_lines())

    def id_lines(self) -> bytes:
        return strings.lines(self._text, self._rows, ID).tobytes()

    def worker_lines(self) -> bytes:
        return strings.lines(self._text, self._rows, WORKER).tobytes()

    def randoms(self, seed: int) -> NDArray[np.uint64]:
        """Functions of the seed and each event's id."""
        return strings.hashes(self._text, self._rows, ID, seed)

    def digests(self) -> NDArray[np.uint64]:
        """Two words for each event's market and id. The state stores them."""
        return strings.pair_digests(self._text, self._rows, MARKET, ID)


def worker_hash(worker: str | None) -> int:
    """As in `EventBatch.worker_hashes`. It is 0 for nobody, and holds in this process only."""
    unsigned = xxh64_intdigest(msgspec.json.encode(worker), _SECRET) if worker else 0
    return unsigned - (unsigned >> 63 << 64)


def runs_of(numbers: Ints) -> Iterator[tuple[int, slice]]:
    """Each run of equal numbers, none of them negative."""
    starts = np.flatnonzero(np.diff(numbers, prepend=-1)).tolist()
    runs = map(slice, starts, [*starts[1:], len(numbers)])
    return zip(numbers[starts].tolist(), runs, strict=False)


def _objects(events: Sequence[Event | None]) -> NDArray[np.object_]:
    return np.fromiter(events, object, len(events))


def _spell(events: Sequence[Event], text: bytes) -> tuple[Bytes, Ints]:
    """The text with the events' names added, and rows that have those names and the kinds."""
    names: list[str | None] = []
    kinds = []
    for e in events:
        if type(e) is Arrival:
            names += e.id, e.market, e.type, e.worker or None
            plain = e.type is not None and e.capacity is None and e.tasks is None and not e.exclude
            kinds.append(PLAIN if plain and is_first_edition(e) else DETAILED)
        else:
            names += e.id, e.market, None, None
            kinds.append(_KINDS.get(type(e), OTHER))
    longer = np.frombuffer(text + _encode_lines(names), np.uint8)
    rows = np.zeros((len(events), _WIDTH), np.int64)
    strings.locate(longer, len(text), rows, 4)
    rows[:, _KIND] = kinds
    return longer, rows
