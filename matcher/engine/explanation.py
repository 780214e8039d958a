"""Why a worker would or would not get each task, were they to arrive now."""

from typing import Literal

from msgspec import Struct

from matcher.eligibility.rules import FITS, RULES, Rule, assess
from matcher.engine.offers import Offers
from matcher.errors import MatcherError
from matcher.model.events import Arrival, Rejection
from matcher.model.market import Member
from matcher.model.state import person_of


class TaskExplanation(Struct):
    """One role of one open task. A pair that is barred has no gain, score or rank."""

    task: str
    role: str | None
    barred_by: Rule | Literal["full"] | None
    gain: float | None = None
    kept: float | None = None
    """What the slot is worth if it is kept for later arrivals. The score is the gain less this."""
    score: float | None = None
    rank: int | None = None
    """1 for the best. None if the score is not positive."""
    covers: tuple[str, ...] = ()
    distance_km: float = 0.0


class Explanation(Struct):
    market: str
    worker: str | None
    type: str | None
    policy: str
    plan: str
    tasks: list[TaskExplanation]
    """By rank, then those not worth taking, and then those that are barred."""


def explain(offers: Offers, event: Arrival) -> Explanation | Rejection:
    teams, plan = offers.teams, offers.plan
    resolved = teams.prepared.types.resolve(event)
    if isinstance(resolved, Rejection):
        return resolved
    arrival, person = resolved.arrival, person_of(event.worker, event.id)
    named, people = event.worker is not None, teams.people
    teams.pairs.describe(arrival, people.commitments(person, named) if people else None)
    rows = [row for task in teams.state.tasks.values() for row in teams.rows_of(task)]
    urgency = teams.board.arrays.details["urgency"]
    try:
        tasks = [_of_row(offers, arrival, row) for row in sorted(rows, key=urgency.__getitem__)]
    except MatcherError as error:
        return Rejection("utility_failed", str(error))
    tasks.sort(key=lambda task: (task.score is None, -(task.score or 0)))
    for rank, task in enumerate(tasks, 1):
        task.rank = rank if (task.score or 0) > 0 else None
    return Explanation(event.market, event.worker, arrival.type, plan.policy, plan.id, tasks)


def _of_row(offers: Offers, arrival: Arrival, row: int) -> TaskExplanation:
    board, pairs = offers.teams.board, offers.teams.pairs
    task, cost = board.tasks[row], float(offers.plan.market.cost_per_km or 0)
    allowed = pairs.of_pair(row, pairs.worker, 0)
    links = pairs.view.links[: pairs.edges["last_link"][0]].copy()
    rule, _, km = assess(pairs.roles.arrays, row, pairs.worker.arrays, 0, links.copy(), cost)
    if allowed and offers.teams.has_member(task.id, arrival.worker):
        allowed, rule = False, RULES.index("on_team")
    told = TaskExplanation(task.id, task.role_id(board.parts[row]), None, distance_km=km)
    if not allowed:
        told.barred_by = "full" if rule == FITS else RULES[rule]
        return told
    offers.ask_utilities(Member(arrival.type, arrival.skills or ()))
    gain = float(pairs.edges["ceiling"][0])
    offers.score()
    told.gain, told.score = gain, min(gain, float(pairs.edges["ceiling"][0]))
    told.kept = gain - told.score
    told.covers = tuple(
        board.skills[need] for need in links[board.arrays.needs["margin"][links] > 0]
    )
    return told
