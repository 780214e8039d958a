"""What falls due as a market's time passes."""

import heapq
import math
from collections.abc import Callable
from itertools import count
from typing import Any

OFFER, CALL, WAITER_CALL, WAIT, DEADLINE, END = range(6)
"""In their order at one instant. A call ends the suspense, and END is that of a task's work."""

Timer = tuple[float, int, str | int, int, Any]
"""Its time, its kind, what orders its kind, a serial number, and its subject."""


class Timers:
    """A timer is not removed when its offer is answered or its task closes, only passed over."""

    def __init__(self, stands: Callable[[Timer], bool]) -> None:
        self._stands, self._serials = stands, count()
        self.heap: list[Timer] = []

    def add(self, time: float, kind: int, name: str | int, subject: object) -> None:
        # Ties are broken by what a snapshot keeps, so a restored market acts in the same order.
        heapq.heappush(self.heap, (time, kind, name, next(self._serials), subject))

    @property
    def due(self) -> float:
        while self.heap and not self._stands(self.heap[0]):
            heapq.heappop(self.heap)
        return self.heap[0][0] if self.heap else math.inf

    def take(self, time: float, kind: int) -> list[Any]:
        """The subjects of the first timers, as long as those are of this time and kind."""
        heap, subjects = self.heap, []
        while heap and heap[0][0] == time and heap[0][1] == kind:
            if self._stands(timer := heapq.heappop(heap)):
                subjects.append(timer[-1])
        return subjects
