"""A platform's past, as the events that it would have sent: tasks, arrivals and the rest."""

from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo

import numpy as np
from msgspec.structs import replace

from matcher.errors import InputError, quoted
from matcher.files.problems import Problems, remark
from matcher.model import limits
from matcher.model.arrays import Floats
from matcher.model.events import Arrival, Event, Pinned, TaskOpened, TaskUpdated
from matcher.model.market import Market, Task
from matcher.model.validation import task_problems

DATES_FIX = "Pass --dates day-first or --dates month-first."

Given = tuple[str, str | None]
"""A task that an arrival really got, and the role if the log names it."""


@dataclass(frozen=True)
class PlatformLog:
    """One market's events, in order of time."""

    source: str
    events: list[Event]
    times: Floats
    assigned: dict[str, Sequence[Given]] = field(default_factory=dict)
    """By arrival."""
    place: Callable[[str], str] = lambda event_id: f"event {quoted(event_id)}"
    """Where the event with an id stands in its file."""


class LogBuilder:
    """Checks events as a reader finds them, and accounts for each one that it leaves out."""

    def __init__(self, source: str, market: Market, zone: tzinfo) -> None:
        self.source, self.market, self.zone = source, market, zone
        self.problems = Problems()
        self._types = {worker.id for worker in market.workers}
        self._events: list[Event] = []
        self._assigned: dict[str, Sequence[Given]] = {}
        self._first: dict[str, int] = {}
        self._parts: list[str] = []
        self._rows = array("q")
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    def __len__(self) -> int:
        return len(self._events)

    def count(self, part: str, row: int, what: str) -> None:
        """Gather a remark that many lines may earn."""
        self._counts[what] += 1
        if what not in self._examples:
            self._examples[what] = f"{part} {row}"

    def add(self, part: str, row: int, event: Event, assigned: Sequence[Given] | None) -> bool:
        """Whether it was kept. `part` and `row` are its place, such as "log.jsonl, line" and 7."""
        if len(self) == limits.MAX_LOG_EVENTS:
            raise InputError(
                f"{part} {row}: it has over {limits.MAX_LOG_EVENTS:,} events. Keep the latest."
            )
        if isinstance(event, TaskOpened | TaskUpdated):
            for problem in task_problems(event.task):
                self.problems.add(f"{part} {row}", f"task {quoted(event.task.id)}: {problem}")
            if self.zone is not UTC:
                event = replace(event, task=_in_zone(event.task, self.zone))
        elif isinstance(event, Arrival):
            event = self._of_known_type(part, row, event)
        first = self._first.setdefault(event.id, len(self))
        if first < len(self):
            if self._events[first] == event:
                self.count(part, row, "it repeats an earlier event, and is left out as on a node")
                return False
            if all(isinstance(e, Arrival | Pinned) for e in (event, self._events[first])):
                self.problems.add(
                    f"{part} {row}",
                    f"the id {quoted(event.id)} is taken by {self._place(first)}. Give each "
                    "arrival its own id, and name a person who comes back as its worker.",
                )
            elif isinstance(event, Arrival | Pinned):
                self._first[event.id] = len(self)
        self._events.append(event)
        self._parts.append(part)
        self._rows.append(row)
        if assigned is not None:
            self._assigned[event.id] = assigned
        return True

    def log(self, seconds: Sequence[float], in_order: bool) -> PlatformLog:
        """`seconds` are the times of the events kept. `in_order` if they should be sorted."""
        self.problems.refuse_any()
        for what, count in self._counts.items():
            more = f" So it is for {count - 1:,} more." * (count > 1)
            remark(self._examples[what], f"{what}.{more}")
        if not any(isinstance(event, Arrival) for event in self._events):
            raise InputError(
                f"{self.source}: it has no arrivals of market {quoted(self.market.name)}. "
                "Log each worker who came, with a time and skills, and check the market's name."
            )
        times = np.array(seconds, float)
        if len(wild := np.flatnonzero(~((times >= 0) & (times <= limits.MAX_SECONDS)))):
            raise InputError(f"{self._place(wild[0])}: its time is out of range. Correct it.")
        if in_order and len(late := np.flatnonzero(np.diff(times) < 0)):
            remark(self._place(late[0] + 1), "time goes back here, so the log is sorted by time.")
        order = np.argsort(times, kind="stable")
        events = [self._events[at] for at in order.tolist()]
        return PlatformLog(self.source, events, times[order], self._assigned, self._place_of)

    def _of_known_type(self, part: str, row: int, arrival: Arrival) -> Arrival:
        if arrival.type is None:
            if arrival.skills is None and self.market.edition == 1:
                fix = "Give it one, or delete it."
                self.problems.add(f"{part} {row}", f"it has neither a type nor skills. {fix}")
        elif arrival.type not in self._types:
            if arrival.skills is not None:
                self.count(part, row, "the market lacks its type, so its skills count instead")
                return replace(arrival, type=None)
            self.problems.add(
                f"{part} {row}",
                f"the market has no worker type {quoted(arrival.type)}. "
                "Add it there, or give the arrival skills.",
            )
        return arrival

    def _place(self, at: int) -> str:
        return f"{self._parts[at]} {self._rows[at]}"

    def _place_of(self, event_id: str) -> str:
        return self._place(self._first[event_id]) if event_id in self._first else self.source


def _in_zone(task: Task, zone: tzinfo) -> Task:
    moments = {name: getattr(task, name) for name in ("deadline", "starts", "ends")}
    local = {
        name: moment.replace(tzinfo=zone)
        for name, moment in moments.items()
        if isinstance(moment, datetime) and moment.tzinfo is None
    }
    return replace(task, **local)
