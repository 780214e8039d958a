"""Sorting a fetched batch into dead letters, events for other partitions, and events to serve."""

import numpy as np

from matcher.columnar.event_batch import EventBatch
from matcher.kafka.dead_letters import DeadLetter, Place, encode_letter, origin_of
from matcher.kafka.decode import FlatBatch
from matcher.kafka.encode import pack_copies, pack_lines
from matcher.kafka.protocol import Target
from matcher.kafka.record_batches import Outgoing, now_ms, pack
from matcher.kafka.topics import Topics
from matcher.model.arrays import Floats, Ints
from matcher.model.events import Rejection
from matcher.node.metrics import BatchCounts


class Work:
    """One batch on its way to a commit: the events at home, and all that is to be written."""

    def __init__(self, topics: Topics, partition: int, batch: FlatBatch, max_skew: float) -> None:
        self.next = batch.next
        self.missed: tuple[int, int] | None = None
        self.outputs: list[tuple[bytes, bytes]] = []
        """Keys, each with the JSON Lines of some decisions and releases."""
        self.state: list[Outgoing] = []
        self.tally = BatchCounts()
        self._topics, self._partition, self._batch = topics, partition, batch
        self._letters: list[DeadLetter] = []
        self._forwards: dict[Target, list[bytearray]] = {}
        self.events, self.times = self._sort(max_skew)
        if batch.damaged:
            offset, data = batch.damaged
            message = (
                f"The batch at offsets {offset} to {batch.next - 1} cannot be read. "
                "Check the broker's disks and the producer's codec, and send its events again."
            )
            self._post(DeadLetter("corrupt_batch", message, partition, offset, None, data))

    def reject(self, source: int, rejection: Rejection) -> None:
        """Write a dead letter for the batch's record at this place."""
        record, offset = self._batch.record(source), self._batch.offsets.item(source)
        here, origin = Place(self._partition, offset), origin_of(record.headers)
        self._post(
            DeadLetter(
                rejection.error,
                rejection.message,
                *(origin or here),
                record.key,
                record.value,
                forwarded_to=origin and here,
            )
        )

    def writes(self) -> dict[Target, list[bytearray]]:
        topics, partition, now = self._topics, self._partition, now_ms()
        self._letters.sort(key=lambda letter: letter.place)
        letters = [part for letter in self._letters for part in encode_letter(letter)]
        return {
            (topics.assignments, partition): pack_lines(self.outputs, now),
            (topics.dead_letters, partition): pack([(now, None, part, []) for part in letters]),
            (topics.state, partition): pack(self.state),
            **self._forwards,
        }

    def _post(self, letter: DeadLetter) -> None:
        self._letters.append(letter)
        self.tally.counts["dead_letters", letter.error] += 1

    def _sort(self, max_skew: float) -> tuple[EventBatch, Floats]:
        events, rejections = EventBatch.read(self._batch.text, self._batch.spans)
        timestamps = self._batch.timestamps[events.sources]
        early = timestamps > now_ms() + max_skew * 1000
        rejections |= dict.fromkeys(events.sources[early].tolist(), _from_the_future(max_skew))
        for source, rejection in rejections.items():
            self.reject(source, rejection)
        homes = np.array(list(map(self._topics.home, events.markets)), np.int64)
        homes = homes[events.market_numbers]
        away = homes != self._partition
        if (leaving := away & ~early).any():
            self._forward(events[leaving], homes[leaving], timestamps[leaving])
        staying = ~(away | early)
        return events if staying.all() else events[staying], timestamps[staying] / 1000

    def _forward(self, events: EventBatch, homes: Ints, timestamps: Ints) -> None:
        batch, keys = self._batch, [market.encode() for market in events.markets]
        places = (batch.offsets[events.sources], batch.spans[events.sources])
        copies = np.column_stack([events.market_numbers, np.maximum(timestamps, 0), *places])
        for home in np.unique(homes).tolist():
            packed = pack_copies(batch.text, keys, copies[homes == home], self._partition)
            self._forwards[self._topics.events, home] = packed
        self.tally.counts["forwarded",] += len(events)


def _from_the_future(max_skew: float) -> Rejection:
    return Rejection(
        "future_timestamp",
        f"The record's timestamp is over {max_skew:g} s ahead of the node's clock. "
        "Correct the producer's clock, and give timestamps in milliseconds.",
    )
