"""Edges that no plan holds, found as they are needed: a worker's, a task's, or one pair's.

They are written over the `edges` and `links` of a view of the board that has one profile, so the
policies take them as they take a planned type's.
"""

import numpy as np

from matcher.columnar.kernels import frequent, inner
from matcher.columnar.prefetch import prefetch
from matcher.eligibility.index import roles_near, workers_near
from matcher.eligibility.layout import Listing
from matcher.eligibility.rules import (
    FITS,
    IS_EXCLUDED,
    NOT_LISTED,
    ON_TEAM,
    judge,
    link,
    worth,
)
from matcher.model.arrays import Floats, Records
from matcher.policies.layout import (
    CUSTOM,
    EVERY_EDGE,
    MASK_BITS,
    NO_ELIGIBLE_TASK,
    NOTHING_TO_ADD,
    SUSPENDED,
    TASKS_FULL,
    Arrays,
)


@frequent
def find_tasks(
    view: Arrays, roles: Listing, workers: Listing, worker: int, cost: float, first: int, count: int
) -> tuple[int, int]:
    """Add to `count` edges those of the tasks from `first` on to which the worker would add.

    Returns the new count, and the reason to give if it is 0.
    """
    reason, at = NO_ELIGIBLE_TASK, _links_used(view, count)
    found = roles_near(roles, workers, worker, np.bool_(True))
    for candidate in range(found):  # the rows lie far apart, so their loads are started together
        prefetch(view.tasks, roles.found[candidate])
        prefetch(roles.rows, roles.found[candidate])
    for candidate in range(found):
        number = int(np.int64(roles.found[candidate]))
        free = view.tasks[number].free > 0
        if number < first or not (free or (reason < TASKS_FULL and view.tasks[number].open)):
            continue
        rule, end = judge(roles, number, workers, worker, view.links, at)
        if rule in (FITS, ON_TEAM):
            reason = max(reason, NOTHING_TO_ADD if free else TASKS_FULL)
        if free and rule == FITS:
            value = worth(roles, number, workers, worker, cost)
            if _write(view, count, number, worker, value, at, end):
                count, at = count + 1, end
    view.profiles[0].last_edge = count
    return count, reason


@frequent
def copy_planned(
    view: Arrays, edges: Records, links: Records, roles: Listing, workers: Listing, bound: bool
) -> int:
    """Copy a type's planned edges, less those that the first worker is `bound` not to take."""
    count = at = 0
    for number in range(len(edges)):
        planned, first = edges[number], int(np.int64(0))
        task = int(np.int64(planned.task))
        if not view.tasks[task].open:
            continue
        if bound and judge(roles, task, workers, first, view.links, at)[0] != FITS:
            continue
        view.edges[count] = planned
        edge = view.edges[count]
        edge.first_link = at
        for source in range(planned.first_link, planned.last_link):
            view.links[at] = links[source]
            at += 1
        edge.last_link, count = at, count + 1
    view.profiles[0].last_edge = count
    return count


@frequent
def find_workers(view: Arrays, roles: Listing, workers: Listing, number: int, cost: float) -> int:
    """The edges of the workers who would add to a task. Each has the worker as its `profile`."""
    count = at = 0
    for candidate in range(
        workers_near(workers, roles, number) if view.tasks[number].free > 0 else 0
    ):
        worker = int(np.int64(workers.found[candidate]))
        rule, end = judge(roles, number, workers, worker, view.links, at)
        if rule == FITS:
            value = worth(roles, number, workers, worker, cost)
            if _write(view, count, number, worker, value, at, end):
                count, at = count + 1, end
    view.profiles[0].last_edge = count
    return count


@frequent
def find_pair(
    view: Arrays, roles: Listing, number: int, workers: Listing, worker: int, cost: float
) -> bool:
    """Write one pair's edge whatever the rules say, and tell whether they allow it."""
    start = int(np.int64(0))
    rule, end = judge(roles, number, workers, worker, view.links, start)
    if rule != FITS:
        role, row = roles.rows[number], workers.rows[worker]
        end = link(roles.keys, role, workers.keys, row, view.links, start)
    _write(view, start, number, worker, worth(roles, number, workers, worker, cost), start, end)
    view.profiles[0].last_edge = 1
    return bool(rule == FITS and view.tasks[number].free > 0)


@frequent
def keep_best(view: Arrays, best: Floats, most: int, at_once: bool) -> int:
    """Move to the front the edges with the `most` highest positive ceilings, and any that tie.

    With `at_once`, those in suspense do not count.
    """
    edges, ranked, kept = view.edges[: view.profiles[0].last_edge], 0, 0
    for at in range(len(edges)):
        if at_once and edges[at].draw == SUSPENDED:
            edges[at].ceiling = 0
        score, place = edges[at].ceiling, ranked
        while place > 0 and best[place - 1] < score:
            best[place], place = best[place - 1], place - 1
        best[place], ranked = score, min(ranked + 1, most)
    for at in range(len(edges)):
        if edges[at].ceiling > 0 and edges[at].ceiling >= best[ranked - 1]:
            edges[kept] = edges[at]
            kept += 1
    return kept


@frequent
def share_listed(view: Arrays, roles: Listing, workers: Listing) -> float:
    """Of the open tasks that the first worker fits, about the share that their lists allow."""
    fitting, allowed, first = 1.0, 0.5, int(np.int64(0))
    for candidate in range(roles_near(roles, workers, first, np.bool_(False))):
        number = int(np.int64(roles.found[candidate]))
        if view.tasks[number].open:
            rule, _ = judge(roles, number, workers, first, view.links, first)
            fitting, allowed = fitting + (rule >= NOT_LISTED), allowed + (rule > IS_EXCLUDED)
    return allowed / fitting


@inner
def _links_used(view: Arrays, count: int) -> int:
    return int(np.int64(view.edges[count - 1].last_link)) if count else 0


@inner
def _write(
    view: Arrays, place: int, number: int, worker: int, value: float, first: int, last: int
) -> bool:
    """Turn links from positions into needs, and tell whether the edge may add anything."""
    edge, task, mask, gain = view.edges[place], view.tasks[number], EVERY_EDGE, value
    for at in range(first, last):
        position = view.links[at]
        mask |= 1 << position if position < MASK_BITS else 0
        view.links[at] = task.first_need + position
        gain += view.needs[task.first_need + position].margin
    edge.mask, edge.draw, edge.ceiling, edge.value = mask, 0.0, gain, value
    edge.task, edge.profile, edge.first_link, edge.last_link = number, worker, first, last
    return bool(gain > 0 or task.kind == CUSTOM)
