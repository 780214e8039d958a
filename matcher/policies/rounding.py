"""The paper's ALG2 and ALG3: round x*/r for each arrival, and take what is drawn."""

import numpy as np

from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.model.arrays import Row
from matcher.policies.assigning import is_member, settle
from matcher.policies.greedy import largest_gains
from matcher.policies.layout import COVERS, NOT_DRAWN, Arrays, Run


@inner
def _uniform(arrival: Row) -> float:
    """The next number in [0, 1) from the arrival's own SplitMix64 stream."""
    arrival.random += np.uint64(0x9E3779B97F4A7C15)
    z = arrival.random
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@inner
def _draw(arrays: Arrays, run: Run, arrival: Row) -> int:
    """Dependent rounding (Gandhi et al.) on a star: each step settles one edge of a pair."""
    profile = arrays.profiles[arrival.profile]
    count, held, mass = 0, -1, 0.0
    for at in range(profile.first_edge, profile.last_edge):
        p = arrays.edges[at].draw
        if p == 0 or not arrays.tasks[arrays.edges[at].task].open:
            continue
        mass += p
        if mass < 1:
            held = at if _uniform(arrival) * mass < p else held
            continue
        drawn = at
        if held >= 0 and _uniform(arrival) * (2 - mass) < 1 - p:
            drawn, held = held, at
        mass -= 1
        if count < profile.capacity:
            run.best[count] = drawn
            count += 1
    if count < profile.capacity and _uniform(arrival) < mass:
        run.best[count] = held
        count += 1
    return count


@inner
def _matched_before(arrays: Arrays, task: Row, worker_type: int) -> bool:
    seat = task.newest
    while seat >= 0 and arrays.seats[seat].type != worker_type:
        seat = arrays.seats[seat].older
    return bool(seat >= 0)


@inner
def _takeable(arrays: Arrays, run: Run, arrival: Row, drawn: int) -> int:
    count = 0
    for position in range(drawn):
        task = arrays.tasks[arrays.edges[run.best[position]].task]
        if task.free <= 0 or is_member(arrays, task, arrival.worker):
            continue
        repeats = task.kind != COVERS or task.valued
        if repeats or not _matched_before(arrays, task, arrays.profiles[arrival.profile].type):
            run.best[count] = run.best[position]
            count += 1
    return count


@routine
def decide_by_rounding(arrays: Arrays, run: Run) -> None:
    for at in range(len(run.arrivals)):
        arrival = run.arrivals[at]
        if arrays.profiles[arrival.profile].drawn:
            count = _takeable(arrays, run, arrival, _draw(arrays, run, arrival))
        else:
            count = largest_gains(arrays, run, arrival)
        settle(arrays, run, at, count, NOT_DRAWN)
