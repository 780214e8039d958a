"""Why a worker would or would not get each task, were they to arrive now."""

from typing import Literal

from msgspec import Struct

from matcher.eligibility.rules import FITS, RULES, Rule, assess
from matcher.engine import own_utility
from matcher.engine.driver import Driver
from matcher.engine.loop.edges import of_pair, score_all
from matcher.engine.loop.tasks import find_task
from matcher.engine.loop.visitors import forget_visitor, read_visitor
from matcher.errors import MatcherError
from matcher.model.events import Arrival, Rejection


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


def explain(driver: Driver, event: Arrival) -> Explanation | Rejection:
    plan, writer = driver.prepared.plan, driver.layout.writer
    resolved = driver.prepared.types.resolve(event)
    if isinstance(resolved, Rejection):
        return resolved
    driver.file_seats()
    writer.write_visitor(arrival := resolved.arrival, resolved.type)
    writer.tape.rewind()
    visitor = read_visitor(driver, writer.tape, 0)
    firsts = ((find_task(driver, hash(task.id)), task) for task in driver.state.tasks.values())
    rows = [first + at for first, task in firsts for at in range(len(task.parts))]
    rows.sort(key=driver.board.details["urgency"].__getitem__)
    try:
        tasks = [_of_row(driver, arrival, visitor, row) for row in rows]
    except MatcherError as error:
        return Rejection("utility_failed", str(error))
    finally:
        forget_visitor(driver, visitor)
    tasks.sort(key=lambda task: (task.score is None, -(task.score or 0)))
    for rank, task in enumerate(tasks, 1):
        task.rank = rank if (task.score or 0) > 0 else None
    return Explanation(event.market, event.worker, arrival.type, plan.policy, plan.id, tasks)


def _of_row(driver: Driver, arrival: Arrival, visitor: int, row: int) -> TaskExplanation:
    board, rows = driver.board, driver.keeper.rows
    at, rule = rows[row], of_pair(driver, row, visitor)
    links = board.links[: board.edges["last_link"][0]].copy()
    _, _, km = assess(driver.roles, row, driver.workers, visitor, links.copy(), 0.0)
    told = TaskExplanation(at.id, at.role, None, distance_km=km)
    members = {seat.worker for seat in driver.state.teams.get(at.id, ())} - {None}
    if rule != FITS or board.tasks["free"][row] <= 0:
        told.barred_by = "full" if rule == FITS else RULES[rule]
    elif arrival.worker in members:
        told.barred_by = "on_team"
    else:
        own_utility.add_gains(driver.market, driver.state, rows, driver, arrival)
        gain = float(board.edges["ceiling"][0])
        score_all(driver)
        told.gain, told.score = gain, min(gain, float(board.edges["ceiling"][0]))
        told.kept = gain - told.score
        adding = links[board.needs["margin"][links] > 0] - board.tasks["first_need"][row]
        told.covers = tuple(at.skills[need] for need in adding)
    return told
