"""A market's state in a user's terms: who is on each task, what it lacks, and whom to recruit."""

import math
from collections import defaultdict
from collections.abc import Sequence

from msgspec import Struct

from matcher.engine.pace import outlook
from matcher.model.market import Role, Task
from matcher.model.plan import Plan
from matcher.model.state import State
from matcher.model.state_changes import Seat
from matcher.model.traits import skill_key
from matcher.model.utility import skill_counts


class TeamMember(Struct):
    arrival: str
    worker: str | None
    type: str | None
    pending: bool
    role: str | None = None
    pinned: bool = False


class RoleReport(Struct):
    role: str | None
    """None for the one role of a task that names none."""
    capacity: int | None
    filled: int
    free: int | None
    requires: list[str]
    missing: list[str]
    """Skills that no member of the role has, heaviest first."""


class TaskReport(Struct):
    task: str
    capacity: int | None
    """Of all its roles."""
    team: list[TeamMember]
    missing: list[str]
    """Skills that no member has, heaviest first."""
    roles: list[RoleReport]


class WaitReport(Struct):
    arrival: str
    worker: str | None
    type: str | None
    skills: tuple[str, ...]
    free: int
    """How many more tasks they may take."""
    since: float
    until: float


class Recruit(Struct):
    skill: str
    price: float
    """Roughly the utility that one more worker with this skill would add, per task taken."""
    tasks: int
    """How many tasks with a free slot lack it."""


class Report(Struct):
    tasks: list[TaskReport]
    recruit: list[Recruit]
    """Most valuable first."""
    under_way: list[TaskReport]
    waits: list[WaitReport]
    """Arrivals that wait with capacity to spare, oldest first."""


def describe(plan: Plan, state: State) -> Report:
    tasks, under_way = (
        [_task_report(task, state.teams.get(task.id, [])) for task in group.values()]
        for group in (state.tasks, state.under_way)
    )
    waits = [
        WaitReport(name, who.worker, who.type, who.skills or (), wait.free, wait.since, wait.until)
        for name, wait in state.waits.items()
        if wait.free and (who := wait.arrival)
    ]
    return Report(tasks, _recruits(plan, state, tasks), under_way, waits)


def _task_report(task: Task, team: list[Seat]) -> TaskReport:
    roles = [_role_report(task, part, team) for part in task.parts]
    capacities = [role.capacity for role in roles if role.capacity is not None]
    return TaskReport(
        task.id,
        sum(capacities) if len(capacities) == len(roles) else None,
        [_member(seat) for seat in team],
        list(dict.fromkeys(skill for role in roles for skill in role.missing)),
        roles,
    )


def _member(seat: Seat) -> TeamMember:
    pending, pinned = seat.expires is not None, seat.terms is not None and seat.terms.pinned
    return TeamMember(seat.arrival, seat.worker, seat.member.type, pending, seat.role, pinned)


def _role_report(task: Task, part: Role | Task, team: list[Seat]) -> RoleReport:
    role = task.role_id(part)
    members = [seat.member for seat in team if seat.role == role]
    counts = skill_counts(task.of_role(part), members)
    missing = [skill for skill, count in counts.items() if count == 0 and part.weights[skill] > 0]
    capacity = None if part.capacity is None else int(part.capacity)
    return RoleReport(
        role,
        capacity,
        len(members),
        None if capacity is None else max(0, capacity - len(members)),
        list(dict.fromkeys((*task.requires, *part.requires))),
        sorted(missing, key=part.weights.__getitem__, reverse=True),
    )


def _recruits(plan: Plan, state: State, tasks: list[TaskReport]) -> list[Recruit]:
    lacking: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for report in tasks:
        for key, wanted in _lacking(state.tasks[report.task], report).items():
            lacking[key].append(wanted)
    known, recruit = _prices_and_shares(plan, set(lacking)), []
    left, _ = outlook(plan, state.progress)
    for key, wants in lacking.items():
        (price, share), (weight, skill) = known.get(key, (0.0, 0.0)), max(wants)
        # If nobody else with the skill comes, a recruit earns its whole weight.
        alone = math.exp(-share * left)
        recruit.append(Recruit(skill, alone * weight + (1 - alone) * price, len(wants)))
    recruit.sort(key=lambda entry: (-entry.price, -entry.tasks, entry.skill))
    return [entry for entry in recruit if entry.price > 1e-9]


def _lacking(task: Task, report: TaskReport) -> dict[str, tuple[float, str]]:
    """The most that each skill would earn in a free slot. Required skills share a role's value."""
    best: dict[str, tuple[float, str]] = {}
    parts: Sequence[Role | Task] = task.parts
    for part, role in zip(parts, report.roles, strict=True):
        if role.free == 0:
            continue
        earns = {skill: part.weights[skill] for skill in role.missing}
        for skill in role.requires if part.value else ():
            earns[skill] = earns.get(skill, 0.0) + (part.value or 0.0) / len(role.requires)
        for skill, weight in earns.items():
            best[skill_key(skill)] = max(best.get(skill_key(skill), (0.0, "")), (weight, skill))
    return best


def _prices_and_shares(plan: Plan, lacking: set[str]) -> dict[str, tuple[float, float]]:
    """Each skill's price, and the share of the arrivals who have it.

    A type's price is split among its lacking skills, then averaged over the types by rate.
    """
    worth: dict[str, float] = defaultdict(float)
    supply: dict[str, float] = defaultdict(float)
    for worker, rate, price in zip(plan.market.workers, plan.rates, plan.prices, strict=True):
        skills = lacking.intersection(map(skill_key, worker.skills))
        for skill in skills if rate > 0 else ():
            worth[skill] += rate * price / len(skills)
            supply[skill] += rate
    return {skill: (worth[skill] / rate, rate / plan.horizon) for skill, rate in supply.items()}
