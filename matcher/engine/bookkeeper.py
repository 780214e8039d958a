"""Applying the loop's effects to a market's plain state, and writing the records that they mean."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, cast, get_args

from matcher.engine import freed_slots
from matcher.engine.changes import ChangeLog
from matcher.engine.learning import Learning
from matcher.engine.loop import effects
from matcher.engine.loop.flat_state import EFFECT, FlatState
from matcher.engine.outcome import Outcome
from matcher.engine.own_utility import lost_with
from matcher.engine.prepared_plan import Prepared
from matcher.engine.rejections import rejection_of
from matcher.engine.rows import Rows
from matcher.engine.size_limits import SizeLimits
from matcher.model.arrays import packing
from matcher.model.events import (
    REASONS,
    Arrival,
    Assigned,
    Assignment,
    Decision,
    Event,
    Rejection,
    Released,
    ReleaseReason,
    TaskOpened,
    WaitEnd,
    WaitEnded,
)
from matcher.model.market import Member, Task
from matcher.model.state import person_of
from matcher.model.state_changes import (
    Closed,
    Confirmed,
    Opened,
    Refused,
    Seat,
    Seated,
    Started,
    Terms,
    Unseated,
    Unwaited,
    Wait,
    WaitChanged,
    Waited,
)
from matcher.model.traits import Traits
from matcher.model.utility import BUILT_IN

_unpack = packing(EFFECT).iter_unpack
_RELEASES: tuple[ReleaseReason, ...] = get_args(ReleaseReason)
_WAIT_ENDS: tuple[WaitEnd, ...] = get_args(WaitEnd)
_Effect = tuple[int, int, int, int, int, float, float, float, float]


class Bookkeeper:
    """`events` are those on the tape, `taken` the same as the loop takes them, and `first` is
    their place in the batch."""

    def __init__(
        self, prepared: Prepared, log: ChangeLog, learning: Learning, limits: SizeLimits
    ) -> None:
        self._plan, self._market, self._state = prepared.plan, prepared.plan.market, log.state
        self._log, self._learning, self._limits = log, learning, limits
        self.rows, self.outcome = Rows(prepared.board), Outcome()
        self.events: Sequence[Event | Rejection] = ()
        self.taken: Sequence[Event | Rejection] = ()
        self.first = 0
        self.waiting: dict[int, Arrival] = {}
        self.objection = Rejection("invalid_event", "")
        self._given: list[Assignment] = []
        self._covered: Iterator[int] = iter(())

    def arrival(self, who: int) -> Arrival:
        return self.waiting[who] if who >= 0 else self.taken[~who]  # type: ignore[return-value]

    def catch_up(self, flat: FlatState) -> None:
        if flat.effect_count:
            self.take_effects(flat)()
        flat.clock.store(self._state.progress)

    def take_effects(self, flat: FlatState) -> Callable[[], None]:
        """The loop may go on at once. What this returns applies them."""
        told = flat.effects[: flat.effect_count].tobytes()
        covered = flat.covered.items[: flat.covered.count].tolist()
        flat.effect_count = flat.covered.count = 0

        def apply() -> None:
            self._covered = iter(covered)
            for effect in _unpack(told):
                _HANDLERS[effect[0]](self, flat, effect)

        return apply

    def _seated(self, flat: FlatState, effect: _Effect) -> None:
        kind, row, who, covers, free, now, gain, value, opened = effect
        state, at, arrival, terms = self._state, self.rows[row], self.arrival(who), None
        task, skills, within = at.id, arrival.skills or (), self._market.accept_within
        if state.edition > 1:
            quality = 1.0 if arrival.quality is None else arrival.quality
            quality = arrival.scores.get(task, quality) if arrival.scores else quality
            traits = Traits(skills, arrival.place, arrival.radius_km, arrival.attributes, quality)
            terms = Terms(at.role, value, traits, arrival.tasks is not None, kind == effects.PINNED)
        member, expires = Member(arrival.type, skills), now + within if within else None
        self._log.make(
            Seated([Seat(task, arrival.id, arrival.worker, member, gain, expires, terms)])
        )
        since = freed_slots.take(self._log, flat, row, at, free) if task in state.freed else None
        waited = max(0.0, now - (opened if since is None else since))
        progress, outcome = state.progress, self.outcome
        progress.utility += gain
        progress.fills, progress.fill_seconds = progress.fills + 1, progress.fill_seconds + waited
        outcome.fill_seconds.append(waited)
        outcome.assignments += 1
        if covers == 1:  # as most often, and much the sooner
            covered: tuple[str, ...] = (at.skills[next(self._covered)],)
        else:
            covered = (
                tuple(map(at.skills.__getitem__, islice(self._covered, covers))) if covers else ()
            )
        given = Assignment(task, gain, covered, at.role)
        if who < 0 and kind == effects.SEATED:
            self._given.append(given)
        else:
            to, plan = (arrival.id, arrival.market, arrival.type, arrival.worker), self._plan
            outcome.parts.append(Assigned(*to, [given], plan.policy, plan.id, now))

    def _decided(self, _: FlatState, effect: _Effect) -> None:
        a: Any = self.taken[effect[2]]
        given, outcome = self._given, self.outcome
        why = None if given else "waiting" if a.wait else REASONS[effect[3]]
        if why:
            outcome.reasons[why] += 1
        if a.type is not None:
            self._log.observed[a.type] += 1
        outcome.arrivals += 1
        plan, self._given = self._plan, []
        outcome.parts.append(
            Decision(a.id, a.market, a.type, a.worker, given, why, plan.policy, plan.id)
        )

    def _rejected(self, _: FlatState, effect: _Effect) -> None:
        _, row, place, why, *_ = effect  # type: ignore[assignment]
        rejection = self.objection
        if why != effects.OBJECTION:
            other = self.rows[row].task if why == effects.DOUBLE_BOOKED else None
            rejection = rejection_of(why, self.events[place], self._state, other)
        self.outcome.rejections.append((self.first + place, rejection))

    def _opened(self, _: FlatState, effect: _Effect) -> None:
        task = cast(TaskOpened, self.events[effect[2]]).task
        self._log.make_to_tasks(Opened(task, effect[5]))
        self.rows.lay(effect[1], task)

    def _closed(self, _: FlatState, effect: _Effect) -> None:
        starts, counts, state, task = effect[3], effect[4], self._state, self.rows[effect[1]].task
        if counts:
            short, progress = _is_short(task, state.teams.get(task.id, ())), state.progress
            progress.closed, progress.closed_short = (
                progress.closed + 1,
                progress.closed_short + short,
            )
            self.outcome.closed_short += short
        self._limits.closed(task)
        if task.id in state.freed:
            self._log.freed.add(task.id)
        self._log.make_to_tasks(Started(task.id) if starts else Closed(task.id))

    def _released(self, flat: FlatState, effect: _Effect) -> None:
        _, row, position, reason, refuses, now, lost, _, _ = effect
        state, at = self._state, self.rows[row]
        task, seat = at.id, state.teams[at.id][position]
        if self._market.utility_of(at.task) not in BUILT_IN:
            lost = lost_with(self._market, state, at, seat)
        else:
            lost += seat.terms.value if seat.terms else 0.0
        state.progress.utility -= lost
        self._log.make(Unseated(task, position))
        if task in state.tasks and (state.edition > 1 or self._market.max_hold is not None):
            freed_slots.add(self._log, flat, row, at, now)
        if refuses:
            self._log.make(Refused(task, person_of(seat.worker, seat.arrival)))
        time, why = now if state.edition > 1 else None, _RELEASES[reason]
        self.outcome.add_release(
            Released(seat.arrival, state.market, task, why, seat.role, time), now
        )

    def _confirmed(self, _: FlatState, effect: _Effect) -> None:
        self._log.make(Confirmed(self.rows[effect[1]].id, effect[2]))

    def _waited(self, _: FlatState, effect: _Effect) -> None:
        _, number, who, sampled, free, now, until, _, _ = effect  # type: ignore[assignment]
        self.waiting[number] = arrival = self.arrival(who)
        self._log.make(Waited(Wait(arrival, now, until, free, sampled > 0)))

    def _wait_changed(self, _: FlatState, effect: _Effect) -> None:
        self._log.make(WaitChanged(self.waiting[effect[2]].id, effect[4], effect[3] > 0))

    def _wait_ended(self, _: FlatState, effect: _Effect) -> None:
        arrival, why, free = self.waiting.pop(effect[2]).id, _WAIT_ENDS[effect[3]], effect[4]
        self._log.make(Unwaited(arrival))
        if free:
            self.outcome.waits_ended[why] += 1
            self.outcome.parts.append(WaitEnded(arrival, self._state.market, why, effect[5]))

    def _sampled(self, _: FlatState, effect: _Effect) -> None:
        self._learning.sample(self.arrival(effect[2]), *effect[6:])


_HANDLERS: dict[int, Callable[[Bookkeeper, FlatState, Any], None]] = {
    effects.SEATED: Bookkeeper._seated,
    effects.PINNED: Bookkeeper._seated,
    effects.DECIDED: Bookkeeper._decided,
    effects.REJECTED: Bookkeeper._rejected,
    effects.OPENED: Bookkeeper._opened,
    effects.CLOSED: Bookkeeper._closed,
    effects.RELEASED: Bookkeeper._released,
    effects.CONFIRMED: Bookkeeper._confirmed,
    effects.WAITED: Bookkeeper._waited,
    effects.WAIT_CHANGED: Bookkeeper._wait_changed,
    effects.WAIT_ENDED: Bookkeeper._wait_ended,
    effects.SAMPLED: Bookkeeper._sampled,
}


def _is_short(task: Task, team: Sequence[Seat]) -> bool:
    if not task.roles:
        return len(team) < (task.capacity or 0)
    lacking = {role.id: role.capacity or 0 for role in task.roles}
    for seat in team:
        lacking[seat.terms.role] -= 1  # type: ignore[index, union-attr]
    return max(lacking.values()) > 0
