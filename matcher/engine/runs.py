"""Consecutive plain arrivals in a fixed market, decided in one call and never made objects."""

import math
from collections.abc import Sequence
from itertools import repeat

import msgspec
import numpy as np

from matcher.columnar.event_batch import ACCEPTANCE, PLAIN, EventBatch
from matcher.columnar.json_names import JsonNames
from matcher.engine import pace
from matcher.engine.decision_size import always_fits
from matcher.engine.decisions import Decisions
from matcher.engine.outcome import Outcome
from matcher.engine.task_events import TaskEvents
from matcher.engine.teams import Teams
from matcher.model.arrays import Floats, Records
from matcher.model.events import Accepted
from matcher.model.state_changes import SeatedInBulk
from matcher.policies import layout
from matcher.policies.assigning import measure
from matcher.policies.layout import Run

NOT_IN_A_RUN, AN_ACCEPTANCE = -1, -2

SHORTEST_RUN = 8
"""Fewer arrivals are decided sooner one by one."""

_LONGEST_RUN = 4096
_MOST_OUTPUT = 1_000_000  # picks and needs per call of the policy
_encode_lines = msgspec.json.Encoder().encode_lines


class Runs:
    def __init__(self, teams: Teams, tasks: TaskEvents) -> None:
        self._answer = tasks.answer
        self._teams, self._plan = teams, teams.prepared.plan
        self._expected = pace.forecast_of(self._plan)
        workers, members = self._plan.market.workers, teams.prepared.types.members
        self._usual: dict[str | None, int] = {
            worker.id: number
            for number, worker in enumerate(workers)
            if always_fits(worker.capacity, len(worker.skills))
        }
        self._type_ids = np.array([worker.id for worker in workers], object)
        self._types, self._members = JsonNames(self._type_ids.tolist()), JsonNames(members)
        self._tasks, self._skills = JsonNames(teams.board.ids), JsonNames(teams.board.skills)

    def profiles(self, events: EventBatch) -> Records:
        """Each event's worker type, or NOT_IN_A_RUN, or AN_ACCEPTANCE."""
        types = map(self._usual.get, events.types(), repeat(NOT_IN_A_RUN))
        profiles = np.fromiter(types, np.int32, len(events))
        profiles[events.kinds != PLAIN] = NOT_IN_A_RUN
        profiles[events.kinds == ACCEPTANCE] = AN_ACCEPTANCE
        return profiles

    def end(self, clock: Floats, start: int, stop: int, due: float) -> int:
        """A run ends before anything falls due, be it an offer that the run itself makes."""
        stop = min(stop, start + _LONGEST_RUN)
        due = min(due, clock[start] + (self._plan.market.accept_within or math.inf))
        if due > clock[stop - 1]:
            return stop
        return max(start + 1, int(np.searchsorted(clock, due)))

    def serve(
        self, events: EventBatch, profiles: Records, times: Floats, first: int, outcome: Outcome
    ) -> int:
        """Take some leading events of a run of arrivals and acceptances, and return how many.

        No decision depends on an acceptance, so the arrivals can go first, all together.
        """
        if AN_ACCEPTANCE not in profiles:
            self._decide_all(events, profiles, times, outcome)
            return len(events)
        arrivals, acceptances = _apart(events)
        if arrivals:
            at = np.array(arrivals)
            self._decide_all(events[at], profiles[at], times[at], outcome)
        for place, event in acceptances.items():
            if rejection := self._answer(event, outcome):
                outcome.rejections.append((first + place, rejection))
        return len(arrivals) + len(acceptances)

    def _decide_all(
        self, events: EventBatch, profiles: Records, times: Floats, outcome: Outcome
    ) -> None:
        arrivals = np.zeros(len(profiles), layout.ARRIVAL)
        arrivals["profile"], arrivals["time"] = profiles, times
        arrivals["worker"] = events.worker_hashes
        if self._teams.prepared.policy.draws:
            arrivals["random"] = events.randoms(self._plan.seed)
        done = 0
        while done < len(arrivals):
            done += self._decide(events[done:], arrivals[done:], outcome)
        self._teams.log.observed.update(self._type_ids[profiles].tolist())

    def _decide(self, events: EventBatch, arrivals: Records, outcome: Outcome) -> int:
        board, progress = self._teams.board, self._teams.state.progress
        count, picks, covered, widest = measure(board.arrays.profiles, arrivals, _MOST_OUTPUT)
        board.reserve_seats(picks)
        run = Run(
            arrivals[:count],
            np.empty(picks, layout.PICK),
            np.empty(covered, np.int32),
            np.array([(progress.utility, progress.slack, board.seats, 0, 0, 0)], layout.TALLY),
            np.empty(widest + 1, np.int64),
            np.zeros(widest + 1),
            np.empty(widest),
        )
        pace.advance(self._plan, self._expected, progress, run.arrivals)
        self._teams.prepared.policy.decide(board.arrays, run)
        progress.utility, progress.slack = run.tally.item()[:2]
        seated = self._seat(events, run, outcome)
        outcome.add_run(
            Decisions(self._plan, run, events[:count], seated, self._types, self._skills)
        )
        return count

    def _seat(self, events: EventBatch, run: Run, outcome: Outcome) -> SeatedInBulk:
        teams, picks = self._teams, run.picks[: run.tally["picks"][0]]
        taken = picks["arrival"]
        taking, times = events[taken], run.arrivals["time"][taken]
        seated = SeatedInBulk(
            self._tasks.lines(picks["task"]),
            taking.id_lines(),
            taking.worker_lines(),
            self._members.lines(run.arrivals["profile"][taken]),
            _encode_lines(picks["gain"].tolist()),
        )
        if len(picks):
            within, progress = self._plan.market.accept_within, teams.state.progress
            teams.seat_in_bulk(seated, len(picks), (times + within).tolist() if within else None)
            waited = np.maximum(0, times - teams.board.arrays.details["opened"][picks["task"]])
            outcome.fill_seconds += waited.tolist()
            progress.fills += len(picks)
            progress.fill_seconds += float(waited.sum())
        return seated


def long_runs(profiles: Records) -> list[tuple[int, int]]:
    """The start and the end of each."""
    breaks = np.concatenate([[-1], np.flatnonzero(profiles == NOT_IN_A_RUN), [len(profiles)]])
    long = np.flatnonzero(np.diff(breaks) > SHORTEST_RUN)
    return list(zip((breaks[long] + 1).tolist(), breaks[long + 1].tolist(), strict=True))


def _apart(run: EventBatch) -> tuple[Sequence[int], dict[int, Accepted]]:
    """The arrivals and the acceptances by place, up to any arrival that was accepted too early."""
    arrivals, acceptances, named = [], {}, set()
    for at, (kind, name) in enumerate(zip(run.kinds.tolist(), run.ids(), strict=True)):
        if kind == ACCEPTANCE and isinstance(event := run.event(at), Accepted):
            acceptances[at] = event
            named.add(event.arrival)
        elif name in named:
            break
        else:
            arrivals.append(at)
    return arrivals, acceptances
