"""What came of a batch of events."""

from collections import Counter
from dataclasses import dataclass, field

import msgspec

from matcher.engine.decisions import Decisions
from matcher.model.events import REASONS, Reason, Record, Rejection, Released, ReleaseReason

_decode_lines = msgspec.json.Decoder(Record).decode_lines


@dataclass
class Outcome:
    rejections: list[tuple[int, Rejection]] = field(default_factory=list)
    """The events that changed nothing but the market's time, by their place in the batch."""
    arrivals: int = 0
    assignments: int = 0
    reasons: Counter[Reason] = field(default_factory=Counter)
    releases: Counter[ReleaseReason] = field(default_factory=Counter)
    _parts: list[Decisions | Released] = field(default_factory=list)

    def add_served(self, served: Decisions) -> None:
        self._parts.append(served)
        self.arrivals += len(served.run.arrivals)
        self.assignments += served.run.tally["picks"].item()
        reasons = served.run.arrivals["reason"].tobytes()
        for number, reason in enumerate(REASONS):
            if count := reasons.count(number):
                self.reasons[reason] += count

    def add_release(self, released: Released) -> None:
        self._parts.append(released)
        self.releases[released.reason] += 1

    def json_lines(self) -> bytes:
        """The decisions and releases, in order, each ending in a newline."""
        return b"".join(
            part.json_lines() if isinstance(part, Decisions) else msgspec.json.encode(part) + b"\n"
            for part in self._parts
        )

    def records(self) -> list[Record]:
        return _decode_lines(self.json_lines())
