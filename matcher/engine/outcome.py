"""What came of a batch of events. Decisions stay in arrays until their records are asked for."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from operator import attrgetter

import numpy as np

from matcher.events import (
    REASONS,
    Arrival,
    Assignment,
    Decision,
    Reason,
    Record,
    Rejection,
    Released,
    ReleaseReason,
)
from matcher.market import Member
from matcher.plan import Plan
from matcher.policies.layout import Run
from matcher.state import Seat

_REASONS = (*REASONS, None)  # ASSIGNED is -1


@dataclass(frozen=True)
class Served:
    """A run of arrivals that the policy has decided."""

    plan: Plan
    events: Sequence[Arrival]
    run: Run
    seats: Sequence[Seat]
    members: Sequence[Member]
    """By profile."""
    skills: Sequence[str]
    """By need."""

    def decisions(self) -> Iterator[Decision]:
        arrivals, plan = self.run.arrivals, self.plan
        covered = self.run.covered[: self.run.tally["covered"][0]].tolist()
        skills = tuple(map(self.skills.__getitem__, covered))
        ends = self.run.picks["last_covered"][: len(self.seats)].tolist()
        assignments = [
            Assignment(seat.task, seat.gain, skills[start:end])
            for seat, start, end in zip(self.seats, [0, *ends], ends, strict=False)
        ]
        ends = arrivals["last_pick"].tolist()
        return map(
            Decision,
            map(attrgetter("id"), self.events),
            repeat(plan.market.name),
            [self.members[profile].type for profile in arrivals["profile"].tolist()],
            map(attrgetter("worker"), self.events),
            [assignments[start:end] for start, end in zip([0, *ends], ends, strict=False)],
            map(_REASONS.__getitem__, arrivals["reason"].tolist()),
            repeat(plan.policy),
            repeat(plan.id),
        )


@dataclass
class Outcome:
    rejections: list[tuple[int, Rejection]] = field(default_factory=list)
    """The events that changed nothing but the market's time, by their place in the batch."""
    arrivals: int = 0
    assignments: int = 0
    reasons: Counter[Reason] = field(default_factory=Counter)
    releases: Counter[ReleaseReason] = field(default_factory=Counter)
    _parts: list[Served | Released] = field(default_factory=list)

    def add_served(self, served: Served) -> None:
        self._parts.append(served)
        self.arrivals += len(served.events)
        self.assignments += len(served.seats)
        counts = np.bincount(served.run.arrivals["reason"] + 1).tolist()
        for reason, count in zip(REASONS, counts[1:], strict=False):
            if count:
                self.reasons[reason] += count

    def add_release(self, released: Released) -> None:
        self._parts.append(released)
        self.releases[released.reason] += 1

    def records(self) -> list[Record]:
        records: list[Record] = []
        for part in self._parts:
            records += part.decisions() if isinstance(part, Served) else (part,)
        return records
