"""Asking a user's own utility function, which the loop cannot call, what a worker adds."""

from collections.abc import Sequence

import numpy as np

from matcher.engine.loop.flat_state import FlatState
from matcher.engine.rows import RoleOnRow, Rows
from matcher.errors import MatcherError
from matcher.model.events import Arrival
from matcher.model.market import Market, Member
from matcher.model.state import State
from matcher.model.state_changes import Seat
from matcher.model.utility import team_value
from matcher.policies.layout import CUSTOM


def add_gains(
    market: Market, state: State, rows: Rows, flat: FlatState, arrival: Arrival, own: object = True
) -> None:
    """To the edges that were found last, or to those that a mask calls its `own`. It may raise."""
    edges, member = flat.board.found(), Member(arrival.type, arrival.skills or ())
    tasks = flat.board.tasks[edges["task"]]
    for place in np.flatnonzero((tasks["kind"] == CUSTOM) & (tasks["free"] > 0) & own):
        at = rows[edges["task"].item(place)]
        before = _value(market, at, team := _members(state, at))
        gain = _value(market, at, [*team, member]) - before
        edges["value"][place] += gain if abs(gain) > 1e-12 * abs(before) else 0
        edges["ceiling"][place] = edges["value"][place]


def lost_with(market: Market, state: State, at: RoleOnRow, leaving: Seat) -> float:
    members = _members(state, at)
    staying = list(members)
    staying.remove(leaving.member)
    try:
        lost = _value(market, at, members) - _value(market, at, staying)
    except MatcherError:
        return leaving.gain
    return lost + (leaving.terms.value if leaving.terms else 0.0)


def _members(state: State, at: RoleOnRow) -> list[Member]:
    return [seat.member for seat in state.teams.get(at.id, ()) if seat.role == at.role]


def _value(market: Market, at: RoleOnRow, members: Sequence[Member]) -> float:
    return team_value(market.utility_of(at.task), at.task.of_role(at.part), members)
