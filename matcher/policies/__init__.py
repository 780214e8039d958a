"""The policies, which choose tasks for arrivals."""

from typing import Protocol

from matcher.model.arrays import Ints
from matcher.policies.board import Board
from matcher.policies.layout import Run


class Policy(Protocol):
    """One plan's way of deciding. All that changes is on the board, so engines can share it."""

    draws: bool
    """Whether it reads the arrivals' random numbers."""

    def admit(self, board: Board, edges: Ints, first_task: int) -> None:
        """Get ready for the board's tasks from `first_task` on, which have these edges."""

    def decide(self, board: Board, run: Run) -> None:
        """Seat the run's arrivals, in order."""
