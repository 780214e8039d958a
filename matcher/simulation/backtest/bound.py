"""The hindsight bound: an LP that knows the whole period, and that no dispatcher can beat.

It takes each task as last updated, ignores declines, and may split a pair into fractions.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from matcher.errors import MatcherError
from matcher.model.arrays import Floats, Ints
from matcher.model.market import DIVERSITY
from matcher.model.utility import BUILT_IN, team_value
from matcher.simulation.backtest.candidates import PossiblePairs
from matcher.simulation.backtest.period import Period

WHOLE_PAIRS = 200_000
"""Past this many, the tasks are split by time into pieces of half as many."""

_Rows = tuple[sparse.coo_array, Floats]
"""Constraints on the pairs, and their limits."""


def hindsight(
    period: Period, pairs: PossiblePairs, on_share: Callable[[float], None] = lambda share: None
) -> tuple[float, int]:
    """The bound, and the number of pieces that it was solved in.

    A piece may use every arrival again, at the price that earlier pieces put on it. Together their
    duals are feasible for the whole LP, so the sum is a bound too.
    """
    count, facts = len(pairs.role), _Facts(period)
    if not count:
        return 0.0, 1
    by_role = np.argsort(pairs.role, kind="stable")
    pieces = 1 if count <= WHOLE_PAIRS else math.ceil(2 * count / WHOLE_PAIRS)
    roles = pairs.role[by_role]
    cuts = np.unique(np.searchsorted(roles, roles[np.arange(pieces) * count // pieces]))
    total, prices = 0.0, np.zeros(len(period.visits))
    for piece in np.split(by_role, cuts[1:]):
        visit, role = pairs.visit[piece], pairs.role[piece]
        value = pairs.value[piece] - prices[visit]
        bound, visits, duals = _solve(facts, PossiblePairs(visit, role, value, pairs.meets[piece]))
        total += float(bound)
        prices[visits] += duals
        on_share(len(piece) / count)
    return total, len(cuts)


class _Facts:
    """A period as columns, by visit and by role."""

    def __init__(self, period: Period) -> None:
        self.period, self.visits = period, list(period.visits.values())
        visits, roles, market = self.visits, period.roles, period.market
        people: dict[str, int] = {}
        self.person = np.array([people.setdefault(v.person, len(people)) for v in visits])
        self.takes = np.array([visit.arrival.capacity or 1 for visit in visits], float)
        self.until = np.array([visit.until for visit in visits])
        self.pinned = np.array([visit.pin is not None for visit in visits])
        self.named = np.array([visit.arrival.worker is not None for visit in visits])
        self.slots = np.array([math.inf if r.capacity is None else r.capacity for _, r in roles])
        self.posting = np.array([posting.first_role for posting, _ in roles])
        self.closes = np.array([posting.closes for posting, _ in roles])
        self.reopened = np.array([posting.reopened for posting, _ in roles])
        self.starts, self.ends = np.array([posting.task.span for posting, _ in roles]).T
        self.first_need = np.cumsum([0, *(len(part.weights) for _, part in roles)])
        self.weight = np.array([w for _, part in roles for w in part.weights.values()], float)
        utilities = [market.utility_of(posting.task) for posting, _ in roles]
        self.diverse = np.array([name == DIVERSITY for name in utilities])
        self.custom = np.array([name not in BUILT_IN for name in utilities])

    def alone(self, visit: int, role: int) -> float:
        posting, part = self.period.roles[role]
        utility = self.period.market.utility_of(posting.task)
        return team_value(utility, posting.task.of_role(part), [self.visits[visit].member])


def _solve(facts: _Facts, pairs: PossiblePairs) -> tuple[float, Ints, Floats]:
    """The LP's value, and its visits with their prices."""
    visit, role = pairs.visit, pairs.role
    # Pins can keep a role above a capacity that was lowered.
    slots = np.maximum(facts.slots, np.bincount(role, facts.pinned[visit], len(facts.slots)))
    value, covers, steps, step_worth = _utility(facts, pairs, slots)
    person, limit = facts.person[visit], facts.period.market.worker_limit
    rows = [
        _sums(visit, facts.takes[visit]),
        _sums(role, np.minimum(slots[role], len(role))),
        _sums(person * len(slots) + facts.posting[role], np.ones(len(role)), least=2),
        # A task that is open past its start can be taken after one that it overlaps has ended.
        _at_once(person, np.maximum(facts.starts, facts.closes)[role], facts.ends[role], 1),
    ]
    if limit:
        counted = facts.named[visit] & ~facts.pinned[visit] & ~facts.reopened[role]
        surely_held = np.where(counted, facts.until[visit], math.inf)
        rows.append(_at_once(person, surely_held, facts.closes[role], limit))
    on_pairs = sparse.vstack([matrix for matrix, _ in rows])
    matrix = sparse.block_array([[on_pairs, None], [-covers, steps]], format="csr")
    limits = np.concatenate([*(limits for _, limits in rows), np.zeros(covers.shape[0])])
    worth = np.append(value, step_worth)
    scale = max(worth.max(), 1e-300)
    solved = linprog(-np.maximum(worth / scale, -1e9), matrix, limits, bounds=(0, 1))
    if not solved.success:
        raise MatcherError(f"The hindsight bound was not solved: {solved.message}")
    visits = np.unique(visit)
    return -solved.fun * scale, visits, -solved.ineqlin.marginals[: len(visits)] * scale


