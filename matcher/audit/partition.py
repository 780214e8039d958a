"""Walks one partition's events, and finds the one outcome of each."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from matcher.audit.findings import Findings
from matcher.audit.market_check import MarketCheck, Written
from matcher.audit.market_checks import FindPlan, MarketChecks
from matcher.audit.outputs import Assignments, Forwards, PartitionLog, read_letters
from matcher.audit.partial_history import PartialHistory
from matcher.audit.readings import AsRead, event_value, was_beyond_node
from matcher.audit.served_ids import FORGOTTEN_IDS, PROMISED_IDS, ServedIds
from matcher.audit.times_used import TimesUsed
from matcher.errors import quoted
from matcher.kafka.dead_letters import EventPlace, Refusal, origin_of
from matcher.kafka.record_batches import Incoming
from matcher.kafka.topics import home_partition
from matcher.model.event_reader import read_newest
from matcher.model.events import Arrival, Decision, Event, Rejection, Tick
from matcher.store.state_records import StoredPartition

if TYPE_CHECKING:
    from matcher.kafka.registry.schemas import Schemas

# What a node may answer to any event. None of them reaches the market, or moves its time.
_NEVER_SERVED = ("future_timestamp", "engine_failed", "market_set_aside")


@dataclass(frozen=True)
class Partition:
    number: int
    count: int
    stored: StoredPartition
    times: TimesUsed
    events: PartitionLog
    assignments: PartitionLog
    letters: PartitionLog


class Walk:
    def __init__(
        self,
        partition: Partition,
        find_plan: FindPlan,
        forwards: Forwards,
        findings: Findings,
        schemas: "Schemas | None" = None,
    ) -> None:
        self._schemas = schemas
        self._partition, self._forwards, self._findings = partition, forwards, findings
        self._events, self._checkpoint = partition.events, partition.stored.checkpoint
        logs = partition.events, partition.assignments, partition.letters
        self._whole = not any(log.first for log in logs)
        self._checks = MarketChecks(
            partition.stored, find_plan, self._events.first, self._whole, findings
        )
        self._assignments = Assignments(partition.assignments, findings)
        self._letters = read_letters(partition.letters, findings)
        self._letters_from = 0
        if partition.letters.first:
            kept = [place.offset for place in self._letters]
            self._letters_from = min(kept, default=self._checkpoint.offset)
        self._served, self._duplicates = ServedIds(), 0
        self._counted = self._whole
        self._matched: set[str] = set()

    def run(self) -> None:
        number, view = self._partition.number, self._checkpoint.offset
        for record in self._events.records:
            if record.headers and (origin := origin_of(record.headers)):
                self._forwards.found(origin, record, number)
            if record.offset < view:
                self._checks.adopt_until(record.offset)
                self._account_for(record)
            else:
                self._findings.waiting += 1
        self._checks.adopt_until(view)
        self._finish_markets()
        self._finish_partition()

    @property
    def _may_repeat_deleted(self) -> bool:
        return self._events.first > 0 and self._served.count < FORGOTTEN_IDS

    def _may_be_unserved(self, event: Event, unsure: bool) -> bool:
        """Whether deleted records could have shown it to be a dead letter or a duplicate."""
        return unsure or self._may_repeat_deleted or self._served.in_doubt(event)

    def _account_for(self, record: Incoming) -> None:
        place, outcomes = EventPlace(self._partition.number, record.offset), self._findings.outcomes
        letter = self._letters.pop(place, None)
        error, unsure = letter and letter.error, not letter and record.offset < self._letters_from
        if letter:
            outcomes["dead_letters"] += 1
        if error in ("engine_failed", "market_set_aside"):
            self._findings.unchecked[f"whether a node was right to answer {error}"] += 1
        if letter and was_beyond_node(record, letter):
            return
        value = event_value(record, self._schemas, error, unsure, self._events)
        if isinstance(value, Refusal):
            if value.error == "unknown_schema" or self._schemas is None:
                self._findings.unchecked["events whose schemas are not at hand"] += 1
            elif unsure:
                self._give_up()
            elif error != value.error:
                self._flag(record, "it does not fit its schema, but has no such dead letter")
            return
        try:
            event, edition = read_newest(value)
        except Exception:  # as it did in the node
            if error != "engine_failed" and not unsure:
                self._flag(record, "reading it fails, but it has no such dead letter")
            return
        if isinstance(event, Rejection):
            if unsure:
                self._give_up()
            elif error not in (event.error, "corrupt_batch"):
                self._flag(record, f"it is unreadable ({event.error}), but has no such dead letter")
            return
        read = AsRead(value, event, edition)
        if read.stopped_older_node(letter):
            return
        home = home_partition(event.market, self._partition.count)
        if home != place.partition:
            if unsure:
                self._give_up()
            else:
                self._forwards.expect(place, record, home, copies=int(not letter))
                outcomes["forwarded"] += not letter
            if error not in (None, "future_timestamp", "engine_failed"):
                self._flag(record, "it is a dead letter, though it should have been forwarded")
        elif error == "id_reused":
            self._check_reuse(record, event)
        elif error not in _NEVER_SERVED:
            self._serve_once(record, read, error, unsure)

    def _check_reuse(self, record: Incoming, event: Event) -> None:
        if self._counted and self._served.age(event.market, event.id) is None:
            self._flag(record, f"{quoted(event.id)} is a new id, but a dead letter (id_reused)")
        elif self._counted and self._served.is_retry(event):
            self._flag(record, f"{quoted(event.id)} is a duplicate, but also a dead letter")

    def _serve_once(self, record: Incoming, read: AsRead, error: str | None, unsure: bool) -> None:
        event = read.event
        age = None if isinstance(event, Tick) else self._served.age(event.market, event.id)
        if age is None or age >= FORGOTTEN_IDS or (age >= PROMISED_IDS and error):
            self._serve(record, read, error, unsure)
        elif age >= PROMISED_IDS and not isinstance(event, Arrival):
            self._checks.lose_track(event.market, "an id recurs just as it is being forgotten")
            self._counted = False
            self._serve(record, read, error, unsure=True)
        elif age >= PROMISED_IDS and self._assignments.comes_next(event.market, event.id):
            self._serve(record, read, error, unsure)
        elif not error:
            self._duplicates += 1
            self._findings.outcomes["duplicates"] += 1
        elif self._whole:
            self._flag(record, f"{quoted(event.id)} is a duplicate, but also a dead letter")

    def _serve(self, record: Incoming, read: AsRead, error: str | None, unsure: bool) -> None:
        check, time = self._checks.of(read.event.market), self._partition.times.of(record)
        event = read.under(check.edition)
        if event is None and error is None:
            if self._may_be_unserved(read.event, unsure):
                self._give_up()
            else:
                fault = f"edition {check.edition} cannot read it, but it is no dead letter"
                self._flag(record, fault)
        elif event is None or error is not None:
            check.apply(event or read.event, time, error, readable=event is not None)
        elif isinstance(event, Arrival):
            self._decide(record, check, event, time, unsure)
        elif isinstance(check, PartialHistory) and self._may_be_unserved(event, unsure):
            check.doubt(event)
            self._served.add(event, certain=False)
            self._give_up()
        else:
            self._findings.outcomes["applied"] += 1
            if not isinstance(event, Tick):
                self._served.add(event)
            if check.types is not None or not isinstance(event, Tick):
                check.apply(event, time, None)

    def _decide(
        self, record: Incoming, check: MarketCheck, arrival: Arrival, time: float, unsure: bool
    ) -> None:
        # If its dead letter may have been deleted, a decision further on is that of a second try.
        in_step = arrival.market in self._matched or not self._events.first
        retried = (
            unsure and in_step and not self._assignments.comes_next(arrival.market, arrival.id)
        )
        taken = [] if retried else self._assignments.through(arrival.market, arrival.id)
        if not taken:
            deleted = self._partition.assignments.first and arrival.market not in self._matched
            if deleted or self._may_be_unserved(arrival, unsure):
                self._served.add(arrival, certain=False)
                self._give_up()
            else:
                self._flag(record, f"arrival {quoted(arrival.id)} has no decision or dead letter")
            return
        decision = taken.pop().record
        assert isinstance(decision, Decision)
        if taken:
            self._pass_over(check, taken)
        check.decide(arrival, time, taken, decision)
        self._matched.add(arrival.market)
        self._served.add(arrival)
        self._findings.outcomes["decided"] += 1

    def _pass_over(self, check: MarketCheck, records: list[Written]) -> None:
        """Decisions that answer no arrival are wrong, unless their arrivals were deleted."""
        unseen = self._may_repeat_deleted or (
            self._events.first and check.market not in self._matched
        )
        for record, offset, early in records:
            if not early or not isinstance(record, Decision):
                continue
            again = self._served.age(record.market, record.arrival) is not None
            if (
                isinstance(check, PartialHistory)
                and unseen
                and not (again and self._ids_cannot_recur)
            ):
                check.disown()
                self._findings.unchecked["decisions whose arrivals have been deleted"] += 1
            else:
                fault = (
                    "has a second decision" if again else "has a decision, but is not in the log"
                )
                what = f"arrival {quoted(record.arrival)} of {quoted(record.market)}"
                self._findings.add(
                    "outcome", self._assignments.log.place(offset), f"{what} {fault}"
                )

    @property
    def _ids_cannot_recur(self) -> bool:
        return self._assignments.count < PROMISED_IDS

    def _finish_markets(self) -> None:
        states, queues = self._partition.stored.markets, self._assignments.queues
        damaged = self._partition.stored.unreadable
        self._assignments.read_rest()
        for market in sorted({*self._checks.open, *states, *damaged, *queues}):
            check, rest = self._checks.of(market), list(queues[market])
            self._pass_over(check, rest)
            # A decision that came later than the state answers a later event, as does all after it.
            later = (at for at, w in enumerate(rest) if not w.early and type(w.record) is Decision)
            if lost := damaged.get(market):
                self._findings.add("state", f"market {quoted(market)}, stored state", lost.cause)
                self._findings.unchecked[f"what follows the last decision of {quoted(market)}"] = 1
                if isinstance(check, PartialHistory):
                    check.hand_in()
            else:
                check.finish(rest[: next(later, len(rest))], states.get(market))

    def _finish_partition(self) -> None:
        log, unchecked = self._partition.letters, self._findings.unchecked
        for place, letter in self._letters.items():
            deleted = (
                place.partition == self._partition.number and place.offset < self._events.first
            )
            if letter.offset < log.early and not deleted:
                message = "no event that a node has read is where this dead letter says"
                self._findings.add("outcome", log.place(letter.offset), message)
        if self._counted and self._duplicates != self._checkpoint.duplicates:
            counts = f"{self._checkpoint.duplicates}, but the log has {self._duplicates}"
            self._findings.add("state", self._events.name, f"its count of duplicates is {counts}")
        if not self._whole:
            what = f"exact gains, releases and total utility on partition {self._partition.number}"
            unchecked[f"{what}: its oldest records have been deleted"] = 1
        for start, end in self._checkpoint.missed:
            lost = f"offsets {start} to {end - 1} were deleted BEFORE any node had read them"
            unchecked[f"{self._events.name}: {lost}"] = 1

    def _give_up(self) -> None:
        self._findings.unchecked["outcomes of events, which depend on deleted records"] += 1

    def _flag(self, record: Incoming, message: str) -> None:
        self._findings.add("outcome", self._events.place(record.offset), message)
