"""Edition 2 in plain Python, from docs/dispatch.md.

Under greedy it works out every record by itself. Under another policy it takes the engine's choice
of tasks, checks that the rules allow it, and works out the rest.
"""

import math
from collections import deque
from dataclasses import dataclass

import pytest

from matcher.model.events import (
    Accepted,
    Arrival,
    Assigned,
    Decision,
    Declined,
    Left,
    Pinned,
    Released,
    TaskClosed,
    TaskOpened,
    TaskUpdated,
    WaitEnded,
)
from matcher.model.traits import Bounds


@dataclass(eq=False)
class Member:
    who: Arrival
    role: str | None
    expires: float
    pinned: bool = False


@dataclass(eq=False)
class Waiting:
    who: Arrival
    until: float
    free: int


def person(who):
    return who.worker or ("unnamed", who.id)


def km(a, b):
    if a is None or b is None:
        return 0
    p, q = math.radians(a.lat), math.radians(b.lat)
    across = math.sin(math.radians(a.lon - b.lon) / 2) ** 2
    return 12742 * math.asin(
        math.sqrt(math.sin((p - q) / 2) ** 2 + math.cos(p) * math.cos(q) * across)
    )


def satisfies(attributes, where):
    def among(value, choices):
        choices = choices if isinstance(choices, tuple) else (choices,)
        return any(value == c and isinstance(value, bool) == isinstance(c, bool) for c in choices)

    for name, condition in (where or {}).items():
        value = (attributes or {}).get(name)
        if not isinstance(condition, Bounds):
            if not among(value, condition):
                return False
        elif condition.not_ is not None and among(value, condition.not_):
            return False
        elif (condition.min, condition.max) != (None, None):
            low = -math.inf if condition.min is None else condition.min
            high = math.inf if condition.max is None else condition.max
            if type(value) not in (int, float) or not low <= value <= high:
                return False
    return True


def overlap(a, b):
    return None not in (a.ends, b.ends) and a.starts < b.ends and b.starts < a.ends


def roles(task):
    return {role.id: role for role in task.roles} or {None: task}


def fits(who, task, role):
    skills, part = set(who.skills), roles(task)[role]
    return (
        km(who.place, task.place) <= (math.inf if who.radius_km is None else who.radius_km)
        and skills >= {*task.requires, *part.requires}
        and satisfies(who.attributes, task.where)
        and satisfies(who.attributes, part.where)
        and bool(part.value or skills & set(part.weights) or task.id in (who.tasks or ()))
    )


