"""A market's state in a user's terms: who is on each task, what it lacks, and whom to recruit."""

import math
from collections import defaultdict

from msgspec import Struct

from matcher.engine.pace import outlook
from matcher.model.market import Task
from matcher.model.plan import Plan
from matcher.model.state import Seat, State
from matcher.model.traits import skill_key
from matcher.model.utility import skill_counts


class TeamMember(Struct):
    arrival: str
    worker: str | None
    type: str | None
    pending: bool


class TaskReport(Struct):
    task: str
    capacity: int | None
    team: list[TeamMember]
    missing: list[str]
    """Skills that no member has, heaviest first."""

    @property
    def has_room(self) -> bool:
        return self.capacity is None or len(self.team) < self.capacity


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


def describe(plan: Plan, state: State) -> Report:
    tasks = [_task_report(task, state.teams.get(task.id, [])) for task in state.tasks.values()]
    lacking: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for report in tasks:
        for skill in report.missing if report.has_room else ():
            lacking[skill_key(skill)].append((state.tasks[report.task].weights[skill], skill))
    known, (left, _), recruit = (
        _prices_and_shares(plan, set(lacking)),
        outlook(plan, state.progress),
        [],
    )
    for key, wanted in lacking.items():
        (price, share), (weight, skill) = known.get(key, (0.0, 0.0)), max(wanted)
        # If nobody else with the skill comes, a recruit earns its whole weight.
        alone = math.exp(-share * left)
        recruit.append(Recruit(skill, alone * weight + (1 - alone) * price, len(wanted)))
    recruit.sort(key=lambda entry: (-entry.price, -entry.tasks, entry.skill))
    return Report(tasks, [entry for entry in recruit if entry.price > 1e-9])


def _task_report(task: Task, team: list[Seat]) -> TaskReport:
    counts = skill_counts(task, [seat.member for seat in team])
    missing = [skill for skill, count in counts.items() if count == 0 and task.weights[skill] > 0]
    return TaskReport(
        task.id,
        task.capacity,
        [TeamMember(s.arrival, s.worker, s.member.type, s.expires is not None) for s in team],
        sorted(missing, key=task.weights.__getitem__, reverse=True),
    )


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
