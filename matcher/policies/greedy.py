"""The baseline: take the largest positive gains. It has no guarantee (the paper's Example 1)."""

from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.model.arrays import Row
from matcher.policies.assigning import bar, gain_of, is_member, rank, settle
from matcher.policies.layout import NOTHING_TO_ADD, Arrays, Run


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
                count = rank(arrays, run, count, profile.capacity, at, gain)
    return count


@routine
def decide_greedily(arrays: Arrays, run: Run) -> None:
    for at in range(len(run.arrivals)):
        settle(arrays, run, at, largest_gains(arrays, run, run.arrivals[at]), NOTHING_TO_ADD)
