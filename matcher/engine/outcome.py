"""What came of a batch of events."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import groupby
from typing import cast

import msgspec

from matcher.engine.decisions import Decisions
from matcher.model.events import (
    REASONS,
    Reason,
    Record,
    Rejection,
    Released,
    ReleaseReason,
    WaitEnd,
)

_decode_lines = msgspec.json.Decoder(Record).decode_lines
_encode_lines = msgspec.json.Encoder().encode_lines


@dataclass(slots=True)
class Outcome:
    rejections: list[tuple[int, Rejection]] = field(default_factory=list)
    """The events that changed nothing but the market's time, by their place in the batch."""
    arrivals: int = 0
    assignments: int = 0
    closed_short: int = 0
    fill_seconds: list[float] = field(default_factory=list)
    """For each assignment, how long its slot had been free."""
    reasons: dict[Reason, int] = field(default_factory=lambda: defaultdict(int))
    releases: dict[ReleaseReason, int] = field(default_factory=lambda: defaultdict(int))
    waits_ended: dict[WaitEnd, int] = field(default_factory=lambda: defaultdict(int))
    passed_over: list[str] = field(default_factory=list)
    parts: list[Decisions | Record] = field(default_factory=list)
    _release_times: dict[int, float] = field(default_factory=dict)

    @property
    def ignored(self) -> Counter[str]:
        """The fields of edition 2 that a market of edition 1 passed over."""
        return Counter(self.passed_over)

    def add_run(self, decisions: Decisions) -> None:
        self.parts.append(decisions)
        self.arrivals += len(decisions.run.arrivals)
        self.assignments += decisions.run.pick_count
        reasons = decisions.run.arrivals["reason"].tobytes()
        for number, reason in enumerate(REASONS):
            if count := reasons.count(number):
                self.reasons[reason] += count

    def add_release(self, released: Released, time: float) -> None:
        self._release_times[len(self.parts)] = time
        self.parts.append(released)
        self.releases[released.reason] += 1

    def json_lines(self) -> bytes:
        """The records, in order, each ending in a newline."""
        return b"".join(
            b"".join(cast(Decisions, run).json_lines() for run in parts)
            if bulk
            else _encode_lines(parts)
            for bulk, parts in groupby(self.parts, lambda part: type(part) is Decisions)
        )

    def records(self) -> list[Record]:
        return _spelled_out(self.parts)

    def timed_records(self) -> list[Record]:
        """As `records`, but a release has its time in edition 1 too."""
        parts = list(self.parts)
        for at, time in self._release_times.items():
            parts[at] = msgspec.structs.replace(cast(Released, parts[at]), time=time)
        return _spelled_out(parts)


def _spelled_out(parts: list[Decisions | Record]) -> list[Record]:
    records: list[Record] = []
    for part in parts:
        records += _decode_lines(part.json_lines()) if isinstance(part, Decisions) else (part,)
    return records
