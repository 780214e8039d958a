"""Where a market's tasks lie on its board, since when their slots are free, and their timers."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import count

import numpy as np

from matcher.engine import timers
from matcher.engine.changes import ChangeLog
from matcher.engine.pairs import Pairs
from matcher.engine.prepared_plan import Prepared
from matcher.engine.timers import Timers
from matcher.model.market import Task
from matcher.policies.layout import UNBOUNDED


class OpenTasks:
    """It is built from the state alone. Building it again drops what closed tasks left behind."""

    def __init__(self, prepared: Prepared, log: ChangeLog, timers: Timers) -> None:
        self.prepared, self.market = prepared, prepared.plan.market
        self.log, self.state, self._timers = log, log.state, timers
        self.board = prepared.board.copy()
        self.rows: dict[str, int] = {}
        """The first row of each task that is open or under way."""
        self.unplanned = 0
        """How many open tasks the plan did not foresee."""
        self.calls = self.state.edition > 1 and prepared.plan.policy == "lookahead"
        """Whether anybody may be kept waiting on purpose, and so needs a last call."""
        self._pairs: Pairs | None = None
        self._order = 0
        self._lay_tasks()

    @property
    def size(self) -> int:
        return 8 * len(self.board.tasks) + len(self.board.skills) + self.board.seats

    @property
    def pairs(self) -> Pairs:
        """A market whose arrivals are all plain never needs them."""
        if self._pairs is None:
            board = self.board
            closed = np.flatnonzero(~board.arrays.tasks["open"][board.planned : len(board.tasks)])
            cost = self.market.cost_per_km or 0.0
            self._pairs = Pairs(board, (closed + board.planned).tolist(), float(cost))
        return self._pairs

    def rows_of(self, task: Task) -> range:
        return range(self.rows[task.id], self.rows[task.id] + (len(task.roles) or 1))

    def row_of(self, task: Task, role: str | None) -> int:
        at = next(at for at, part in enumerate(task.roles) if part.id == role) if role else 0
        return self.rows[task.id] + at

    def stop_offering(self, task: Task) -> None:
        """It is about to close."""
        self.board.close(self.rows[task.id], len(task.parts))

    def rows_called(self, tasks: Iterable[Task], time: float) -> list[int]:
        """Those for which this is the last call, or the end of `max_hold`."""
        greedy_from = self.board.arrays.tasks["greedy_from"]
        rows = [
            row
            for task in tasks
            for row in self.rows_of(task)
            if time in (self.board.last_call(task), greedy_from[row])
        ]
        return list(dict.fromkeys(rows))

    def slots_by_role(self) -> dict[str, tuple[int, int]]:
        arrays, board = self.board.arrays, self.board
        rows = np.flatnonzero(arrays.tasks["open"])
        free, capacity = arrays.tasks["free"][rows], arrays.details["capacity"][rows]
        counts = zip(
            (capacity - free).tolist(),
            (free.clip(0) * (capacity < UNBOUNDED)).tolist(),
            strict=True,
        )
        slots: dict[str, tuple[int, int]] = defaultdict(lambda: (0, 0))
        for row, (filled, empty) in zip(rows.tolist(), counts, strict=True):
            role = board.tasks[row].role_id(board.parts[row]) or ""
            slots[role] = slots[role][0] + filled, slots[role][1] + empty
        return dict(slots)

    def opened(self, task: str) -> float:
        return self.state.opened.get(task, self.state.progress.began or 0.0)

    def _free_since(self, row: int, taking: bool = False) -> float | None:
        """Tell the board since when the row's oldest free slot is so. Slots fill oldest first.

        If one was just taken that had been released, returns when that was.
        """
        task = self.board.tasks[row]
        role, freed = task.role_id(self.board.parts[row]), self.state.freed.get(task.id, [])
        free, taken = self.board.arrays.tasks["free"].item(row), None
        if (taking and free < len(freed)) or self.market.max_hold is not None:
            ours = [slot for slot in freed if slot[0] == role] if task.roles else freed
            since = ours[-free][1] if 0 < free <= len(ours) else self.opened(task.id)
            if taking and 0 <= free < len(ours):
                taken = freed.pop(freed.index(ours[0]))[1]
                self.log.freed.add(task.id)
                if not freed:
                    del self.state.freed[task.id]
            self.board.hold_since(row, since)
        return taken

    def _hold_freed(self, tasks: Iterable[str]) -> None:
        for task in tasks if self.market.max_hold is not None else ():
            for row in self.rows_of(self.state.task(task)):
                self._free_since(row)

    def _call_after_hold(self, task: Task, since: float) -> None:
        hold = self.market.max_hold
        if self.calls and hold and self.state.progress.now < since + hold < task.closes_at:
            self._timers.add(since + hold, timers.CALL, task.id, task)

    def _lay(self, task: Task) -> None:
        board, opened = self.board, self.opened(task.id)
        row = self.prepared.row_of(task) if board.planned else None
        if row is None:
            row, self.unplanned = board.add(task, self._order, opened), self.unplanned + 1
            for part in task.parts if self._pairs else ():
                self.pairs.roles.add(task, part)
        else:
            board.reopen(row, task, self._order, opened)
        self.rows[task.id], self._order = row, self._order + (len(task.roles) or 1)
        self._time(task, opened)

    def _time(self, task: Task, opened: float) -> None:
        if (deadline := task.closes_at) < math.inf:
            self._timers.add(deadline, timers.DEADLINE, task.id, task)
            if self.calls and self.state.progress.now < (call := self.board.last_call(task)):
                self._timers.add(call, timers.CALL, task.id, task)
        if self.market.max_hold:
            for since in (opened, *(time for _, time in self.state.freed.get(task.id, ()))):
                self._call_after_hold(task, since)

    def _lay_tasks(self) -> None:
        state, board, planned = self.state, self.board, self.prepared.graph.market.tasks
        state.file_seats()
        untimed = self.market.max_hold is None and not (state.opened or state.under_way)
        alike = len(state.tasks) == len(planned) == board.planned
        if (
            untimed and alike and all(map(Task.same_as, state.tasks.values(), planned))
        ):  # as in most fixed markets, which may be huge
            self.rows, self._order = dict(zip(state.tasks, count())), board.planned
            board.arrays.details["opened"] = state.progress.began or 0.0
            for task in state.tasks.values():
                self._time(task, 0.0)
            return
        board.close(0, board.planned)
        for task in state.tasks.values():
            self._lay(task)
        for task in state.under_way.values():
            self.rows[task.id] = row = board.add(task, 0, 0.0)
            board.close(row, len(task.parts))
            self._timers.add(task.span[1], timers.END, task.id, task)
