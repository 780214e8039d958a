"""Edges that no plan holds, found as they are needed: a worker's, a task's, or one pair's.

They are written over the `edges` and `links` of an engine's board, which has one profile, so the
policies take them as they take a planned type's.
"""

from matcher.columnar.containers import expect_key
from matcher.columnar.kernels import inner
from matcher.columnar.prefetch import prefetch
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import reserve
from matcher.eligibility.index import roles_near, workers_near
from matcher.eligibility.layout import Roles, Workers
from matcher.eligibility.rules import FITS, IS_EXCLUDED, NOT_LISTED, ON_TEAM, judge, link, worth
from matcher.policies.layout import (
    CUSTOM,
    EVERY_EDGE,
    MASK_BITS,
    NO_ELIGIBLE_TASK,
    NOTHING_TO_ADD,
    TASKS_FULL,
    Arrays,
)


@routine
def add_tasks(
    view: Arrays, roles: Roles, workers: Workers, worker: int, cost: float, first: int, found: int
) -> int:
    """Add the edges of the tasks just `found`, from row `first` on, to which the worker would add.

    Returns the reason to give if there are none.
    """
    reason, count = NO_ELIGIBLE_TASK, view.profiles[0].last_edge
    at = int(view.edges[count - 1].last_link) if count else 0
    reserve(view, "edges", count + found)
    for number in roles.index.found[:found]:  # they lie far apart, so their loads start together
        prefetch(view.tasks, number)
        prefetch(roles.rows, number)
    for number in roles.index.found[:found]:
        prefetch(roles.keys, roles.rows[number].first_need)
    for number in roles.index.found[:found]:
        free = view.tasks[number].free > 0
        if number < first or not (free or (reason < TASKS_FULL and view.tasks[number].open)):
            continue
        rule, end = try_pair(view, roles, number, workers, worker, at)
        if rule in (FITS, ON_TEAM):
            reason = max(reason, NOTHING_TO_ADD if free else TASKS_FULL)
        if free and rule == FITS:
            value = worth(roles, number, workers, worker, cost)
            if _write(view, count, number, worker, value, at, end):
                count, at = count + 1, end
    view.profiles[0].last_edge = count
    return reason


@routine
def copy_planned(
    view: Arrays, plan: Arrays, kind: int, roles: Roles, workers: Workers, bound: int
) -> None:
    """Copy a type's planned edges, less any that the worker of the row `bound` may not take."""
    count = at = 0
    profile = plan.profiles[kind]
    reserve(view, "edges", profile.last_edge - profile.first_edge)
    for number in range(profile.first_edge, profile.last_edge):
        planned = plan.edges[number]
        if not view.tasks[planned.task].open:
            continue
        if bound >= 0 and try_pair(view, roles, planned.task, workers, bound, at)[0] != FITS:
            continue
        reserve(view, "links", at + planned.last_link - planned.first_link)
        view.edges[count] = planned
        edge = view.edges[count]
        edge.first_link = at
        for source in range(planned.first_link, planned.last_link):
            view.links[at] = plan.links[source]
            at += 1
        edge.last_link, count = at, count + 1
    view.profiles[0].last_edge = count


@routine
def find_workers(view: Arrays, roles: Roles, workers: Workers, number: int, cost: float) -> None:
    """The edges of the workers who would add to a task. Each has the worker as its `profile`."""
    count, at, found = 0, 0, workers_near(workers, roles, number)
    reserve(view, "edges", found)
    for worker in workers.index.found[:found]:
        prefetch(workers.rows, worker)
    for worker in workers.index.found[:found]:
        prefetch(workers.keys, workers.rows[worker].first_skill)
        expect_key(workers.people.numbers, workers.rows[worker].person)
    for worker in workers.index.found[:found]:
        rule, end = try_pair(view, roles, number, workers, worker, at)
        if rule == FITS:
            value = worth(roles, number, workers, worker, cost)
            if _write(view, count, number, worker, value, at, end):
                count, at = count + 1, end
    view.profiles[0].last_edge = count


@routine
def find_pair(
    view: Arrays, roles: Roles, number: int, workers: Workers, worker: int, cost: float
) -> int:
    """Write one pair's edge whatever the rules say, and return the rule that bars it or FITS."""
    reserve(view, "edges", 1)
    rule, end = try_pair(view, roles, number, workers, worker, 0)
    if rule != FITS:
        end = link(
            roles.keys, roles.rows[number], workers.keys, workers.rows[worker], view.links, 0
        )
    _write(view, 0, number, worker, worth(roles, number, workers, worker, cost), 0, end)
    view.profiles[0].last_edge = 1
    return rule


@routine
def share_listed(view: Arrays, roles: Roles, workers: Workers, worker: int) -> float:
    """Of the open tasks that a worker fits, about the share that their lists allow."""
    fitting, allowed, found = 1.0, 0.5, roles_near(roles, workers, worker, False)
    for number in roles.index.found[:found]:
        if view.tasks[number].open:
            rule, _ = try_pair(view, roles, number, workers, worker, 0)
            fitting, allowed = fitting + (rule >= NOT_LISTED), allowed + (rule > IS_EXCLUDED)
    return allowed / fitting


@inner
def try_pair(
    view: Arrays, roles: Roles, number: int, workers: Workers, worker: int, at: int
) -> tuple[int, int]:
    role, row = roles.rows[number], workers.rows[worker]
    most = min(role.first_required - role.first_need, row.first_mark - row.first_skill)
    reserve(view, "links", at + most)
    return judge(roles, number, workers, worker, view.links, at)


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