class DispatchModel:
    def __init__(self, market, greedy):
        self.market, self.greedy, self.now, self.banked = market, greedy, 0.0, 0.0
        self.open = {task.id: task for task in market.tasks}
        self.under_way, self.waits = {}, {}
        self.teams = {task: [] for task in self.open}
        self.declined = {task: set() for task in self.open}

    @property
    def utility(self):
        return self.banked + sum(self.worth(task, self.teams[task.id]) for task in self.tasks())

    def tasks(self):
        return [*self.open.values(), *self.under_way.values()]

    def worth(self, task, team):
        total = 0
        for role, part in roles(task).items():
            members = [member.who for member in team if member.role == role]
            for who in members:
                quality = (who.scores or {}).get(task.id, 1 if who.quality is None else who.quality)
                cost = self.market.cost_per_km * km(who.place, task.place)
                total += max(0, (part.value or 0) * quality - cost)
            for skill, weight in part.weights.items():
                count = sum(skill in who.skills for who in members)
                total += math.sqrt(weight * count) if task.utility else weight * bool(count)
        return total

    def gain(self, who, task, role):
        team = self.teams[task.id]
        return self.worth(task, [*team, Member(who, role, 0)]) - self.worth(task, team)

    def held(self, who):
        return [
            t for t in self.tasks() if any(person(m.who) == person(who) for m in self.teams[t.id])
        ]

    def has_room(self, task, role):
        capacity = roles(task)[role].capacity
        return capacity is None or sum(m.role == role for m in self.teams[task.id]) < capacity

    def options(self, who):
        """The gain of each role that the worker may take now, and would add to."""
        held, limit = self.held(who), self.market.worker_limit or math.inf
        if who.worker and sum(task.id in self.open for task in held) >= limit:
            return {}
        return {
            (task.id, role): gain
            for task in self.open.values()
            if task.id in (who.tasks if who.tasks is not None else [task.id])
            and task.id not in (who.exclude or ())
            and person(who) not in self.declined[task.id]
            and not any(other is task or overlap(other, task) for other in held)
            and not (self.market.accept_within and task.closes_at <= self.now)
            for role in roles(task)
            if fits(who, task, role)
            and self.has_room(task, role)
            and (gain := self.gain(who, task, role)) > 1e-9
        }

    def step(self, event, time, records):
        """Check the records that the event drew, and return the error that it should draw."""
        self.records, until = deque(records), max(self.now, time)
        while (due := self._next_instant()) <= until:
            self.now = due
            self._instant()
        self.now = until
        error = self._apply(event)
        self._offer_around()
        assert not self.records
        return error

    def _next_instant(self):
        times = [member.expires for team in self.teams.values() for member in team]
        times += [wait.until for wait in self.waits.values()]
        times += [task.closes_at for task in self.open.values()]
        times += [task.ends for task in self.under_way.values()]
        if (
            self.records
            and isinstance(record := self.records[0], Assigned)
            and record.time > self.now
        ):
            times.append(record.time)
        return min(times, default=math.inf)

    def _instant(self):
        for task in sorted(self.open):
            for member in [m for m in self.teams[task] if m.expires <= self.now]:
                self._release(task, member, "expired")
        self._offer_around()
        for wait in [wait for wait in self.waits.values() if wait.until <= self.now]:
            self._end(wait, "timeout")
        for task in sorted(self.open):
            if self.open[task].closes_at <= self.now:
                self._close(self.open[task], cancel=False)
        for task in [task for task in self.under_way.values() if task.ends <= self.now]:
            self._drop(task)
        self._offer_around()

    def _offer_around(self):
        while (
            self.records
            and isinstance(record := self.records[0], Assigned)
            and record.time == self.now
            and record.arrival in self.waits
            and (record.tasks[0].task, record.tasks[0].role)
            in self.options(self.waits[record.arrival].who)
        ):
            wait = self.waits[self.records.popleft().arrival]
            assert wait.free > 0
            self._take(wait.who, record.tasks[0], self._waiting_options())
            wait.free -= 1
        if self.greedy or self.market.max_hold == 0:
            assert not self._waiting_options()

    def _waiting_options(self):
        """Each is a rank: the higher, the sooner greedy makes the pair."""
        return [
            (round(gain, 9), -self.open[task].closes_at, -place, wait.who.id, task, role)
            for place, wait in enumerate(self.waits.values())
            for (task, role), gain in (self.options(wait.who) if wait.free else {}).items()
        ]

    def _take(self, who, given, ranks):
        assert given.gain == pytest.approx(self.options(who)[given.task, given.role], abs=1e-6)
        if self.greedy:
            (ours,) = (rank for rank in ranks if rank[3:] == (who.id, given.task, given.role))
            best = max(rank[:3] for rank in ranks)
            assert ours[0] == pytest.approx(best[0])
            assert ours[:3] == best or not float(best[0]).is_integer()  # sums may differ in a bit
        self._seat(who, given.task, given.role)

    def _seat(self, who, task, role, pinned=False):
        expires = self.now + (self.market.accept_within or math.inf)
        self.teams[task].append(Member(who, role, expires, pinned))

    def _apply(self, event):
        if isinstance(event, Arrival):
            return self._arrive(event)
        if isinstance(event, TaskOpened | TaskUpdated):
            return self._put(event.task, isinstance(event, TaskOpened))
        if isinstance(event, Left):
            wait = self.waits.get(event.arrival)
            return self._end(wait, "left") if wait else "not_waiting"
        if not isinstance(event, Pinned | TaskClosed | Accepted | Declined):
            return None
        lasting = isinstance(event, Accepted | Declined) or getattr(event, "cancel", False)
        task = self.open.get(event.task) or (lasting and self.under_way.get(event.task))
        if not task:
            return "unknown_task"
        if isinstance(event, Pinned):
            return self._pin(event, task)
        if isinstance(event, TaskClosed):
            return self._close(task, event.cancel)
        member = next((m for m in self.teams[task.id] if m.who.id == event.arrival), None)
        if member is None:
            return "unknown_assignment"
        member.expires = math.inf
        return self._release(task.id, member, "declined") if isinstance(event, Declined) else None

    def _arrive(self, who):
        for wait in [wait for wait in self.waits.values() if person(wait.who) == person(who)]:
            self._end(wait, "replaced")
        decision, capacity = self.records.popleft(), who.capacity or 1
        assert (type(decision), decision.arrival) == (Decision, who.id)
        for given in decision.tasks:
            options = self.options(who).items()
            ranks = [
                (round(g, 9), -self.open[t].closes_at, 0, who.id, t, r) for (t, r), g in options
            ]
            self._take(who, given, ranks)
        assert len(decision.tasks) <= capacity
        if self.greedy or self.market.max_hold == 0:
            assert len(decision.tasks) == capacity or not self.options(who)
        if decision.tasks or who.wait:
            assert decision.reason == (None if decision.tasks else "waiting")
        else:
            assert (decision.reason in ("held_for_better", "not_drawn")) == bool(self.options(who))
        if who.wait:
            self.waits[who.id] = Waiting(who, self.now + who.wait, capacity - len(decision.tasks))

    def _pin(self, event, task):
        who = Arrival(event.id, event.market, None, event.worker, event.skills)
        role = (
            next(iter(roles(task))) if event.role is None and len(roles(task)) == 1 else event.role
        )
        if role not in roles(task):
            return "unknown_role"
        if any(other is task or overlap(other, task) for other in self.held(who)):
            return "double_booked"
        if not self.has_room(task, role):
            return "no_free_slot"
        record = self.records.popleft()
        assert (record.arrival, record.tasks[0].task, record.tasks[0].role) == (
            who.id,
            task.id,
            role,
        )
        assert record.tasks[0].gain == pytest.approx(self.gain(who, task, role))
        return self._seat(who, task.id, role, pinned=True)

    def _put(self, task, is_new):
        if is_new == (task.id in self.open):
            return "task_exists" if is_new else "unknown_task"
        if task == self.open.get(task.id):
            return None
        if task.closes_at <= self.now:
            return "deadline_passed"
        team = self.teams.setdefault(task.id, [])
        self.declined.setdefault(task.id, set())
        going = [
            m
            for m in team
            if m.role not in roles(task)
            or any(other.id != task.id and overlap(other, task) for other in self.held(m.who))
            or not (m.pinned or fits(m.who, task, m.role))
        ]
        for m in [m for m in reversed(team) if m not in going and not m.pinned]:
            staying = sum(other.role == m.role and other not in going for other in team)
            if (capacity := roles(task)[m.role].capacity) is not None and staying > capacity:
                going.append(m)
        for member in [m for m in reversed(team) if m in going]:
            self._release(task.id, member, "task_updated")
        self.open.pop(task.id, None), self.under_way.pop(task.id, None)
        self.open[task.id] = task
        return None

    def _close(self, task, cancel):
        for member in [m for m in self.teams[task.id] if cancel or m.expires < math.inf]:
            self._release(task.id, member, "task_cancelled" if cancel else "task_closed")
        if self.teams[task.id] and (task.ends or 0) > self.now:
            self.under_way[task.id] = self.open.pop(task.id)
        else:
            self._drop(task)

    def _drop(self, task):
        self.banked += self.worth(task, self.teams.pop(task.id))
        self.open.pop(task.id, None), self.under_way.pop(task.id, None), self.declined.pop(task.id)

    def _release(self, task, member, reason):
        arrival = member.who.id
        assert self.records.popleft() == Released(arrival, "m", task, reason, member.role, self.now)
        self.teams[task].remove(member)
        if reason in ("declined", "expired"):
            self.declined[task].add(person(member.who))
        if arrival in self.waits:
            self.waits[arrival].free += 1

    def _end(self, wait, reason):
        if self.waits.pop(wait.who.id).free:
            assert self.records.popleft() == WaitEnded(wait.who.id, "m", reason, self.now)
