"""Changing a market's plain state, and noting each change for the next delta."""

from collections import Counter
from typing import Any

import msgspec

from matcher.model.history import Sampled, copy_of
from matcher.model.state import APPLY, Delta, State, encode_state
from matcher.model.state_changes import Change, Learned, SeatedInBulk


class ChangeLog:
    def __init__(self, state: State) -> None:
        self.state = state
        self.observed: Counter[str] = Counter()
        self.freed: set[str] = set()
        """The tasks whose entry in `state.freed` has changed."""
        self.sampled: list[Sampled] = []
        self.dropped = 0
        self.learned = False
        """These three say how `state.history` has changed."""
        self._changes: list[Change] = []
        self._encoded_tasks: dict[str, Any] = {}

    def make(self, change: Change) -> None:
        APPLY[type(change)](self.state, change)
        self._changes.append(change)

    def make_to_tasks(self, change: Change) -> None:
        self._encoded_tasks.clear()
        APPLY[type(change)](self.state, change)
        self._changes.append(change)

    def seat_later(self, seats: SeatedInBulk) -> None:
        """Plain arrivals need only the board, so the teams can wait until they are asked for."""
        self.state.unfiled.append(seats)
        self._changes.append(seats)

    def take_delta(self) -> Delta:
        state = self.state
        delta = Delta(
            format=state.format,
            progress=msgspec.structs.replace(state.progress),
            changes=self._changes,
            observed=dict(self.observed),
            freed={task: list(state.freed.get(task, ())) for task in sorted(self.freed)},
        )
        if self.learned and state.history:
            delta.learned = Learned(self.sampled, self.dropped, copy_of(state.history.volume))
        self.forget()
        return delta

    def forget(self) -> None:
        """Start the next delta here."""
        if self.observed:
            self.state.observe(self.observed)
            self.observed.clear()
        self.freed.clear()
        self._changes, self.sampled, self.dropped, self.learned = [], [], 0, False

    def encoded_state(self) -> bytes:
        """The tasks of a fixed market are most of its state, so their bytes are kept."""
        self._encoded_tasks = self._encoded_tasks or {
            name: msgspec.Raw(msgspec.msgpack.encode(getattr(self.state, name)))
            for name in ("tasks", "listed")
        }
        return encode_state(msgspec.structs.replace(self.state, **self._encoded_tasks))
