"""Hands runs of arrivals to the policy."""

from collections.abc import Sequence
from itertools import repeat
from typing import cast

import msgspec
import numpy as np

from matcher.columnar.event_batch import PLAIN, EventBatch
from matcher.engine import pace
from matcher.engine.outcome import Outcome
from matcher.engine.teams import Roster
from matcher.errors import MatcherError, quoted
from matcher.model import limits
from matcher.model.arrays import Floats, Records
from matcher.model.events import Arrival, Rejection
from matcher.model.utility import team_value
from matcher.policies import layout
from matcher.policies.assigning import measure
from matcher.policies.layout import Run

_MOST_OUTPUT = 1_000_000  # picks and needs per call of the policy
_ASSIGNMENT_BYTES = len('{"task":"","gain":1.2345678901234567e-100,"covers":[]},')


class Serving:
    def __init__(self, roster: Roster) -> None:
        self._roster, self._plan = roster, roster.prepared.plan
        self._forecast = pace.forecast_of(self._plan)
        self._usual: dict[str | None, int] = {
            worker.id: number
            for number, worker in enumerate(self._plan.market.workers)
            if _always_fits(worker.capacity, len(worker.skills))
        }

    def serve(
        self, events: EventBatch, times: Floats, places: Sequence[int], outcome: Outcome
    ) -> int:
        """Decide or reject some leading arrivals, at least one, and return how many.

        Nothing may fall due among them, and a user's utility takes one at a time.
        They are at these `places` of the batch.
        """
        usual, count = {} if self._roster.board.custom else self._usual, len(events)
        profiles = np.fromiter(map(usual.get, events.types(), repeat(-1)), np.int32, count)
        profiles[events.kinds != PLAIN] = -1
        if missing := (profiles < 0).nonzero()[0].tolist():
            count = self._find_profiles(events, missing, profiles, places, outcome)
            kept = (profiles[:count] >= 0).nonzero()[0]
            events, times, profiles = events[kept], times[kept], profiles[kept]
        arrivals = np.zeros(len(profiles), layout.ARRIVAL)
        arrivals["profile"], arrivals["time"] = profiles, times
        arrivals["worker"] = events.worker_hashes
        if self._roster.prepared.policy.draws:
            arrivals["random"] = events.randoms(self._plan.seed)
        done = 0
        while done < len(arrivals):
            done += self._decide(events[done:], arrivals[done:], outcome)
        return count

    def _decide(self, events: EventBatch, arrivals: Records, outcome: Outcome) -> int:
        roster = self._roster
        board, progress = roster.board, roster.state.progress
        count, picks, covered, widest = measure(board.arrays.profiles, arrivals, _MOST_OUTPUT)
        board.reserve("seats", picks)
        run = Run(
            arrivals[:count],
            np.empty(picks, layout.PICK),
            np.empty(covered, np.int32),
            np.array([(progress.utility, progress.slack, board.used["seats"], 0, 0)], layout.TALLY),
            np.empty(widest + 1, np.int64),
            np.empty(widest + 1),
            np.empty(widest),
        )
        pace.advance(self._plan, self._forecast, progress, run.arrivals)
        roster.prepared.policy.decide(board, run)
        progress.utility, progress.slack = run.tally.item()[:2]
        outcome.add_served(roster.seat(events[:count], run))
        return count

    def _find_profiles(
        self,
        events: EventBatch,
        missing: list[int],
        profiles: Records,
        places: Sequence[int],
        outcome: Outcome,
    ) -> int:
        """Fill in the missing profiles, leaving -1 for rejections, and say how far it got."""
        board = self._roster.board
        for at in missing:
            found = self._profile(cast(Arrival, events.event(at)))
            if isinstance(found, Rejection):
                outcome.rejections.append((places[at], found))
            else:
                profiles[at] = found
            if board.bloated:
                return at + 1
        return len(events)

    def _profile(self, arrival: Arrival) -> int | Rejection:
        roster = self._roster
        if arrival.type is None and arrival.skills is None:
            return Rejection("invalid_event", 'The arrival has no "type" or "skills". Give one.')
        if arrival.type is not None and arrival.type not in roster.prepared.types.numbers:
            return Rejection(
                "unknown_type",
                f"Market {quoted(arrival.market)} has no worker type {quoted(arrival.type)}. "
                'Use a type of its plan, or send "skills" instead.',
            )
        profile = roster.profile_of(arrival)
        if not self._decision_fits(profile):
            return Rejection(
                "too_large",
                f"Its decision could pass {limits.MAX_DECISION_BYTES:,} bytes. "
                "Give the worker a lower capacity.",
            )
        if roster.board.custom:
            try:
                self._ask_utilities(profile)
            except MatcherError as error:
                return Rejection("utility_failed", str(error))
        return profile

    def _edges(self, profile: int) -> Records:
        arrays = self._roster.board.arrays
        row = arrays.profiles[profile]
        return arrays.edges[row["first_edge"] : row["last_edge"]]

    def _decision_fits(self, profile: int) -> bool:
        board = self._roster.board
        capacity, skills = board.arrays.profiles[["capacity", "skills"]][profile].item()
        if _always_fits(capacity, skills):
            return True
        edges = self._edges(profile)
        sizes = []
        for edge in edges[board.arrays.tasks["free"][edges["task"]] > 0]:
            needs = board.arrays.links[edge["first_link"] : edge["last_link"]].tolist()
            names = [board.tasks[edge["task"]].id, *map(board.skills.__getitem__, needs)]
            sizes.append(_ASSIGNMENT_BYTES + len(msgspec.json.encode(names)))
        return sum(sorted(sizes, reverse=True)[:capacity]) <= limits.MAX_DECISION_BYTES

    def _ask_utilities(self, profile: int) -> None:
        """Put on the board the gains that only a user's own function knows."""
        board, member = self._roster.board, self._roster.members[profile]
        edges = self._edges(profile)
        tasks = board.arrays.tasks[edges["task"]]
        for at in np.flatnonzero((tasks["kind"] == layout.CUSTOM) & (tasks["free"] > 0)):
            task = board.tasks[edges["task"][at]]
            team = [seat.member for seat in self._roster.team(task.id)]
            utility = board.market.utility_of(task)
            before = team_value(utility, task, team)
            gain = team_value(utility, task, [*team, member]) - before
            edges["gain"][at] = gain if abs(gain) > 1e-12 * abs(before) else 0


def _always_fits(capacity: int, skills: int) -> bool:
    longest_name = 6 * limits.MAX_NAME_LENGTH + 3  # JSON spells a character in up to six bytes
    return capacity * (_ASSIGNMENT_BYTES + (1 + skills) * longest_name) <= limits.MAX_DECISION_BYTES
