"""A market's state in a user's terms: who is on each task, what it lacks, and whom to recruit."""

from collections import defaultdict

from msgspec import Struct

from matcher.market import Task, skill_key
from matcher.plan import Plan
from matcher.state import Seat, State
from matcher.utility import skill_counts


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
    prices = _skill_prices(plan, set(lacking))
    # No forecast worker has an unpriced skill, so a recruit would earn its heaviest weight.
    recruit = [
        Recruit(wanted[0][1], prices.get(key, max(wanted)[0]), len(wanted))
        for key, wanted in lacking.items()
    ]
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


def _skill_prices(plan: Plan, lacking: set[str]) -> dict[str, float]:
    """Each type's price is split among its lacking skills, then averaged over the types by rate."""
    worth: dict[str, float] = defaultdict(float)
    supply: dict[str, float] = defaultdict(float)
    for worker, rate, price in zip(plan.market.workers, plan.rates, plan.prices, strict=True):
        skills = lacking.intersection(map(skill_key, worker.skills))
        for skill in skills if rate > 0 else ():
            worth[skill] += rate * price / len(skills)
            supply[skill] += rate
    return {skill: worth[skill] / supply[skill] for skill in supply}
