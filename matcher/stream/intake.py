"""Sorting a fetched batch into dead letters, events for other partitions, and events to serve."""

from collections import defaultdict
from typing import Any

from matcher.events import Event, Rejection, decode_events
from matcher.stream.batches import Batch, Incoming, Outgoing, now_ms, pack
from matcher.stream.letters import DeadLetter, Place, encode_letter, origin_headers, origin_of
from matcher.stream.lines import pack_lines
from matcher.stream.link import Target
from matcher.stream.metrics import Tally
from matcher.stream.topics import Topics


class Work:
    """One batch on its way to a commit: the events at home, and all that is to be written."""

    def __init__(self, topics: Topics, partition: int, batch: Batch, max_skew: float) -> None:
        self.next = batch.next
        self.missed: tuple[int, int] | None = None
        self.events: list[Event] = []
        self.records: list[Incoming] = []
        self.timestamps: list[int] = []
        """These two run parallel to `events`."""
        self.outputs: list[tuple[bytes, bytes]] = []
        """Keys, each with the JSON Lines of some decisions and releases."""
        self.state: list[Outgoing] = []
        self.tally = Tally()
        self._topics, self._partition = topics, partition
        self._letters: list[DeadLetter] = []
        self._forwards: dict[int, list[Outgoing]] = defaultdict(list)
        self._sort(batch.records, max_skew)
        if batch.damaged:
            offset, data = batch.damaged
            message = (
                f"The batch at offsets {offset} to {batch.next - 1} cannot be read. "
                "Check the broker's disks and the producer's codec, and send its events again."
            )
            self._post(DeadLetter("corrupt_batch", message, partition, offset, None, data))

    def reject(self, record: Incoming, rejection: Rejection) -> None:
        here, origin = Place(self._partition, record.offset), origin_of(record.headers)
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
            **{(topics.events, home): pack(copies) for home, copies in self._forwards.items()},
        }

    def _post(self, letter: DeadLetter) -> None:
        self._letters.append(letter)
        self.tally.counts["dead_letters", letter.error] += 1

    def _sort(self, records: list[Incoming], max_skew: float) -> None:
        latest, partition = now_ms() + max_skew * 1000, self._partition
        events: list[Any] = decode_events([record.value for record in records])
        timestamps = [record.timestamp or 0 for record in records]
        flawless = Rejection not in map(type, events) and max(timestamps, default=0) <= latest
        markets = {event.market for event in events if type(event) is not Rejection}
        homes = {name: (self._topics.home(name), name.encode()) for name in markets}
        if flawless and all(home == partition for home, _ in homes.values()):
            self.events, self.records, self.timestamps = events, records, timestamps
            return
        for record, event, timestamp in zip(records, events, timestamps, strict=True):
            if type(event) is Rejection:
                self.reject(record, event)
            elif timestamp > latest:
                self.reject(record, _from_the_future(max_skew))
            elif (home := homes[event.market])[0] == partition:
                self.events.append(event)
                self.records.append(record)
                self.timestamps.append(timestamp)
            else:
                origin = origin_headers(partition, record.offset)
                self._forwards[home[0]].append((max(timestamp, 0), home[1], record.value, origin))
        self.tally.counts["forwarded",] += sum(map(len, self._forwards.values()))


def _from_the_future(max_skew: float) -> Rejection:
    return Rejection(
        "future_timestamp",
        f"The record's timestamp is over {max_skew:g} s ahead of the node's clock. "
        "Correct the producer's clock, and give timestamps in milliseconds.",
    )
