"""Keeps a market's plain state and its board in step, and notes each change for the next delta."""

from collections import Counter
from collections.abc import Sequence
from typing import cast

import msgspec
import numpy as np

from matcher.columns import Columns, worker_hash
from matcher.engine.agenda import Agenda
from matcher.engine.directory import TaskDirectory
from matcher.engine.prepared import Prepared
from matcher.engine.served import Served
from matcher.errors import MatcherError
from matcher.events import Arrival
from matcher.market import Market, Member, Task, WorkerType
from matcher.policies.layout import Run
from matcher.policies.seating import unseat
from matcher.state import (
    Change,
    Closed,
    Confirmed,
    Delta,
    Opened,
    Seat,
    Seated,
    SeatedInBulk,
    State,
    Unseated,
)
from matcher.utility import skill_counts, team_value


class Roster:
    def __init__(self, prepared: Prepared, state: State) -> None:
        self.prepared, self.state = prepared, state
        self._changes: list[Change] = []
        self._observed: Counter[str | None] = Counter()
        self.filled = sum(map(len, state.teams.values()))
        self.pending = sum(s.expires is not None for team in state.teams.values() for s in team)
        self.lay_out()

    def lay_out(self) -> None:
        """Build the board from the state. Doing so again drops what closed tasks left behind."""
        self.state.file_seats()
        types = self.prepared.types
        self.board = self.prepared.lay_out(list(self.state.tasks.values()))
        self.tasks = TaskDirectory(self.board)
        self.agenda = Agenda(self.state)
        self.members = list(types.members)
        """By profile."""
        self._types = [member.type for member in self.members]
        self._profiles: dict[WorkerType, int] = {}
        planned = {member: number for number, member in enumerate(self.members)}
        for task_id, team in self.state.teams.items():
            counts = skill_counts(self.state.tasks[task_id], [seat.member for seat in team])
            self.board.seat(
                self.tasks.numbers[task_id],
                np.array([worker_hash(seat.worker) for seat in team]),
                np.array([planned.get(seat.member, -1) for seat in team]),
                list(counts.values()),
            )
        self.board.mark_size()

    def profile_of(self, arrival: Arrival) -> int:
        number = self.prepared.types.number_of(arrival)
        if number is not None:
            return number
        worker = self.prepared.types.own_type(arrival)
        if worker not in self._profiles:
            reach = self.tasks.reach_of(worker)
            narrowed = self.prepared.types.numbers.get(arrival.type, -1)
            number = self.board.add_profile(worker.capacity, len(worker.skills), narrowed, reach)
            self._profiles[worker] = number
            self.members.append(Member(arrival.type, worker.skills))
            self._types.append(arrival.type)
        return self._profiles[worker]

    def seat(self, events: Columns, run: Run) -> Served:
        """Record the seats that the policy has taken on the board."""
        plan, board = self.prepared.plan, self.board
        picks, profiles = run.picks[: run.tally["picks"][0]], run.arrivals["profile"]
        taken = picks["arrival"]
        taking = events[taken]
        seated = SeatedInBulk(
            list(map(board.ids.__getitem__, picks["task"].tolist())),
            taking.id_lines(),
            taking.worker_lines(),
            list(map(self.members.__getitem__, profiles[taken].tolist())),
            picks["gain"].tolist(),
        )
        types = list(map(self._types.__getitem__, profiles.tolist()))
        served = Served(plan, run, events, types, seated, board.skills)
        self._observed.update(types)
        board.used["seats"] += len(picks)
        self.filled += len(picks)
        if len(picks) and plan.market.accept_within:
            offers = served.offers(plan.market.accept_within)
            self.pending += len(offers)
            self._change(Seated(offers))
            self.agenda.add_offers(offers)
        elif len(picks):
            # Plain arrivals need only the board, so the teams can wait until they are asked for.
            self.state.unfiled.append(seated)
            self._changes.append(seated)
        return served

    def team(self, task: str) -> Sequence[Seat]:
        self.state.file_seats()
        return self.state.teams.get(task, ())

    def unseat(self, seat: Seat) -> None:
        task, team = self.state.tasks[seat.task], self.team(seat.task)
        number, position = self.tasks.numbers[task.id], _position(team, seat)
        self.state.progress.utility -= lost_with(self.board.market, task, team, seat)
        self.board.needs_of(number)["count"] -= np.array(
            list(skill_counts(task, [seat.member]).values()), np.int32
        )
        unseat(self.board.arrays, number, len(team) - 1 - position)
        self.filled -= 1
        self.pending -= seat.expires is not None
        self._change(Unseated(task.id, position))

    def confirm(self, seat: Seat) -> None:
        self.pending -= 1
        self._change(Confirmed(seat.task, _position(self.team(seat.task), seat)))

    def open(self, task: Task) -> None:
        board, first_need = self.board, len(self.board.skills)
        number = self.tasks.numbers[task.id] = board.number(task)
        reach = self.prepared.types.reach_of(task, first_need)
        edges = board.connect(number, reach, self.prepared.flows_to(task))
        self.prepared.policy.admit(board, edges, number)
        self._profiles.clear()
        self.agenda.add_task(task)
        self._change(Opened(task))

    def close(self, task: Task) -> None:
        self.board.close(self.tasks.numbers.pop(task.id))
        self.filled -= len(self.team(task.id))
        self._change(Closed(task.id))

    def take_delta(self) -> Delta:
        progress = msgspec.structs.replace(self.state.progress)
        self._observed.pop(None, 0)
        observed = cast(dict[str, int], dict(self._observed))
        delta = Delta(progress=progress, changes=self._changes, observed=observed)
        self.state.observe(delta.observed)
        self._changes, self._observed = [], Counter()
        return delta

    def _change(self, change: Change) -> None:
        self.state.file_seats()
        self.state.change(change)
        self._changes.append(change)


def lost_with(market: Market, task: Task, team: Sequence[Seat], leaving: Seat) -> float:
    """What a task loses with a seat. If a user's utility fails, that is the seat's own gain."""
    staying = [seat.member for seat in team if seat is not leaving]
    try:
        before = team_value(market.utility_of(task), task, [seat.member for seat in team])
        return before - team_value(market.utility_of(task), task, staying)
    except MatcherError:
        return leaving.gain


def _position(team: Sequence[Seat], seat: Seat) -> int:
    return next(at for at, held in enumerate(team) if held is seat)
