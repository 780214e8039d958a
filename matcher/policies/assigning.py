"""The steps that all policies share: find an edge's gain, rank edges, and take slots."""

import math

from matcher.columnar.kernels import inner, lean
from matcher.model.arrays import Records, Row
from matcher.policies.layout import (
    ANONYMOUS,
    ASSIGNED,
    BY_SUBSET,
    COVERS,
    CUSTOM,
    EVERY_EDGE,
    MASK_BITS,
    NO_ELIGIBLE_TASK,
    NOTHING_TO_ADD,
    SCRATCH,
    TASKS_FULL,
    Arrays,
    Run,
)

_LEAST_POSITIVE = 1e-300


@inner
def falloff(kind: int, count: int) -> float:
    """What one more member adds to a need that `count` already meet, if the first adds 1."""
    if kind == COVERS:
        return 1.0 if count == 0 else 0.0
    return 1 / (math.sqrt(count + 1) + math.sqrt(count))


@inner
def gain_of(arrays: Arrays, edge: Row) -> float:
    if arrays.tasks[edge.task].kind == CUSTOM:
        return float(edge.gain)
    gain = 0.0
    for link in range(edge.first_link, edge.last_link):
        gain += arrays.needs[arrays.links[link]].margin
    return gain


@inner
def is_member(arrays: Arrays, task: Row, worker: int) -> bool:
    if worker == ANONYMOUS or not task.workers >> (worker & 63) & 1:
        return False
    seat = task.newest
    while seat >= 0 and arrays.seats[seat].worker != worker:
        seat = arrays.seats[seat].older
    return bool(seat >= 0)


@inner
def bar(run: Run, count: int, capacity: int) -> float:
    """The score below which an edge is not among the best. Only positive scores ever are."""
    return float(run.scores[count - 1]) if count == capacity else _LEAST_POSITIVE


@inner
def rank(run: Run, count: int, capacity: int, edge: int, score: float) -> int:
    """Put an edge in its place among the best. The task that opened first wins a tie."""
    at = count
    while at > 0 and (run.scores[at - 1], edge) < (score, run.best[at - 1]):
        run.best[at], run.scores[at] = run.best[at - 1], run.scores[at - 1]
        at -= 1
    run.best[at], run.scores[at] = edge, score
    return min(count + 1, capacity)


@inner
def settle(arrays: Arrays, run: Run, at: int, count: int, passed_over: int) -> None:
    """Seat an arrival on the first `count` of the best edges, or record why there are none."""
    arrival, tally = run.arrivals[at], run.tally[0]
    for position in range(count):
        edge = arrays.edges[run.best[position]]
        task, pick = arrays.tasks[edge.task], run.picks[tally.picks]
        pick.task, pick.arrival, pick.gain = edge.task, at, gain_of(arrays, edge)
        for link in range(edge.first_link, edge.last_link):
            need = arrays.links[link]
            if arrays.needs[need].margin > 0:
                run.covered[tally.covered] = need
                tally.covered += 1
            arrays.needs[need].count += 1
        pick.last_covered = tally.covered
        seat = arrays.seats[tally.seats]
        seat.worker, seat.older = arrival.worker, task.newest
        seat.type = arrays.profiles[arrival.profile].type
        task.newest = tally.seats
        task.workers |= 1 << (arrival.worker & 63)
        task.free -= 1
        refresh(arrays, edge.task)
        tally.utility += pick.gain
        tally.seats += 1
        tally.picks += 1
    arrival.last_pick = tally.picks
    arrival.reason = ASSIGNED if count else _reason(arrays, arrival, passed_over)


@inner
def refresh(arrays: Arrays, number: int) -> None:
    """Derive a task's figures from its counts alone, so that a restored one is the same."""
    task, glance = arrays.tasks[number], arrays.glances[number]
    unmet, share, last_slot = 0, 0.0, 0.0
    for at in range(task.last_need - task.first_need):
        need = arrays.needs[task.first_need + at]
        left = falloff(task.kind, need.count)
        need.margin = need.unit * left
        share += need.stake * left
        if need.margin > 0 and need.q > 0 and 0 < task.free <= SCRATCH:
            last_slot += need.margin * need.q * (1 - need.q) ** (task.free - 1)
        if need.count == 0 and at < MASK_BITS:
            unmet |= 1 << at
    task.unmet, task.share, task.last_slot = unmet, share, last_slot
    masked = task.kind == COVERS and task.last_need - task.first_need <= MASK_BITS
    glance.wanted = 0 if task.free <= 0 else unmet if masked else EVERY_EDGE
    glance.before = glance.after = glance.unmet = 0
    if task.planned and task.table_kind == BY_SUBSET and task.deadline == math.inf:
        if task.free > 0:
            glance.before = cell(task, task.free, unmet)
        if task.free > 1:
            glance.after, glance.unmet = cell(task, task.free - 1, 0), unmet


@inner
def cell(task: Row, slots: int, shape: int) -> int:
    """Where a task's table holds its values for one state, by arrivals left."""
    return int(task.table + ((min(slots, task.rows) - 1) * task.shapes + shape) * task.times)


@lean
def refresh_tasks(arrays: Arrays, first: int, last: int) -> None:
    for task in range(first, last):
        refresh(arrays, task)


@lean
def unseat(arrays: Arrays, number: int, younger: int) -> None:
    """Free the seat of a task that has `younger` seats after it."""
    task = arrays.tasks[number]
    seat, after = task.newest, -1
    for _ in range(younger):
        seat, after = arrays.seats[seat].older, seat
    if after < 0:
        task.newest = arrays.seats[seat].older
    else:
        arrays.seats[after].older = arrays.seats[seat].older
    task.free += 1
    refresh(arrays, number)


@lean
def measure(profiles: Records, arrivals: Records, most: int) -> tuple[int, int, int, int]:
    """How many arrivals to take at once, and the most picks, needs and edges that they can use."""
    count = picks = covered = widest = 0
    while count < len(arrivals) and picks + covered < most:
        profile = profiles[arrivals[count].profile]
        reach = min(profile.capacity, profile.last_edge - profile.first_edge)
        picks += reach
        covered += reach * profile.skills
        widest = max(widest, profile.last_edge - profile.first_edge)
        count += 1
    return count, picks, covered, widest


@inner
def _reason(arrays: Arrays, arrival: Row, passed_over: int) -> int:
    profile = arrays.profiles[arrival.profile]
    reason = NO_ELIGIBLE_TASK
    for at in range(profile.first_edge, profile.last_edge):
        edge = arrays.edges[at]
        task = arrays.tasks[edge.task]
        if task.free > 0:
            if gain_of(arrays, edge) > 0 and not is_member(arrays, task, arrival.worker):
                return passed_over
            reason = NOTHING_TO_ADD
        elif task.open:
            reason = max(reason, TASKS_FULL)
    return reason