def _utility(
    facts: _Facts, pairs: PossiblePairs, slots: Floats
) -> tuple[Floats, sparse.coo_array, sparse.coo_array, Floats]:
    """Each pair's own worth; and by need, the pairs that meet it and the steps that they earn.

    The k-th step of a need is what its k-th holder adds. With one slot, a pair simply has all of
    its skills' worth. A user's utility is submodular, so a member adds at most their worth alone.
    """
    pair, position = pairs.meets.tocoo().coords
    role = pairs.role[pair]
    need, built_in = facts.first_need[role] + position, ~facts.custom[role]
    first = np.where(facts.diverse[role], np.sqrt(facts.weight[need]), facts.weight[need])
    shared = built_in & (slots[role] > 1)
    value = pairs.value + np.bincount(pair, first * (built_in & ~shared), len(pairs.role))
    for at in np.flatnonzero(facts.custom[pairs.role]):
        value[at] += facts.alone(pairs.visit[at], pairs.role[at])
    pair, role, first = pair[shared], role[shared], first[shared]
    _, one, row, holders = np.unique(
        need[shared], return_index=True, return_inverse=True, return_counts=True
    )
    counts = np.where(facts.diverse[role[one]], np.minimum(holders, slots[role[one]]), 1)
    step_row, k = _ranges(np.zeros(len(one), np.int64), counts.astype(np.int64))
    return (
        value,
        _ones(row, pair, (len(one), len(value))),
        _ones(step_row, np.arange(len(k)), (len(one), len(k))),
        first[one][step_row] * (np.sqrt(k + 1) - np.sqrt(k)),
    )


def _sums(key: Ints, limit: Floats, least: int = 1) -> _Rows:
    """The pairs of each key add up to at most its limit. Keys with under `least` need no row."""
    _, row, counts = np.unique(key, return_inverse=True, return_counts=True)
    pair = np.flatnonzero(counts[row] >= least)
    _, one, row = np.unique(key[pair], return_index=True, return_inverse=True)
    return _ones(row, pair, (len(one), len(key))), limit[pair[one]]


def _at_once(person: Ints, starts: Floats, ends: Floats, limit: int) -> _Rows:
    """At no moment does a person hold over `limit` of the pairs that last through it."""
    pair = np.flatnonzero(starts < ends)
    times, rank = np.unique(np.append(starts[pair], ends[pair]), return_inverse=True)
    first, last = person[pair] * len(times) + rank.reshape(2, -1)
    moments = np.unique(first)
    # Only the last start before some end can have more pairs than its neighbours.
    moments = moments[np.unique(np.searchsorted(moments, last) - 1)]
    at, row = _ranges(np.searchsorted(moments, first), np.searchsorted(moments, last))
    return _ones(row, pair[at], (len(moments), len(person))), np.full(len(moments), float(limit))


def _ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Every number of every range, and which range it is in."""
    lengths = stops - starts
    which = np.repeat(np.arange(len(starts)), lengths)
    return which, np.arange(len(which)) + (stops - np.cumsum(lengths))[which]


def _ones(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.coo_array:
    return sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape)
