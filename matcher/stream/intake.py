"""Sorting a fetched batch into dead letters, events for other partitions, and events to serve."""

from collections import defaultdict

from matcher.events import Event, Rejection, decode_events
from matcher.stream.batches import Batch, Incoming, Outgoing, now_ms
from matcher.stream.letters import DeadLetter, Place, encode_letter, origin_headers, origin_of
from matcher.stream.link import Target
from matcher.stream.metrics import Tally
from matcher.stream.topics import Topics, home_partition


class Work:
    """One batch on its way to a commit: the events at home, and all that is to be written."""

    def __init__(self, topics: Topics, partition: int, batch: Batch, max_skew: float) -> None:
        self.next = batch.next
        self.events: list[Event] = []
        self.records: list[Incoming] = []
        """The record of each of `events`."""
        self.outputs: list[Outgoing] = []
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

    def writes(self) -> dict[Target, list[Outgoing]]:
        topics, partition, now = self._topics, self._partition, now_ms()
        self._letters.sort(key=lambda letter: letter.place)
        return {
            (topics.assignments, partition): self.outputs,
            (topics.dead_letters, partition): [
                (now, None, part, []) for letter in self._letters for part in encode_letter(letter)
            ],
            (topics.state, partition): self.state,
            **{(topics.events, home): copies for home, copies in self._forwards.items()},
        }

    def _post(self, letter: DeadLetter) -> None:
        self._letters.append(letter)
        self.tally.counts["dead_letters", letter.error] += 1

    def _sort(self, records: list[Incoming], max_skew: float) -> None:
        latest, partition = now_ms() + max_skew * 1000, self._partition
        market, key, home = "", b"", -1
        for record, event in zip(records, decode_events([r.value for r in records]), strict=True):
            if isinstance(event, Rejection):
                self.reject(record, event)
                continue
            timestamp = record.timestamp or 0
            if timestamp > latest:
                self.reject(record, _from_the_future(max_skew))
                continue
            if event.market != market:
                market, key = event.market, event.market.encode()
                home = home_partition(market, self._topics.partitions)
            if home == partition:
                self.events.append(event)
                self.records.append(record)
            else:
                origin = origin_headers(partition, record.offset)
                self._forwards[home].append((max(timestamp, 0), key, record.value, origin))
        self.tally.counts["forwarded",] += sum(map(len, self._forwards.values()))


def _from_the_future(max_skew: float) -> Rejection:
    return Rejection(
        "future_timestamp",
        f"The record's timestamp is over {max_skew:g} s ahead of the node's clock. "
        "Correct the producer's clock, and give timestamps in milliseconds.",
    )
