"""The steps that arrivals, those who wait and pins share: scoring edges, and recording a pick."""

import numpy as np

from matcher.eligibility.lone_pair import assess_pair
from matcher.engine import pace
from matcher.engine.learning import Learning
from matcher.engine.outcome import Outcome
from matcher.engine.pairs import Pick
from matcher.engine.teams import Teams
from matcher.model.events import Arrival, Assigned, Assignment
from matcher.model.market import Member
from matcher.model.state_changes import Seat, Terms
from matcher.model.traits import Traits
from matcher.policies.layout import CUSTOM
from matcher.policies.lookahead.policy import Lookahead


class Offers:
    def __init__(self, teams: Teams, learning: Learning) -> None:
        self.teams, self.learning, self.plan = teams, learning, teams.prepared.plan
        self._progress, policy = teams.state.progress, teams.prepared.policy
        self._tables = policy if isinstance(policy, Lookahead) and teams.board.planned else None
        self.expected = pace.forecast_of(self.plan)

    @property
    def learned(self) -> bool:
        """Whether any open task is valued from the sample."""
        return self.learning.ready and self.teams.unplanned > 0

    def outlook(self) -> tuple[float, float]:
        """The arrivals still expected, and their pace. Only a plan of worker types has any."""
        if not self.plan.market.workers:
            return pace.UNPLANNED
        return pace.outlook(self.plan, self._progress, self.expected)

    def ask_utilities(self, member: Member, places: np.ndarray | None = None) -> None:
        """Add to the edges found what a user's own utility makes of them. It may raise."""
        teams, edges = self.teams, self.teams.pairs.edges
        tasks = teams.board.arrays.tasks[edges["task"]]
        asked = (tasks["kind"] == CUSTOM) & (tasks["free"] > 0)
        for at in np.flatnonzero(asked if places is None else asked & places):
            row = int(edges["task"][at])
            before = teams.own_value(row, team := teams.members(row))
            gain = teams.own_value(row, [*team, member]) - before
            edges["value"][at] += gain if abs(gain) > 1e-12 * abs(before) else 0
            edges["ceiling"][at] = edges["value"][at]

    def score(self) -> None:
        """Make the ceiling of each edge found its score, as of now."""
        pairs, now = self.teams.pairs, self._progress.now
        if self.learned or self._tables:
            outlook = self.outlook()
            if self.learned:
                self.learning.score(pairs, now, outlook[0])
            if self._tables:
                pairs.set_arrival(0, now, outlook)
                self._tables.score(pairs.view, pairs.run)

    def record(
        self, arrival: Arrival, pick: Pick, outcome: Outcome, pinned: bool = False
    ) -> Assignment:
        teams, within = self.teams, self.plan.market.accept_within
        task, skills = teams.board.tasks[pick.row], arrival.skills or ()
        role, terms = task.role_id(teams.board.parts[pick.row]), None
        if teams.people:
            quality = 1.0 if arrival.quality is None else arrival.quality
            quality = arrival.scores.get(task.id, quality) if arrival.scores else quality
            traits = Traits(skills, arrival.place, arrival.radius_km, arrival.attributes, quality)
            value = pick.value
            if teams.board.custom:  # the pick's may hold what a user's utility added
                value = assess_pair(teams.market, task, teams.board.parts[pick.row], traits)[1]
            terms = Terms(role, value, traits, arrival.tasks is not None, pinned)
        expires = self._progress.now + within if within else None
        member = Member(arrival.type, skills)
        seat = Seat(task.id, arrival.id, arrival.worker, member, pick.gain, expires, terms)
        outcome.fill_seconds.append(teams.seat(seat, pick))
        outcome.assignments += 1
        if self.learning.active:
            self.learning.count_offer(1, 0)
        return Assignment(task.id, pick.gain, pick.covers, role)

    def announce(self, arrival: Arrival, given: Assignment, outcome: Outcome) -> None:
        who = arrival.id, arrival.market, arrival.type, arrival.worker
        plan, now = self.plan, self._progress.now
        outcome.parts.append(Assigned(*who, [given], plan.policy, plan.id, now))
