"""What an audit has found."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

MOST_NAMED = 20

Rule = Literal[
    "outcome",
    "capacity",
    "eligibility",
    "same_worker",
    "declined",
    "overlap",
    "worker_limit",
    "gain",
    "release",
    "wait",
    "state",
]
Outcome = Literal["decided", "applied", "forwarded", "dead_letters", "duplicates"]


class Violation(NamedTuple):
    rule: Rule
    place: str
    message: str


@dataclass
class Findings:
    outcomes: Counter[Outcome] = field(default_factory=Counter)
    waiting: int = 0
    """Events that no node had reached when the audit began."""
    broken: Counter[Rule] = field(default_factory=Counter)
    first: list[Violation] = field(default_factory=list)
    unchecked: Counter[str] = field(default_factory=Counter)
    """What could not be checked and why, with how often."""

    def add(self, rule: Rule, place: str, message: str) -> None:
        self.broken[rule] += 1
        # One fault can break a rule many times, which must not hide the other rules.
        if len(self.first) < MOST_NAMED or self.broken[rule] == 1:
            self.first.append(Violation(rule, place, message))

    def take(self, other: "Findings") -> None:
        for violation in other.first:
            self.add(*violation)
        self.broken += other.broken - Counter(violation.rule for violation in other.first)
        self.unchecked += other.unchecked
