"""Keeps a market's tasks and teams in step: in its state, on its board and among its timers."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from matcher.columnar.event_batch import worker_hash
from matcher.engine import timers
from matcher.engine.changes import ChangeLog
from matcher.engine.open_tasks import OpenTasks
from matcher.engine.pairs import Pick
from matcher.engine.people import People
from matcher.engine.prepared_plan import Prepared
from matcher.engine.seats import SeatNumbers
from matcher.engine.timers import Timers
from matcher.errors import MatcherError
from matcher.model.market import Member, Task
from matcher.model.state import person_of
from matcher.model.state_changes import (
    Closed,
    Confirmed,
    Opened,
    Refused,
    Seat,
    Seated,
    SeatedInBulk,
    Started,
    Unseated,
    Updated,
)
from matcher.model.traits import Traits, skill_key
from matcher.model.utility import BUILT_IN, team_value
from matcher.policies.assigning import seat_all
from matcher.policies.task_rows import refresh_tasks


class Teams(OpenTasks):
    def __init__(self, prepared: Prepared, log: ChangeLog, timers: Timers) -> None:
        super().__init__(prepared, log, timers)
        self.people = (
            People(self.state, self.market.worker_limit) if self.state.edition > 1 else None
        )
        self.touched: set[str] = set()
        """People whose commitments have changed. Whoever needs to know empties it."""
        self.filled = self.pending = 0
        """The open tasks' seats, and the offers among them."""
        self._notes_freed = self.people is not None or self.market.max_hold is not None
        self._seats: dict[str, SeatNumbers] = defaultdict(SeatNumbers)
        self._unfiled_from: list[int] = []
        self._lay_teams(self.state.teams)
        self._hold_freed(self.state.freed)

    def team(self, task: str) -> Sequence[Seat]:
        self.file_seats()
        return self.state.teams.get(task, ())

    def seats(self, task: str) -> list[tuple[int, Seat]]:
        """The team, with each seat's number."""
        team = self.team(task)
        return list(zip(self._seats[task].numbers, team, strict=True)) if team else []

    def seat_at(self, task: str, number: int) -> Seat | None:
        position = self._seats[task].position(number) if task in self._seats else None
        return None if position is None else self.state.teams[task][position]

    def number_of(self, task: str, arrival: str) -> int | None:
        return self._seats[task].oldest_of(arrival) if self.team(task) else None

    def seat(self, seat: Seat, pick: Pick) -> float:
        """Record a seat that was taken on the board, and return how long it had been free."""
        self.file_seats()
        task, progress = self.board.tasks[pick.row], self.state.progress
        self.log.make(Seated([seat]))
        self._register(seat, pick.seat)
        progress.utility += pick.gain
        self.filled += 1
        if self.people:
            self.people.hold(person := person_of(seat.worker, seat.arrival), task)
            self.touched.add(person)
        since = self._free_since(pick.row, taking=True) if task.id in self.state.freed else None
        waited = max(0.0, progress.now - (self.opened(task.id) if since is None else since))
        progress.fills, progress.fill_seconds = progress.fills + 1, progress.fill_seconds + waited
        return waited

    def seat_in_bulk(self, seats: SeatedInBulk, count: int, expiries: list[float] | None) -> None:
        first, self.board.seats = self.board.seats, self.board.seats + count
        self.filled += count
        if expiries is None:
            self._unfiled_from.append(first)
            self.log.seat_later(seats)
            return
        self.file_seats()
        self.log.make(Seated(offers := seats.seats(expiries)))
        for number, seat in enumerate(offers, first):
            self._register(seat, number)

    def file_seats(self) -> None:
        if self._unfiled_from:
            unfiled, self.state.unfiled = self.state.unfiled, []
            for first, bulk in zip(self._unfiled_from, unfiled, strict=True):
                self.state.change(Seated(seats := bulk.seats()))
                for number, seat in enumerate(seats, first):
                    self._seats[seat.task].add(seat.arrival, number)
            self._unfiled_from = []

    def confirm(self, task: str, number: int) -> None:
        self.pending -= 1
        self.log.make(Confirmed(task, self._position(task, number)))

    def unseat(self, seat: Seat, number: int, refused: bool) -> int:
        """Returns the row that has the slot back."""
        state, pairs, task = self.state, self.pairs, self.state.task(seat.task)
        row, position = self.row_of(task, seat.role), self._position(task.id, number)
        pairs.describe_traits(Traits(seat.member.skills))
        pairs.of_pair(row, pairs.worker, 0)
        lost = pairs.give_back(number) + (seat.terms.value if seat.terms else 0.0)
        built_in = self.market.utility_of(task) in BUILT_IN
        state.progress.utility -= lost if built_in else self._lost_under_own_utility(row, seat)
        self._seats[task.id].remove(seat.arrival, position)
        self.log.make(Unseated(task.id, position))
        self.pending -= seat.expires is not None
        if task.id in state.tasks:
            self.filled -= 1
            if self._notes_freed:
                state.freed.setdefault(task.id, []).append((seat.role, state.progress.now))
                self.log.freed.add(task.id)
                self._free_since(row)
                self._call_after_hold(task, state.progress.now)
        if self.people:
            self.people.let_go(person := person_of(seat.worker, seat.arrival), task.id)
            self.touched.add(person)
            if refused and self.people.decline(person, task.id):
                self.log.make(Refused(task.id, person))
        return row

    def open(self, task: Task) -> None:
        self.file_seats()
        self.log.make_to_tasks(Opened(task, self.state.progress.now))
        self._lay(task)

    def update(self, task: Task, team: list[Seat]) -> None:
        """Put a task, with those who stay on it, in place of one that is open or under way."""
        self._take_off(self.state.task(task.id))
        self.pending -= sum(seat.expires is not None for seat in self.team(task.id))
        self.log.make_to_tasks(Updated(task, team))
        self._seats.pop(task.id, None)
        self._lay(task)
        self._lay_teams([task.id] if team else [])
        self._hold_freed([task.id])
        if self.people:
            for seat in team:
                self.people.hold(person_of(seat.worker, seat.arrival), task)

    def close(self, task: Task) -> None:
        """It stays under way if it has a team, and work that has not ended."""
        team, ends = self.team(task.id), task.span[1]
        self._take_off(task)
        if task.id in self.state.freed:
            self.log.freed.add(task.id)
        if team and task.id in self.state.tasks and ends > self.state.progress.now:
            self.log.make_to_tasks(Started(task.id))
            self._timers.add(ends, timers.END, task.id, task)
            return
        if people := self.people:
            for seat in team:
                people.let_go(person_of(seat.worker, seat.arrival), task.id)
            for person in self.state.refused.get(task.id, ()):
                people.forget_decline(person, task.id)
                self.touched.add(person)
        self.log.make_to_tasks(Closed(task.id))
        self._seats.pop(task.id, None)
        del self.rows[task.id]

    def has_member(self, task: str, worker: str | None) -> bool:
        return worker is not None and any(seat.worker == worker for seat in self.team(task))

    def members(self, row: int) -> list[Member]:
        task = self.board.tasks[row]
        role = task.role_id(self.board.parts[row])
        return [seat.member for seat in self.team(task.id) if seat.role == role]

    def own_value(self, row: int, members: Sequence[Member]) -> float:
        """Under a user's utility, which may raise."""
        task = self.board.tasks[row]
        return team_value(
            self.market.utility_of(task), task.of_role(self.board.parts[row]), members
        )

    def _lost_under_own_utility(self, row: int, leaving: Seat) -> float:
        members = self.members(row)
        staying = list(members)
        staying.remove(leaving.member)
        try:
            lost = self.own_value(row, members) - self.own_value(row, staying)
        except MatcherError:
            return leaving.gain
        return lost + (leaving.terms.value if leaving.terms else 0.0)

    def _position(self, task: str, number: int) -> int:
        position = self._seats[task].position(number)
        assert position is not None
        return position

    def _register(self, seat: Seat, number: int) -> None:
        self._seats[seat.task].add(seat.arrival, number)
        if seat.expires is not None:
            self.pending += 1
            self._timers.add(seat.expires, timers.OFFER, seat.task, (number, seat))

    def _take_off(self, task: Task) -> None:
        rows, team = self.rows_of(task), self.team(task.id)
        if self.people:
            self.touched.update(person_of(seat.worker, seat.arrival) for seat in team)
        if task.id in self.state.tasks:
            self.filled -= len(team)
            self.board.close(rows.start, len(rows))
            if rows.start >= self.board.planned:
                self.unplanned -= 1
                for row in rows if self._pairs else ():
                    self.pairs.roles.remove(row)

    def _lay_teams(self, tasks: Iterable[str]) -> None:
        board, types, seats = self.board, self.prepared.types, list[tuple[int, int, int]]()
        held: dict[int, Counter[str]] = defaultdict(Counter)
        for task in map(self.state.task, tasks):
            team = self.state.teams[task.id]
            self.filled += len(team) * (task.id in self.state.tasks)
            for seat in team:
                row, member = self.row_of(task, seat.role), seat.member
                kind = types.numbers.get(member.type, -1)
                kind = kind if kind >= 0 and types.members[kind] == member else -1
                self._register(seat, board.seats + len(seats))
                seats.append((row, worker_hash(seat.worker), kind))
                held[row].update({*map(skill_key, member.skills)})
        board.reserve_seats(len(seats))
        seat_all(board.arrays, np.array(seats, np.int64).reshape(-1, 3), board.seats)
        board.seats += len(seats)
        firsts, counts = board.arrays.tasks["first_need"], board.arrays.needs["count"]
        for row, having in held.items():
            meeting = [having.get(skill_key(skill), 0) for skill in board.parts[row].weights]
            counts[firsts[row] : firsts[row] + len(meeting)] = meeting
        if held:
            refresh_tasks(board.arrays, min(held), max(held) + 1)
