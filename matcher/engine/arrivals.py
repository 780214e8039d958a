"""Deciding one arrival."""

import msgspec
from xxhash import xxh64_intdigest

from matcher.columnar.event_batch import worker_hash
from matcher.engine import decision_size, pace
from matcher.engine.offers import Offers
from matcher.engine.outcome import Outcome
from matcher.engine.pool import Pool
from matcher.engine.worker_types import Resolved
from matcher.errors import MatcherError
from matcher.model import limits
from matcher.model.events import REASONS, Arrival, Assignment, Decision, Rejection
from matcher.model.market import Member
from matcher.model.state import person_of
from matcher.policies.layout import HELD_FOR_BETTER, NO_ELIGIBLE_TASK


class Arrivals:
    def __init__(self, offers: Offers, pool: Pool) -> None:
        self._offers, self._pool, self._teams = offers, pool, offers.teams
        self._plan, self._learning = offers.plan, offers.learning
        self._policy, self._progress = self._teams.prepared.policy, self._teams.state.progress

    def decide(self, event: Arrival, outcome: Outcome) -> Rejection | None:
        resolved = self._teams.prepared.types.resolve(event)
        if isinstance(resolved, Rejection):
            return resolved
        arrival, offers, pool, now = resolved.arrival, self._offers, self._pool, self._progress.now
        in_company = offers.learned and (arrival.wait or pool.waiters.by_number)
        reason = self._find(
            resolved._replace(plain=False) if in_company and resolved.plain else resolved
        )
        if isinstance(reason, Rejection):
            return reason
        if arrival.wait and pool.is_full(arrival):
            return Rejection(
                "market_full",
                f"{limits.MAX_WAITING:,} arrivals are waiting. Shorten waits, or split the market.",
            )
        # From here on it is served.
        if arrival.type is not None:
            self._teams.log.observed[arrival.type] += 1
        outlook = pace.advance_one(self._plan, offers.expected, self._progress)
        if self._learning.active:
            self._learning.count(now)
        found = self._teams.pairs.count
        if found and offers.learned:
            self._learning.score(self._teams.pairs, now, outlook[0])
        if in_company:
            given = pool.receive(arrival, outcome)
            reason = max(reason, HELD_FOR_BETTER if found else NO_ELIGIBLE_TASK)
        else:
            given, price, reason = self._choose(resolved, outlook, reason, outcome)
            pool.admit(arrival, len(given), price, outcome)
        why = None if given else "waiting" if arrival.wait else REASONS[reason]
        if why:
            outcome.reasons[why] += 1
        outcome.arrivals += 1
        who, plan = (arrival.id, arrival.market, arrival.type, arrival.worker), self._plan
        outcome.parts.append(Decision(*who, given, why, plan.policy, plan.id))
        return None

    def _find(self, resolved: Resolved) -> int | Rejection:
        """Find its edges, and the reason to give if there are none. Nothing changes yet."""
        arrival, teams = resolved.arrival, self._teams
        pairs, people, commitments = teams.pairs, teams.people, None
        if people:
            person = person_of(arrival.worker, arrival.id)
            commitments = people.commitments(person, arrival.worker is not None)
        if not resolved.plain or not teams.board.planned:
            pairs.describe(arrival, commitments)
            reason = pairs.of_worker(pairs.worker, 0)
        else:
            if commitments or teams.unplanned:
                pairs.describe(arrival, commitments)
            pairs.of_type(resolved.type, commitments is not None)
            reason = NO_ELIGIBLE_TASK
            if teams.unplanned:
                reason = pairs.of_worker(pairs.worker, 0, teams.board.planned)
        capacity, skills = arrival.capacity or 1, arrival.skills or ()
        if not (
            decision_size.always_fits(capacity, len(skills))
            or decision_size.fits(teams.board, pairs, capacity)
        ):
            return Rejection(
                "too_large",
                f"Its decision could pass {limits.MAX_DECISION_BYTES:,} bytes. "
                "Give the worker a lower capacity.",
            )
        if teams.board.custom:
            try:
                self._offers.ask_utilities(Member(arrival.type, skills))
            except MatcherError as error:
                return Rejection("utility_failed", str(error))
        return reason

    def _choose(
        self, resolved: Resolved, outlook: tuple[float, float], reason: int, outcome: Outcome
    ) -> tuple[list[Assignment], float, int]:
        """What the policy gives it, the score of the last of that, and the reason if nothing."""
        arrival, teams, progress = resolved.arrival, self._teams, self._progress
        pairs, given, price = teams.pairs, list[Assignment](), 0.0
        capacity, drawn, random = arrival.capacity or 1, resolved.plain, 0
        if teams.people and arrival.worker and capacity > 1:
            capacity = int(min(capacity, teams.people.allowance(person_of(arrival.worker, ""))))
        if drawn and self._policy.draws:
            random = xxh64_intdigest(msgspec.json.encode(arrival.id), self._plan.seed)
        while pairs.count:
            pairs.set_arrival(worker_hash(arrival.worker), progress.now, outlook, random)
            picks, why, progress.slack, clashed = pairs.decide(
                self._policy, capacity - len(given), resolved.type, drawn, progress.slack
            )
            for pick in picks:
                given.append(self._offers.record(arrival, pick, outcome))
                price = pick.score
            reason = max(reason, why)
            # Some picks ruled out others, so the next best have their turn. A draw has none.
            if not clashed or (drawn and self._plan.policy == "rounding"):
                break
            if isinstance(self._find(resolved._replace(plain=(drawn := False))), Rejection):
                break
            if self._offers.learned:
                self._learning.score(pairs, progress.now, outlook[0])
        return given, price, reason
