"""The baseline: take the largest positive gains. It has no guarantee (the paper's Example 1)."""

from matcher.columnar.kernels import inner, lean
from matcher.model.arrays import Ints, Row
from matcher.policies.assigning import bar, gain_of, is_member, rank, settle
from matcher.policies.board import Board
from matcher.policies.layout import NOTHING_TO_ADD, Arrays, Run


class Greedy:
    draws = False

    def admit(self, board: Board, edges: Ints, first_task: int) -> None:
        """Gains need no preparation."""

    def decide(self, board: Board, run: Run) -> None:
        _decide(board.arrays, run)


@inner
def largest_gains(arrays: Arrays, run: Run, arrival: Row) -> int:
    profile = arrays.profiles[arrival.profile]
    count = 0
    for at in range(profile.first_edge, profile.last_edge):
        edge = arrays.edges[at]
        task = arrays.tasks[edge.task]
        if task.free > 0:
            gain = gain_of(arrays, edge)
            if gain >= bar(run, count, profile.capacity) and not is_member(
                arrays, task, arrival.worker
            ):
                count = rank(run, count, profile.capacity, at, gain)
    return count


@lean
def _decide(arrays: Arrays, run: Run) -> None:
    for at in range(len(run.arrivals)):
        settle(arrays, run, at, largest_gains(arrays, run, run.arrivals[at]), NOTHING_TO_ADD)
