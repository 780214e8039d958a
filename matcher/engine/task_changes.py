"""The rare changes to tasks, which the loop hands back: updates, and openings that need a look."""

from matcher.engine.bookkeeper import Bookkeeper
from matcher.engine.changes import ChangeLog
from matcher.engine.laying_out import Layout
from matcher.engine.learning import Learning
from matcher.engine.loop import effects, tasks
from matcher.engine.loop.flat_state import FlatState
from matcher.engine.loop.offers import release
from matcher.engine.refit import change_in_worth, refit
from matcher.engine.rejections import unknown_task
from matcher.engine.size_limits import SizeLimits
from matcher.errors import InputError, quoted
from matcher.model.events import Rejection, TaskOpened, TaskUpdated
from matcher.model.market import Market, Task
from matcher.model.state_changes import Opened, Updated
from matcher.model.utility import find_utility
from matcher.model.validation import task_problems


class TaskChanges:
    def __init__(
        self,
        market: Market,
        log: ChangeLog,
        flat: FlatState,
        keeper: Bookkeeper,
        layout: Layout,
        learning: Learning,
        limits: SizeLimits,
    ) -> None:
        self._market, self._log, self._state, self._flat = market, log, log.state, flat
        self._keeper, self._layout, self._learning, self._limits = keeper, layout, learning, limits

    def apply(self, event: TaskOpened | TaskUpdated) -> Rejection | None:
        state, task, is_new = self._state, event.task, isinstance(event, TaskOpened)
        if not is_new and task.id not in state.tasks:
            return unknown_task(state, task.id)
        if not is_new and task.same_as(state.tasks[task.id]):
            return None
        if rejection := self._objection(task, is_new):
            return rejection
        if is_new and task.id not in state.under_way:
            self._log.make_to_tasks(Opened(task, state.progress.now))
            self._offer(task)
        else:
            self.update(task)
        return None

    def update(self, task: Task) -> None:
        """Put it, with those who stay on it, in place of one that is open or under way."""
        state, flat, old = self._state, self._flat, self._state.task(task.id)
        first = tasks.find_task(flat, hash(task.id))
        kept = refit(self._market, task, state.teams.get(task.id, ()), flat.workers.people)
        seat = flat.teams["newest"].item(first)
        for staying in reversed(kept):
            leaving, seat = seat, flat.holders["older"].item(seat)
            if staying is None:
                release(flat, leaving, effects.TASK_UPDATED)
        self._keeper.catch_up(flat)
        team = [staying for staying in kept if staying]
        state.progress.utility += change_in_worth(
            (self._market.utility_of(old), old, state.teams.get(task.id, ())),
            (self._market.utility_of(task), task, team),
        )
        tasks.drop_task(flat, first, False)
        self._log.make_to_tasks(Updated(task, team))
        self._offer(task)

    def _offer(self, task: Task) -> None:
        tasks.offer_task(self._flat, self._layout.lay(task))
        self._limits.opened(task)
        if self._flat.unplanned:
            self._learning.start()

    def _objection(self, task: Task, is_new: bool) -> Rejection | None:
        if found := task_problems(task):
            return Rejection("invalid_event", f"Task {quoted(task.id)}: {found[0]}")
        if is_new and task.id in self._state.tasks:
            fix = "Close it first, or use another id."
            return Rejection("task_exists", f"Task {quoted(task.id)} is open. {fix}")
        if task.closes_at <= self._state.progress.now:
            fix = "Give a later one."
            return Rejection(
                "deadline_passed", f"Task {quoted(task.id)} is past its deadline. {fix}"
            )
        try:
            find_utility(self._market.utility_of(task))
        except InputError as error:
            return Rejection("utility_failed", f"Task {quoted(task.id)}: {error}")
        if limit := self._limits.passed_by(task, self._flat):
            return Rejection(
                "market_full",
                f"With task {quoted(task.id)} the market would have more than {limit}. "
                "Close some tasks, or split the market.",
            )
        return None
