"""Finding the edges of an arrival or of a row, and scoring them. They are left on the board."""

from matcher.columnar.containers import ABSENT, look_up
from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.columnar.shared_types import ask, reserve
from matcher.eligibility.index import roles_near
from matcher.eligibility.rules import FITS
from matcher.engine.loop.flat_state import FlatState
from matcher.engine.pace import expect
from matcher.policies.assigning import is_member
from matcher.policies.layout import LOOKAHEAD, NO_ELIGIBLE_TASK
from matcher.policies.learned.scoring import score_edges
from matcher.policies.learned.shortlist import keep_hopeful, most_hopeful, score_of_need
from matcher.policies.lookahead.policy import score_planned
from matcher.policies.pairing import add_tasks, copy_planned, find_pair, find_workers, try_pair

_FEW = 4  # candidates, which are sooner judged than cut down


@inner
def edge_count(flat: FlatState) -> int:
    return int(flat.board.profiles[0].last_edge)


@inner
def is_learned(flat: FlatState) -> bool:
    """Whether any open task is valued from the sample."""
    return flat.learned.ready and flat.unplanned > 0


@routine
def of_visitor(flat: FlatState, number: int, plain: bool, only_best: bool) -> int:
    """Find the rows to which it would add, and return the reason to give if there are none.

    One that is `plain` is just its type, whose edges the plan holds. With `only_best`, edges that
    cannot have the highest score may be left out.
    """
    board, workers, first = flat.board, flat.workers, 0
    board.profiles[0].last_edge = 0
    if plain and flat.planned:
        bound = look_up(workers.people.numbers, workers.rows[number].person) != ABSENT
        if bound:
            list_plan(flat)
        kind = flat.visitors[number].type
        copy_planned(board, flat.plan, kind, flat.roles, workers, number if bound else -1)
        if not flat.unplanned:
            return NO_ELIGIBLE_TASK
        first = flat.planned
    else:
        list_plan(flat)
    found = roles_near(flat.roles, workers, number, True)
    if only_best and found > _FEW and not flat.custom:
        found = _shortlist(flat, number, found)
    return add_tasks(board, flat.roles, workers, number, flat.cost_per_km, first, found)


@routine
def _shortlist(flat: FlatState, number: int, found: int) -> int:
    board, roles, learned, now = flat.board, flat.roles, flat.learned, flat.clock.now
    _freshen(flat)
    if learned.horizon:  # lives are counted in arrivals, so a score is no line in time
        return found
    reserve(flat.run, "ceilings", found)
    top = most_hopeful(board, flat.run, roles, learned, found, now)
    if top < 0:
        return found
    row, worker = roles.index.found[top], flat.visitors[number].worker
    links = board.edges[edge_count(flat) - 1].last_link if edge_count(flat) else 0
    rule, _ = try_pair(board, roles, row, flat.workers, number, links)
    if rule != FITS or board.tasks[row].free <= 0 or is_member(board, board.tasks[row], worker):
        return found
    lowest = score_of_need(board, roles, learned, row, roles.index.tags[top], now)
    return keep_hopeful(roles.index, flat.run, found, top, max(lowest, 0.0))


@inner
def of_row(flat: FlatState, row: int) -> None:
    list_plan(flat)
    find_workers(flat.board, flat.roles, flat.workers, row, flat.cost_per_km)


@routine
def of_pair(flat: FlatState, row: int, number: int) -> int:
    """Returns the rule that bars it, or FITS."""
    list_plan(flat)
    return find_pair(flat.board, flat.roles, row, flat.workers, number, flat.cost_per_km)


@inner
def list_plan(flat: FlatState) -> None:
    if not flat.plan_listed:
        ask(flat, "list_plan")


@inner
def _freshen(flat: FlatState) -> None:
    if flat.counts.stale:
        ask(flat, "freeze_sample")


@routine
def score_learned(flat: FlatState, left: float) -> None:
    if edge_count(flat) and is_learned(flat):
        _freshen(flat)
        score_edges(flat.board, flat.roles, flat.learned, flat.clock.now, left)


@routine
def score_all(flat: FlatState) -> None:
    """Make the ceiling of each edge its score, as of now."""
    arrival = flat.run.arrivals[0]
    arrival.time, arrival.left = flat.clock.now, 0.0
    if flat.clock.has_types:
        arrival.left, arrival.pace = expect(flat.clock, arrival.time)
    score_learned(flat, arrival.left)
    if flat.planned and flat.policy.kind == LOOKAHEAD:
        score_planned(flat.board, flat.run, flat.policy)


@routine
def prepare_run(flat: FlatState, number: int, capacity: int, drawn: bool) -> None:
    """Make room for a visitor to take up to so many of the edges."""
    board, run, visitor, count = flat.board, flat.run, flat.visitors[number], edge_count(flat)
    profile = board.profiles[0]
    profile.capacity, profile.type, profile.drawn = capacity, visitor.type, drawn
    run.arrivals[0].worker, run.arrivals[0].time = visitor.worker, flat.clock.now
    reserve(board, "seats", board.seat_space.used + min(capacity, count))
    reserve(run, "covered", board.edges[count - 1].last_link)
    reserve(run, "picks", count)
    reserve(run, "best", count + 1)
    reserve(run, "scores", count + 1)
    reserve(run, "ceilings", count)
