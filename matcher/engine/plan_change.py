"""Moving a market's state on to a new plan."""

from matcher.engine.engine import Engine
from matcher.engine.prepared_plan import Prepared
from matcher.engine.refit import change_in_worth
from matcher.errors import InputError, quoted
from matcher.model.events import Decision, Notice, Released, WaitEnded
from matcher.model.history import ANY_HOUR, SAMPLE_SIZE, History
from matcher.model.market import Market, Task
from matcher.model.plan import format_for
from matcher.model.state import State


def adopt(prepared: Prepared, state: State) -> tuple[Engine, list[Notice]]:
    """An engine that carries on under a new plan, and the records that the change calls for."""
    plan, market = prepared.plan, prepared.plan.market
    if plan.round != state.round:
        return Engine(prepared), retire(state)
    if market.edition < state.edition:
        raise InputError(
            f"Market {quoted(market.name)} is running under edition {state.edition}, and this plan "
            f"has edition {market.edition}. Set its edition, or publish it with --new-round."
        )
    state = state.copy()
    progress, unlisted, changed = state.progress, list[Task](), list[Task]()
    state.format, state.edition = max(state.format, format_for(market)), market.edition
    if plan.basis is None:
        unlisted, changed = _take_tasks(market, state)
        progress.seen, progress.started, progress.pace_at = 0, None, None
        progress.pace_arrivals = progress.pace_seconds = 0.0
    else:
        progress.seen = max(0, progress.arrivals - plan.basis.arrivals)
    state.plan, state.origin, state.observed = plan.id, plan.origin, {}
    if market.history and _known(market.history) > _known(state.history):
        state.history = market.history.copy()
    engine = Engine(prepared, state)
    records = engine.take_tasks(unlisted, changed).records()
    engine.restart_slack()
    return engine, [record for record in records if not isinstance(record, Decision)]


def retire(state: State) -> list[Notice]:
    """The offers that are released, and the waits that end, when a market's round does."""
    now = state.progress.now
    time = now if state.edition > 1 else None
    released = [
        Released(seat.arrival, state.market, task, "task_closed", seat.role, time)
        for task in state.tasks
        for seat in state.teams.get(task, ())
        if seat.expires is not None
    ]
    waiting = (arrival for arrival, wait in state.waits.items() if wait.free)
    return [*released, *(WaitEnded(name, state.market, "round_ended", now) for name in waiting)]


def _known(history: History | None) -> int:
    """The real arrivals in it. The one that knows more is kept, and the state's in a tie."""
    real = sum(sampled.hour != ANY_HOUR for sampled in history.sample) if history else 0
    return min(real, SAMPLE_SIZE)


def _take_tasks(market: Market, state: State) -> tuple[list[Task], list[Task]]:
    """Take the tasks of a market file.

    Returns the open ones that it has stopped listing, and those to update by edition 2's rules.
    """
    before, listed = set(state.listed), {task.id: task for task in market.tasks}
    changed = {
        name: listed[name]
        for name, old in state.tasks.items()
        if market.edition > 1 and name in listed and not old.same_as(listed[name])
    }
    for name, team in state.teams.items():
        old = state.task(name)
        new = listed.get(name, old) if market.edition == 1 else old
        was, becomes = old.utility or state.utility, market.utility_of(new)
        if (was, old.weights) != (becomes, new.weights):
            state.progress.utility += change_in_worth((was, old, team), (becomes, new, team))
    for task in market.tasks:
        is_new = task.id not in before and task.id not in state.tasks
        if is_new and task.id in state.under_way:
            changed[task.id] = task
        elif is_new or (task.id in state.tasks and task.id not in changed):
            state.tasks[task.id] = task
            if is_new and state.progress.began is not None:
                state.opened[task.id] = state.progress.now
    state.listed, state.utility = list(listed), market.utility
    gone = [task for name, task in state.tasks.items() if name in before and name not in listed]
    return gone, list(changed.values())
