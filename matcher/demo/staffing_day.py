"""A morning of the staffing example: a job opens, one cook declines it, and the next takes over."""

import json
import time
from collections.abc import Iterator
from datetime import datetime

from msgspec.structs import replace

from matcher.engine import Engine, prepare
from matcher.files.market.load import EXAMPLES, load_market
from matcher.kafka.watching import in_words
from matcher.model.event_reader import decode_event
from matcher.model.events import (
    Accepted,
    Arrival,
    Decision,
    Event,
    Record,
    Rejection,
    TaskOpened,
    WaitEnded,
)
from matcher.planning.planner import make_plan

_EVENTS = ("a2", "a3", "e2", "e3", "e4", "e11")
_DAY = 86_400


class StaffingDay:
    """The events are moved to the last such morning, since a node serves none from the future."""

    def __init__(self, seed: int) -> None:
        # With open tasks, a node would start their timers, and the market's time, at the present.
        self.plan = make_plan(replace(load_market("example:staffing"), tasks=()), seed=seed)
        logged = map(json.loads, (EXAMPLES / "staffing.jsonl").read_text().splitlines())
        lines = [line for line in logged if line["id"] in _EVENTS]
        moments = [datetime.fromisoformat(line["time"]) for line in lines]
        shift = (time.time() - moments[-1].timestamp()) // _DAY * _DAY
        self.times = [moment.timestamp() + shift for moment in moments]
        self.events = [_moved(json.dumps(line).encode(), shift) for line in lines]
        self._zone = moments[0].tzinfo
        self._records: list[Record] = []

    def take(self, record: Record) -> bool:
        """Whether it is the last. The day ends when the cook who declined goes home."""
        self._records.append(record)
        return isinstance(record, WaitEnded)

    def run_in_process(self) -> None:
        self._records = Engine(prepare(self.plan)).process(self.events, self.times).records()

    def story(self) -> list[str]:
        return [
            f"{datetime.fromtimestamp(seconds, self._zone):%H:%M}  {words}"
            for seconds, words in sorted(self._happenings(), key=lambda happening: happening[0])
        ]

    def _happenings(self) -> Iterator[tuple[float, str]]:
        came: dict[str, float] = {}
        names: dict[str, str] = {}
        for event, seconds in zip(self.events, self.times, strict=True):
            if isinstance(event, Arrival):
                came[event.id], names[event.id] = seconds, event.worker or event.id
                yield seconds, f"{event.worker} checks in as a {' and '.join(event.skills or ())}"
            elif isinstance(event, TaskOpened):
                yield seconds, f"{event.task.id} opens, for a {' and '.join(event.task.requires)}"
            elif isinstance(event, Accepted):
                yield seconds, f"{names[event.arrival]} accepts {event.task}"
        for record in self._records:
            name = names[record.arrival]
            if isinstance(record, Decision):
                yield came[record.arrival], in_words(replace(record, arrival=name, worker=None))
            else:
                unnamed = {"worker": None} if hasattr(record, "worker") else {}
                yield record.time or 0, in_words(replace(record, arrival=name, **unnamed))


def _moved(line: bytes, shift: float) -> Event:
    event = decode_event(line, 2)
    assert not isinstance(event, Rejection)
    if not isinstance(event, TaskOpened):
        return event
    starts, ends = event.task.span
    return replace(event, task=replace(event.task, starts=starts + shift, ends=ends + shift))
