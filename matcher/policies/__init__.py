"""The policies, which choose tasks for arrivals."""

from typing import Protocol

from matcher.policies.layout import Arrays, Run


class Policy(Protocol):
    """One plan's way of deciding. All that changes is on the board, so engines can share it."""

    draws: bool
    """Whether it reads the arrivals' random numbers."""

    def decide(self, arrays: Arrays, run: Run) -> None:
        """Seat the run's arrivals, in order."""
