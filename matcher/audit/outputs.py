"""What a node wrote for one partition: its records, dead letters and forwarded copies."""

from array import array
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from matcher.audit.findings import Findings
from matcher.audit.market_check import Written
from matcher.kafka.dead_letters import DeadLetter, EventPlace
from matcher.kafka.record_batches import Incoming
from matcher.kafka.times import carried_time, time_of
from matcher.model.events import Decision, Record

_decode_record = msgspec.json.Decoder(Record).decode
_decode_letter = msgspec.json.Decoder(DeadLetter).decode
_UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)


class PartitionLog(NamedTuple):
    """A partition of a topic. Records below `early` were there before the state was read."""

    name: str
    first: int
    early: int
    records: Iterator[Incoming]

    def place(self, offset: int) -> str:
        return f"{self.name}, offset {offset}"


class Assignments:
    """Each market's records in order, read only as far ahead as is needed."""

    def __init__(self, log: PartitionLog, findings: Findings) -> None:
        self.log, self._findings = log, findings
        self.count = 0
        self.queues: dict[str, deque[Written]] = defaultdict(deque)
        self._ahead: dict[tuple[str, str], int] = {}

    def through(self, market: str, arrival: str) -> list[Written]:
        """Take the market's records up to the arrival's decision. Nothing, if there is none."""
        key = market, arrival
        while key not in self._ahead:
            if not self._read():
                return []
        taken, queue = [], self.queues[market]
        while True:
            taken.append(written := queue.popleft())
            if isinstance(record := written.record, Decision):
                if left := self._ahead.pop((market, record.arrival)) - 1:
                    self._ahead[market, record.arrival] = left
                if record.arrival == arrival:
                    return taken

    def comes_next(self, market: str, arrival: str) -> bool:
        queue, at = self.queues[market], 0
        while at < len(queue) or self._read():
            if at < len(queue):
                if isinstance(record := queue[at].record, Decision):
                    return record.arrival == arrival
                at += 1
        return False

    def read_rest(self) -> None:
        while self._read():
            pass

    def _read(self) -> bool:
        for raw in self.log.records:
            try:
                record = _decode_record(raw.value or b"")
            except _UNREADABLE:
                message = "it is no record that a node writes"
                self._findings.add("outcome", self.log.place(raw.offset), message)
                continue
            self.count += 1
            self.queues[record.market].append(
                Written(record, raw.offset, raw.offset < self.log.early)
            )
            if isinstance(record, Decision):
                key = record.market, record.arrival
                self._ahead[key] = self._ahead.get(key, 0) + 1
            return True
        return False


class Letter(NamedTuple):
    error: str
    offset: int
    names_edition: bool
    names_event: bool = False


def read_letters(log: PartitionLog, findings: Findings) -> dict[EventPlace, Letter]:
    """The dead letters, by the event whose outcome they are."""
    letters: dict[EventPlace, Letter] = {}
    for raw in log.records:
        try:
            letter = _decode_letter(raw.value or b"")
        except _UNREADABLE:
            findings.add("outcome", log.place(raw.offset), "it is not a dead letter")
            continue
        if letter.part == 0:
            if letter.place in letters:
                findings.add("outcome", log.place(raw.offset), "its event has another dead letter")
            named = "edition" in letter.message, letter.id is not None
            letters[letter.place] = Letter(letter.error, raw.offset, *named)
    return letters


class Forwards:
    """Pairs events that lay away from home with their copies, across all partitions."""

    def __init__(self) -> None:
        self._copies: Counter[int] = Counter()
        self._expected = array("q")

    def expect(self, origin: EventPlace, record: Incoming, home: int, copies: int) -> None:
        marks = (_mark(origin, record, home, time) for time in (max(time_of(record), 0), None))
        self._expected.extend((*origin, home, copies, *marks))

    def found(self, origin: EventPlace, record: Incoming, partition: int) -> None:
        self._copies[_mark(origin, record, partition, carried_time(record.headers))] += 1

    def check(self, topic: str, partial: set[int], findings: Findings) -> None:
        """`partial` are the partitions that could not be read from end to end."""
        for at in range(0, len(self._expected), 6):
            partition, offset, home, due, timed, untimed = self._expected[at : at + 6]
            copies = self._copies[timed] + self._copies[untimed]  # earlier releases carry no time
            if copies < due and home in partial:
                findings.unchecked["forwarded events whose copies cannot be read"] += 1
            elif copies != due:
                place = f"{topic}, partition {partition}, offset {offset}"
                message = f"it was forwarded {copies} times with its value and time, and not {due}"
                findings.add("outcome", place, message)


def _mark(origin: EventPlace, record: Incoming, home: int, time: int | None) -> int:
    return hash((origin, home, record.value, time))
