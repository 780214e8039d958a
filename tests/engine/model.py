"""A market in plain Python. It takes the engine's choice of tasks, and works out all the rest."""

import math
from dataclasses import dataclass

import pytest

from matcher.model.events import Accepted, Arrival, Declined, Released, TaskClosed, TaskOpened


@dataclass(eq=False)
class Held:
    arrival: str
    worker: str | None
    skills: set
    expires: float


class Model:
    def __init__(self, market):
        self.market, self.now, self.banked = market, 0.0, 0.0
        self.tasks = {task.id: task for task in market.tasks}
        self.teams = {task.id: [] for task in market.tasks}
        self.released = []

    def value(self, task_id, extra=()):
        task = self.tasks[task_id]
        members = [held.skills for held in self.teams[task_id]] + [set(extra)]
        counts = {skill: sum(skill in has for has in members) for skill in task.weights}
        if self.market.utility_of(task) == "diversity":
            return sum(math.sqrt(task.weights[skill] * n) for skill, n in counts.items())
        return sum(task.weights[skill] for skill, n in counts.items() if n)

    @property
    def utility(self):
        return self.banked + sum(map(self.value, self.tasks))

    def step(self, event, time, decision):
        """The error that the event should draw, if any."""
        self.released, self.now = [], max(self.now, time)
        self._pass_time()
        if isinstance(event, Arrival):
            return self._arrive(event, decision)
        if isinstance(event, TaskOpened):
            return self._open(event.task)
        if isinstance(event, TaskClosed | Accepted | Declined) and event.task not in self.tasks:
            return "unknown_task"
        if isinstance(event, TaskClosed):
            self._close(event.task)
        elif isinstance(event, Accepted | Declined):
            held = [held for held in self.teams[event.task] if held.arrival == event.arrival]
            if not held:
                return "unknown_assignment"
            held[0].expires = math.inf
            if isinstance(event, Declined):
                self._release(event.task, held[0], "declined")
        return None

    def _pass_time(self):
        due = [(task.closes_at, 1, task.id, 0, None) for task in self.tasks.values()]
        for task, team in self.teams.items():
            due += [(held.expires, 0, task, at, held) for at, held in enumerate(team)]
        for time, _, task, _, held in sorted(due):
            if time <= self.now and task in self.tasks:
                self._release(task, held, "expired") if held else self._close(task)

    def _open(self, task):
        if task.id in self.tasks:
            return "task_exists"
        if task.closes_at <= self.now:
            return "deadline_passed"
        self.tasks[task.id], self.teams[task.id] = task, []
        return None

    def _close(self, task):
        for held in [held for held in self.teams[task] if held.expires < math.inf]:
            self._release(task, held, "task_closed")
        self.banked += self.value(task)
        del self.tasks[task], self.teams[task]

    def _release(self, task, held, reason):
        self.teams[task].remove(held)
        self.released.append(Released(held.arrival, self.market.name, task, reason))

    def _arrive(self, event, decision):
        types = {worker.id: worker for worker in self.market.workers}
        if event.type is not None and event.type not in types:
            return "unknown_type"
        kind = types.get(decision.type)
        skills = set(kind.skills if kind else event.skills)
        eligible = [
            task.id
            for task in self.tasks.values()
            if (task.id in kind.tasks if kind and kind.tasks else skills & set(task.weights))
            and task.id not in (*(event.exclude or ()), *(kind.exclude if kind else ()))
        ]
        free = [t for t in eligible if len(self.teams[t]) != self.tasks[t].capacity]
        gains = {
            task: self.value(task, skills) - self.value(task)
            for task in free
            if event.worker is None or all(h.worker != event.worker for h in self.teams[task])
        }
        self._check(decision, event.capacity or (kind.capacity if kind else 1), gains)
        if not decision.tasks and not any(gains.values()):
            reason = "nothing_to_add" if free else "tasks_full" if eligible else "no_eligible_task"
            assert decision.reason == reason
        expires = self.now + (self.market.accept_within or math.inf)
        for assignment in decision.tasks:
            self.teams[assignment.task].append(Held(event.id, event.worker, skills, expires))
        return None

    @staticmethod
    def _check(decision, capacity, gains):
        taken = {assignment.task: assignment.gain for assignment in decision.tasks}
        assert len(taken) == len(decision.tasks) <= capacity
        assert taken == pytest.approx({task: gains[task] for task in taken})
        if decision.policy == "greedy":
            assert sum(taken.values()) == pytest.approx(sum(sorted(gains.values())[-capacity:]))
        elif not taken and any(gains.values()):
            assert decision.reason in ("held_for_better", "not_drawn")
