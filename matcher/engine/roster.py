"""Keeps a market's plain state and its board in step, and notes each change for the next delta."""

from collections import Counter
from collections.abc import Sequence

import msgspec
import numpy as np

from matcher.engine.agenda import Agenda
from matcher.engine.directory import TaskDirectory
from matcher.engine.prepared import Prepared
from matcher.engine.served import Served
from matcher.errors import MatcherError
from matcher.events import Arrival
from matcher.market import Market, Member, Task, WorkerType
from matcher.policies.layout import Run
from matcher.policies.seating import unseat
from matcher.state import Change, Closed, Confirmed, Delta, Opened, Seat, Seated, State, Unseated
from matcher.utility import skill_counts, team_value


class Roster:
    def __init__(self, prepared: Prepared, state: State) -> None:
        self.prepared, self.state = prepared, state
        self._changes: list[Change] = []
        self._unrecorded: list[Served] = []
        self._observed: Counter[str] = Counter()
        self.filled = sum(map(len, state.teams.values()))
        self.pending = sum(s.expires is not None for team in state.teams.values() for s in team)
        self.lay_out()

    def lay_out(self) -> None:
        """Build the board from the state. Doing so again drops what closed tasks left behind."""
        self._record()
        types = self.prepared.types
        self.board = self.prepared.lay_out(list(self.state.tasks.values()))
        self.tasks = TaskDirectory(self.board)
        self.agenda = Agenda(self.state)
        self.members = list(types.members)
        """By profile."""
        self._profiles: dict[WorkerType, int] = {}
        planned = {member: number for number, member in enumerate(self.members)}
        for task_id, team in self.state.teams.items():
            counts = skill_counts(self.state.tasks[task_id], [seat.member for seat in team])
            self.board.seat(
                self.tasks.numbers[task_id],
                np.array([hash(seat.worker or "") for seat in team]),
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
        return self._profiles[worker]

    def seat(self, events: Sequence[Arrival], run: Run) -> Served:
        """Record the seats that the policy has taken on the board."""
        plan, board, arrivals = self.prepared.plan, self.board, run.arrivals
        picks, members = run.picks[: run.tally["picks"][0]], self.members
        served = Served(
            plan,
            run,
            ids=[event.id for event in events],
            workers=[event.worker for event in events],
            members=[members[profile] for profile in arrivals["profile"].tolist()],
            tasks=list(map(board.ids.__getitem__, picks["task"].tolist())),
            gains=picks["gain"].tolist(),
            skills=board.skills,
        )
        self._unrecorded.append(served)
        board.used["seats"] += len(picks)
        self.filled += len(picks)
        if plan.market.accept_within:
            self.pending += len(picks)
            self._record()
        return served

    def team(self, task: str) -> Sequence[Seat]:
        self._record()
        return self.state.teams.get(task, ())

    def _record(self) -> None:
        """Bring the state's teams up to date. Plain arrivals need only the board, so this waits."""
        unrecorded, self._unrecorded = self._unrecorded, []
        for served in unrecorded:
            self._observed.update([m.type for m in served.members if m.type is not None])
            if seats := served.seats():
                self._change(Seated(seats))
                if seats[0].expires is not None:
                    self.agenda.add_offers(seats)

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
        self._record()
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
        self._record()
        progress = msgspec.structs.replace(self.state.progress)
        delta = Delta(progress=progress, changes=self._changes, observed=dict(self._observed))
        self.state.observe(delta.observed)
        self._changes, self._observed = [], Counter()
        return delta

    def _change(self, change: Change) -> None:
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
