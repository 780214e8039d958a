"""Keeps a market's plain state and its board in step, and notes each change for the next delta."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from matcher.columnar.event_batch import EventBatch, worker_hash
from matcher.columnar.json_names import JsonNames
from matcher.engine.decisions import Decisions
from matcher.engine.directory import TaskDirectory
from matcher.engine.prepared_plan import Prepared
from matcher.engine.timers import Timers
from matcher.errors import MatcherError
from matcher.model.events import Arrival
from matcher.model.market import Market, Member, Task, WorkerType
from matcher.model.state import (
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
    encode_state,
)
from matcher.model.utility import skill_counts, team_value
from matcher.policies.assigning import unseat
from matcher.policies.layout import Run

_encode_lines = msgspec.json.Encoder().encode_lines


class Roster:
    def __init__(self, prepared: Prepared, state: State) -> None:
        self.prepared, self.state = prepared, state
        self._changes: list[Change] = []
        self._encoded_tasks: dict[str, Any] = {}
        self._arrived: Counter[int] = Counter()
        """By profile, until they are counted by type."""
        self._observed: dict[str, int] = {}
        self.filled = sum(map(len, state.teams.values()))
        self.pending = sum(s.expires is not None for team in state.teams.values() for s in team)
        self.lay_out()

    def lay_out(self) -> None:
        """Build the board from the state. Doing so again drops what closed tasks left behind."""
        self.state.file_seats()
        self._count_types()
        types = self.prepared.types
        self.board = self.prepared.lay_out(list(self.state.tasks.values()))
        self.tasks = TaskDirectory(self.board)
        self.agenda = Timers(self.state)
        self.members = list(types.members)
        """By profile."""
        self._types = [member.type for member in self.members]
        self._spelled_members, self._spelled_types = JsonNames(self.members), JsonNames(self._types)
        self._spelled_tasks = JsonNames(self.board.ids)
        self._spelled_skills = JsonNames(self.board.skills)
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

    def seat(self, events: EventBatch, run: Run) -> Decisions:
        """Record the seats that the policy has taken on the board."""
        plan, board = self.prepared.plan, self.board
        picks, profiles = run.picks[: run.tally["picks"][0]], run.arrivals["profile"]
        taken = picks["arrival"]
        taking = events[taken]
        seated = SeatedInBulk(
            self._spelled_tasks.lines(picks["task"]),
            taking.id_lines(),
            taking.worker_lines(),
            self._spelled_members.lines(profiles[taken]),
            _encode_lines(picks["gain"].tolist()),
        )
        self._arrived.update(profiles.tolist())
        board.used["seats"] += len(picks)
        self.filled += len(picks)
        if len(picks) and (within := plan.market.accept_within):
            offers = seated.seats((run.arrivals["time"][taken] + within).tolist())
            self.pending += len(offers)
            self._change(Seated(offers))
            self.agenda.add_offers(offers)
        elif len(picks):
            # Plain arrivals need only the board, so the teams can wait until they are asked for.
            self.state.unfiled.append(seated)
            self._changes.append(seated)
        return Decisions(plan, run, events, seated, self._spelled_types, self._spelled_skills)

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
        self._count_types()
        delta = Delta(progress=progress, changes=self._changes, observed=self._observed)
        self.state.observe(delta.observed)
        self._changes, self._observed = [], {}
        return delta

    def encoded_state(self) -> bytes:
        """The tasks are most of a state and seldom change, so their bytes are kept."""
        self._encoded_tasks = self._encoded_tasks or {
            name: msgspec.Raw(msgspec.msgpack.encode(getattr(self.state, name)))
            for name in ("tasks", "listed")
        }
        return encode_state(msgspec.structs.replace(self.state, **self._encoded_tasks))

    def _count_types(self) -> None:
        for profile, count in self._arrived.items():
            if (name := self._types[profile]) is not None:
                self._observed[name] = self._observed.get(name, 0) + count
        self._arrived.clear()

    def _change(self, change: Change) -> None:
        self.state.file_seats()
        self.state.change(change)
        if isinstance(change, Opened | Closed):
            self._encoded_tasks = {}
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
