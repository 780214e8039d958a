"""The teams that stand at the end of a period, and their worth, whoever made them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from matcher.eligibility.pairs import Measured, measure
from matcher.eligibility.rules import FITS
from matcher.model.arrays import Floats, Ints
from matcher.model.events import Assigned, Decision, Released
from matcher.model.market import Member, Role, Task
from matcher.model.utility import BUILT_IN, team_value
from matcher.simulation.backtest.period import Period, Posting, Visit
from matcher.simulation.backtest.serving import Served

_Seat = tuple[int, int, float]
"""The numbers of a visit and of a role, and when the one got the other."""


class FinalTeams(NamedTuple):
    visit: Ints
    role: Ints
    time: Floats
    km: Floats
    utility: Floats
    """By role of the period. The other columns are by seat."""


def teams_from(period: Period, steps: Iterable[Served]) -> FinalTeams:
    """Follow a dispatcher's records."""
    seats: dict[tuple[str, int], tuple[Posting, str | None, float]] = {}
    for position, records in steps:
        for time, record in records:
            if isinstance(record, Decision | Assigned):
                for given in record.tasks:
                    posting = period.posting(given.task, position)
                    seats[record.arrival, posting.first_role] = posting, given.role, time
            elif isinstance(record, Released):
                seats.pop((record.arrival, period.posting(record.task, position).first_role), None)
    standing = [
        (period.numbers[arrival], number, time)
        for (arrival, _), (posting, role, time) in seats.items()
        if not posting.cancelled and (number := period.role_number(posting, role)) is not None
    ]
    return _valued(period, standing)


def real_teams(period: Period) -> tuple[FinalTeams, list[str]]:
    """The teams that the log says were made, each seat as early as it can have been. And notes."""
    seats: list[_Seat] = []
    teams: dict[int, list[Visit]] = defaultdict(list)
    left_out: Counter[str] = Counter()
    barred = 0
    for number, visit in enumerate(period.visits.values()):
        pinned = [(visit.pin[0].task.id, visit.pin[1])] if visit.pin else []
        for task, role in dict.fromkeys(period.log.assigned.get(visit.arrival.id, pinned)):
            same = period.postings_of(task)
            posting = next((p for p in same if visit.time < p.closes), same[-1] if same else None)
            if posting is None or posting.cancelled:
                left_out["was cancelled" if posting else "is not open after the split"] += 1
                continue
            options = _roles_for(period, number, visit, posting, role, teams)
            if not options:
                left_out["had no such role, or no slot left"] += 1
                continue
            fits, _, chosen = max(options)
            there = posting.opened <= visit.until and visit.time <= posting.closes
            barred += not (visit.pin or (fits and there))
            teams[chosen].append(visit)
            seats.append((number, chosen, max(visit.time, posting.opened)))
    notes = [
        f"Real assignments left out because the task {why}: {count:,}."
        for why, count in left_out.items()
    ]
    if barred:
        notes.append(
            f"Real assignments that the market's rules or the log's times forbid: {barred:,}. "
            "They count, so the row of who was really assigned may pass the bound."
        )
    return _valued(period, seats), notes


def _roles_for(
    period: Period,
    number: int,
    visit: Visit,
    posting: Posting,
    named: str | None,
    teams: dict[int, list[Visit]],
) -> list[tuple[bool, float, int]]:
    """The roles with a free slot: whether the worker fits each, the gain, and its number."""
    parts: Sequence[Role | Task] = posting.task.parts
    free = [
        role
        for role, part in enumerate(parts, posting.first_role)
        if named in (None, posting.task.role_id(part))
        and (part.capacity is None or len(teams[role]) < part.capacity)
    ]
    found = _measured(period, np.full(len(free), number), np.array(free, np.int64))
    options = []
    for role, rule, value in zip(free, found.rule.tolist(), found.value.tolist(), strict=True):
        if len(free) > 1:
            team = [seated.member for seated in teams[role]]
            value += _worth(period, role, [*team, visit.member]) - _worth(period, role, team)
        options.append((rule == FITS, value, role))
    return options


def _valued(period: Period, seats: list[_Seat]) -> FinalTeams:
    columns = np.array(seats, float).reshape(-1, 3).T
    visit, role = columns[0].astype(np.int64), columns[1].astype(np.int64)
    found, visits = _measured(period, visit, role), list(period.visits.values())
    utility = np.bincount(role, found.value, len(period.roles)).astype(float)
    teams = defaultdict(list)
    for number, taken, _ in seats:
        teams[taken].append(visits[number].member)
    for taken, team in teams.items():
        utility[taken] += _worth(period, taken, team)
    return FinalTeams(visit, role, columns[2], found.km, utility)


def _measured(period: Period, visit: Ints, role: Ints) -> Measured:
    cost = period.market.cost_per_km or 0.0
    return measure(period.role_listing, role, period.worker_listing, visit, cost)


def _worth(period: Period, role: int, team: list[Member]) -> float:
    posting, part = period.roles[role]
    utility = period.market.utility_of(posting.task)
    if not part.weights and utility in BUILT_IN:
        return 0.0
    return team_value(utility, posting.task.of_role(part), team)
