"""Moving a market's state on to a new plan."""

from contextlib import suppress

from matcher.engine.engine import Engine
from matcher.engine.prepared_plan import Prepared
from matcher.errors import MatcherError
from matcher.model.events import Released, TaskClosed
from matcher.model.market import Market
from matcher.model.state import State
from matcher.model.utility import team_value


def adopt(prepared: Prepared, state: State) -> tuple[Engine, list[Released]]:
    """An engine that carries on under a new plan, and the offers that the change releases."""
    plan = prepared.plan
    if plan.round != state.round:
        return Engine(prepared), retire(state)
    state, unlisted = state.copy(), []
    progress = state.progress
    if plan.basis is None:
        unlisted = _take_tasks(plan.market, state)
        progress.seen, progress.started, progress.pace_at = 0, None, None
        progress.pace_arrivals = progress.pace_seconds = 0.0
    else:
        progress.seen = max(0, progress.arrivals - plan.basis.arrivals)
    state.plan, state.origin, state.observed = plan.id, plan.origin, {}
    engine = Engine(prepared, state)
    closings = [TaskClosed(task, state.market, task) for task in unlisted]
    records = engine.process(closings, [progress.now] * len(closings)).records()
    engine.restart_slack()
    return engine, [record for record in records if isinstance(record, Released)]


def retire(state: State) -> list[Released]:
    """The offers that are released when a market's round ends."""
    return [
        Released(seat.arrival, state.market, task, "task_closed")
        for task in state.tasks
        for seat in state.teams.get(task, ())
        if seat.expires is not None
    ]


def _take_tasks(market: Market, state: State) -> list[str]:
    """Take the tasks of a market file, and return the open ones that it has stopped listing."""
    before, listed = set(state.listed), {task.id: task for task in market.tasks}
    for task_id, team in state.teams.items():
        old, new = state.tasks[task_id], listed.get(task_id, state.tasks[task_id])
        old_utility, new_utility = old.utility or state.utility, market.utility_of(new)
        if (old_utility, old.weights) != (new_utility, new.weights):
            members = [seat.member for seat in team]
            with suppress(MatcherError):
                change = team_value(new_utility, new, members) - team_value(
                    old_utility, old, members
                )
                state.progress.utility += change
    for task in market.tasks:
        if task.id in state.tasks or task.id not in before:
            state.tasks[task.id] = task
    state.listed, state.utility = list(listed), market.utility
    return [task for task in state.tasks if task in before and task not in listed]
