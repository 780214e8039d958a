"""The steps that all policies share: find an edge's gain, rank edges, and take slots."""

from matcher.columnar.containers import Stack, allot, give_up
from matcher.columnar.kernels import inner, lean
from matcher.columnar.routines import routine
from matcher.eligibility.rules import overlap
from matcher.model.arrays import Records, Row
from matcher.policies.layout import (
    ANONYMOUS,
    ASSIGNED,
    CUSTOM,
    NO_ELIGIBLE_TASK,
    NOTHING_TO_ADD,
    TASKS_FULL,
    Arrays,
    Run,
)
from matcher.policies.task_rows import falloff, refresh

_LEAST_POSITIVE = 1e-300


@inner
def gain_of(arrays: Arrays, edge: Row) -> float:
    gain = float(edge.value)
    if arrays.tasks[edge.task].kind == CUSTOM:
        return gain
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
def rank(arrays: Arrays, run: Run, count: int, capacity: int, edge: int, score: float) -> int:
    """Put an edge in its place among the best."""
    at = count
    while at > 0 and (
        run.scores[at - 1] < score
        or (run.scores[at - 1] == score and _wins_tie(arrays, edge, run.best[at - 1]))
    ):
        run.best[at], run.scores[at] = run.best[at - 1], run.scores[at - 1]
        at -= 1
    run.best[at], run.scores[at] = edge, score
    return min(count + 1, capacity)


@inner
def _wins_tie(arrays: Arrays, edge: int, other: int) -> bool:
    ours, theirs = arrays.details[arrays.edges[edge].task], arrays.details[arrays.edges[other].task]
    return bool(
        ours.urgency < theirs.urgency
        or (ours.urgency == theirs.urgency and ours.order < theirs.order)
    )


@routine
def settle(arrays: Arrays, run: Run, at: int, count: int, passed_over: int) -> None:
    """Seat an arrival on the first `count` of the best edges, or record why there are none."""
    arrival, first_pick = run.arrivals[at], run.pick_count
    for position in range(count):
        edge = arrays.edges[run.best[position]]
        task, pick = arrays.tasks[edge.task], run.picks[run.pick_count]
        if task.exclusive and _clashes(arrays, edge.task, run.picks[first_pick : run.pick_count]):
            run.clashes += 1
            continue
        pick.score, pick.gain = run.scores[position], gain_of(arrays, edge)
        pick.task, pick.arrival = edge.task, at
        for link in range(edge.first_link, edge.last_link):
            need = arrays.links[link]
            if arrays.needs[need].margin > 0:
                run.covered[run.covered_count] = need
                run.covered_count += 1
            arrays.needs[need].count += 1
        pick.last_covered, kind = run.covered_count, arrays.profiles[arrival.profile].type
        pick.seat = seat(arrays, edge.task, arrival.worker, kind, edge.mask)
        refresh(arrays, edge.task)
        run.utility += pick.gain
        run.pick_count += 1
    arrival.last_pick = run.pick_count
    arrival.reason = ASSIGNED if count else _reason(arrays, arrival, passed_over)


@inner
def _clashes(arrays: Arrays, task: int, picks: Records) -> bool:
    ours = arrays.details[task]
    for at in range(len(picks)):
        theirs = arrays.details[picks[at].task]
        if ours.parent == theirs.parent or overlap(
            ours.starts, ours.ends, theirs.starts, theirs.ends
        ):
            return True
    return False


@inner
def seat(arrays: Arrays, row: int, worker: int, worker_type: int, mask: int) -> int:
    """Take a slot, and return the seat's number. `seats` must have room for one more."""
    task, number = arrays.tasks[row], allot(arrays.seat_space, 1)
    new = arrays.seats[number]
    new.worker, new.mask, new.type = worker, mask, worker_type
    new.older, new.newer = task.newest, -1
    if task.newest >= 0:
        arrays.seats[task.newest].newer = number
    task.newest = number
    task.workers |= 1 << (worker & 63)
    task.free -= task.open
    return number


@routine
def unseat(arrays: Arrays, row: int, number: int, met: Stack) -> float:
    """Free a seat, and return what it had added to the needs at the positions that it `met`."""
    task, left, lost = arrays.tasks[row], arrays.seats[number], 0.0
    if left.older >= 0:
        arrays.seats[left.older].newer = left.newer
    if left.newer >= 0:
        arrays.seats[left.newer].older = left.older
    else:
        task.newest = left.older
    for position in met.items[: met.count]:
        need = arrays.needs[task.first_need + position]
        need.count -= 1
        lost += need.unit * falloff(task.kind, need.count)
    task.free += task.open
    give_up(arrays.seat_space, number, 1)
    refresh(arrays, row)
    return lost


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
