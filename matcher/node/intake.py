"""Sorting a fetched batch into dead letters, events for other partitions, and events to serve."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from matcher.columnar.event_batch import EventBatch
from matcher.errors import quoted
from matcher.kafka.dead_letters import (
    DeadLetter,
    EventPlace,
    Headers,
    Refusal,
    encode_letter,
    origin_of,
)
from matcher.kafka.decode import FlatBatch
from matcher.kafka.encode import pack_copies, pack_lines
from matcher.kafka.headers import MOST_TRACE_BYTES, EncodedHeaders, kept_headers
from matcher.kafka.protocol import Target
from matcher.kafka.record_batches import Outgoing, now_ms, pack
from matcher.kafka.times import correction_headers, tick
from matcher.kafka.topics import Topics
from matcher.model.arrays import Ints
from matcher.model.envelopes import id_and_market
from matcher.model.events import Rejection
from matcher.node.answers import answered_sources, doubtful_places
from matcher.node.event_times import as_corrections, corrected, implausible
from matcher.node.metrics import BatchCounts


@dataclass
class TimeRules:
    max_skew: float
    restamp: bool = False
    """Whether the events topic has refused an old timestamp, so that copies get new ones."""


class Work:
    """One batch on its way to a commit: the events at home, and all that is to be written."""

    def __init__(
        self, topics: Topics, partition: int, batch: FlatBatch, rules: TimeRules, backlog: bool
    ) -> None:
        self.next = batch.next
        self.missed: tuple[int, int] | None = None
        self.outputs: list[tuple[bytes, bytes]] = []
        """Keys, each with the JSON Lines of some decisions and releases."""
        self.served: set[str] = set()
        """The markets whose engines were given events."""
        self.expected_seconds = 0.0
        self.state: list[Outgoing] = []
        self.tally = BatchCounts()
        self.keeps_timestamps = False
        """Whether it writes to the events topic under timestamps of the past."""
        self._topics, self._partition, self._batch, self._rules = topics, partition, batch, rules
        self._letters: list[tuple[DeadLetter, Headers]] = []
        self._copies: dict[int, tuple[Ints, EncodedHeaders | None]] = {}
        self._headers = kept_headers(batch)
        self._answered: dict[int, Ints] = {}
        """By their place among the outputs: the record of the batch that each line answers."""
        now = now_ms()
        self.events = self._sort(now)
        claimed = batch.timestamps[self.events.sources]
        self._used = corrected(claimed, self.events.market_numbers, now, backlog)
        self._wrong = np.flatnonzero(implausible(claimed, now))
        self.times = self._used / 1000
        self.tally.counts["timestamps_corrected",] = len(self._wrong)
        if batch.damaged:
            offset, data = batch.damaged
            message = (
                f"The batch at offsets {offset} to {batch.next - 1} cannot be read. "
                "Check the broker's disks and the producer's codec, and send its events again."
            )
            self._post(DeadLetter("corrupt_batch", message, partition, offset, None, data), [])

    def cuts(self, events: EventBatch) -> list[int]:
        """Where the events must be cut for `answer` to tell which of them a record answers."""
        return list(doubtful_places(events)) if self._headers else []

    def answer(
        self, market: str, lines: bytes, events: EventBatch, refused: Collection[int]
    ) -> None:
        """Write the records that came of a market's events, of which some were dead letters."""
        if self._headers and self._headers.traced[events.sources].any():
            self._answered[len(self.outputs)] = answered_sources(lines, events, refused)
        self.outputs.append((market.encode(), lines))

    def reject(self, source: int, rejection: Rejection | Refusal) -> None:
        """Write a dead letter for the batch's record at this place."""
        record, offset = self._batch.record(source), self._batch.offsets.item(source)
        here, origin = EventPlace(self._partition, offset), origin_of(record.headers)
        letter = DeadLetter(
            rejection.error,
            rejection.message,
            *(origin or here),
            record.key,
            record.value,
            forwarded_to=origin and here,
        )
        start, end = self._batch.json_spans[source].tolist()
        letter.id, letter.market = id_and_market(self._batch.text[start:end])
        self._post(letter, self._headers.of_letter(source) if self._headers else [])

    def overlong_headers(self) -> str | None:
        """The first event whose headers could not all be copied, in words."""
        if self._headers is None or not self._headers.dropped.any():
            return None
        offset = self._batch.offsets[np.flatnonzero(self._headers.dropped)[0]]
        return (
            f"the event at offset {offset} has over {MOST_TRACE_BYTES:,} bytes of tracing and "
            "correlation headers, so its answers lack some. Send shorter ones."
        )

    def wrong_timestamp(self) -> str | None:
        """The first that was corrected, in words."""
        if not len(self._wrong):
            return None
        at, batch = self._wrong[0], self._batch
        source, market = self.events.sources[at], self.events.event(at).market
        return (
            f"the event of market {quoted(market)} at offset {batch.offsets[source]} has the "
            f"timestamp {batch.timestamps[source] or 'none'}, and was served at {self._used[at]}. "
            "Correct its producer's clock, and give timestamps in milliseconds."
        )

    def writes(self) -> dict[Target, list[bytearray]]:
        topics, partition, now = self._topics, self._partition, now_ms()
        letters: list[Outgoing] = [
            (now, None, part, headers)
            for letter, headers in sorted(self._letters, key=lambda pair: pair[0].place)
            for part in encode_letter(letter)
        ]
        stamp = now if self._rules.restamp else None
        keys = [market.encode() for market in self.events.markets] if self._copies else []
        text = self._batch.text
        events = {
            (topics.events, home): pack_copies(text, keys, copies, partition, stamp, headers)
            for home, (copies, headers) in self._copies.items()
        }
        if ticks := self._corrections(stamp):
            events[topics.events, partition] = pack(ticks)
        self.keeps_timestamps = bool(events) and stamp is None
        return {
            (topics.assignments, partition): pack_lines(self.outputs, now, self._traces()),
            (topics.dead_letters, partition): pack(letters),
            (topics.state, partition): pack(self.state),
            **events,
        }

    def _traces(self) -> EncodedHeaders | None:
        if self._headers is None or not self._answered:
            return None
        sources = [
            self._answered[at] if at in self._answered else np.full(lines.count(b"\n"), -1)
            for at, (_, lines) in enumerate(self.outputs)
        ]
        return self._headers.of_answers(np.concatenate(sources))

    def _corrections(self, stamp: int | None) -> list[Outgoing]:
        """Ticks that tell the audit the times used. Their own is one that their market has had."""
        if not len(self._wrong):
            return []
        events, used = self.events[self._wrong], self._used[self._wrong]
        served = np.array([market in self.served for market in events.markets])
        if not len(places := np.flatnonzero(served[events.market_numbers])):
            return []
        market, time = events.event(places[0]).market, used.item(places[0])
        corrections = as_corrections(self._batch.offsets[events.sources], used)
        return [tick(market, time, stamp or time, h) for h in correction_headers(corrections)]

    def _post(self, letter: DeadLetter, headers: Headers) -> None:
        self._letters.append((letter, headers))
        self.tally.counts["dead_letters", letter.error] += 1

    def _sort(self, now: int) -> EventBatch:
        events, rejections = read_events(self._batch)
        timestamps, max_skew = self._batch.timestamps[events.sources], self._rules.max_skew
        early = timestamps > now + max_skew * 1000
        for source in events.sources[early].tolist():
            rejections[source] = _from_the_future(self._batch.timestamps[source], max_skew)
        for source, rejection in rejections.items():
            self.reject(source, rejection)
        homes = np.array(list(map(self._topics.home, events.markets)), np.int64)
        homes = homes[events.market_numbers]
        away = homes != self._partition
        if (leaving := away & ~early).any():
            self._forward(events[leaving], homes[leaving], timestamps[leaving])
        staying = ~(away | early)
        return events if staying.all() else events[staying]

    def _forward(self, events: EventBatch, homes: Ints, timestamps: Ints) -> None:
        places = (self._batch.offsets[events.sources], self._batch.spans[events.sources])
        copies = np.column_stack([events.market_numbers, np.maximum(timestamps, 0), *places])
        for home in np.unique(homes).tolist():
            sources, kept = events.sources[homes == home], self._headers
            self._copies[home] = copies[homes == home], kept.of_copies(sources) if kept else None
        self.tally.counts["forwarded",] += len(events)


