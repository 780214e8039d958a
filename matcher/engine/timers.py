"""What falls due as a market's time passes: offers that expire, and tasks' deadlines."""

import heapq
import math
from collections.abc import Iterable
from itertools import count

from matcher.model.market import Task
from matcher.model.state import Seat, State

_OFFER, _DEADLINE = range(2)


class Timers:
    """Entries are not removed when an offer is answered or a task closes, only passed over."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._order = count()
        self._heap: list[tuple[float, int, str, int, Seat | Task]] = []
        for task in state.tasks.values():
            self.add_task(task)
        for team in state.teams.values():
            self.add_offers(team)

    def add_task(self, task: Task) -> None:
        if task.deadline is not None:
            self._push(task.closes_at, _DEADLINE, task.id, task)

    def add_offers(self, seats: Iterable[Seat]) -> None:
        for seat in seats:
            if seat.expires is not None:
                self._push(seat.expires, _OFFER, seat.task, seat)

    @property
    def due(self) -> float:
        while self._heap and not self._stands(self._heap[0][-1]):
            heapq.heappop(self._heap)
        return self._heap[0][0] if self._heap else math.inf

    def pop(self) -> Seat | Task:
        """What `due` is the time of."""
        return heapq.heappop(self._heap)[-1]

    def _push(self, time: float, kind: int, task: str, entry: Seat | Task) -> None:
        # Ties are broken by what a snapshot keeps, so a restored market acts in the same order.
        heapq.heappush(self._heap, (time, kind, task, next(self._order), entry))

    def _stands(self, entry: Seat | Task) -> bool:
        if isinstance(entry, Task):
            return self._state.tasks.get(entry.id) is entry
        return any(seat is entry for seat in reversed(self._state.teams.get(entry.task, ())))