def read_events(batch: FlatBatch) -> tuple[EventBatch, dict[int, Rejection | Refusal]]:
    """As `EventBatch.read`, but a record that makes it raise is one more rejection."""
    failures: dict[int, Rejection | Refusal] = {**batch.unreadable}
    try:
        events, rejections = EventBatch.read(batch.text, batch.json_spans)
    except Exception:
        spans = batch.json_spans.copy()
        for source, (start, end) in enumerate(spans.tolist()):
            value = batch.text[start:end]
            try:
                EventBatch.read(value, np.array([[0, len(value)]]))
            except Exception as error:
                failures[source], spans[source] = engine_failed(error), -1
        events, rejections = EventBatch.read(batch.text, spans)
    return events, {**rejections, **failures}


def described(error: Exception) -> str:
    return f"{type(error).__name__} ({quoted(str(error))})"


def engine_failed(error: Exception) -> Refusal:
    return Refusal(
        "engine_failed",
        f"Serving this event raised {described(error)}. It changed nothing. "
        "Look for an extreme value in it, and report the fault with the node's log.",
    )


def _from_the_future(timestamp: int, max_skew: float) -> Rejection:
    return Rejection(
        "future_timestamp",
        f"The record's timestamp, {timestamp}, is over {max_skew:g} s ahead of the node's clock. "
        "Correct the producer's clock, and give timestamps in milliseconds.",
    )
