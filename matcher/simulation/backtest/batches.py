"""The rival of large platforms: a maximum-weight matching of all who wait, every few seconds."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from matcher.errors import MatcherError
from matcher.model.events import Arrival, Decision, Pinned, TaskClosed, TaskOpened, TaskUpdated
from matcher.simulation.backtest.desk import BATCHES, Desk, OpenRole, Option
from matcher.simulation.backtest.period import Period, Visit
from matcher.simulation.backtest.serving import Answers, Served

MOST_CELLS = 10_000_000
"""Of one batch: workers who have a choice, times slots."""
_SHARES_OF_WAIT = (20, 8, 4, 2, 1)


class BatchTooLarge(MatcherError):
    pass


def periods_to_try(period: Period) -> list[float]:
    """Shares of the median wait, shortest first. There are none if nobody waits."""
    waits = [visit.arrival.wait for visit in period.arrivals if visit.arrival.wait]
    if not waits:
        return []
    return sorted({max(1.0, float(round(np.median(waits) / n))) for n in _SHARES_OF_WAIT})


class BatchRun:
    def __init__(self, period: Period, every: float, answers: Answers) -> None:
        self._period, self._every, self._desk = period, every, Desk(period, answers)
        self._waiting: dict[str, Visit] = {}
        self._leaving: list[tuple[float, str]] = []
        self._due = math.inf
        """The next batch, unless nothing has changed since the last."""

    def steps(self) -> Iterator[Served]:
        period, desk = self._period, self._desk
        for at, (event, time) in enumerate(zip(period.events, period.times, strict=True)):
            while self._due < time:
                self._batch()
                yield Served(at - 1, desk.take_records())
            desk.pass_time(time)
            if isinstance(event, Arrival):
                self._arrive(period.visits[event.id])
            elif isinstance(event, Pinned) and event.id in period.visits:
                desk.pin(period.visits[event.id])
            elif isinstance(event, TaskOpened | TaskUpdated | TaskClosed):
                desk.change(event)
            self._due = min(self._due, self._batch_from(time))
            yield Served(at, desk.take_records())
        while self._due <= period.end:
            self._batch()
            yield Served(len(period.events) - 1, desk.take_records())

    def _batch_from(self, time: float) -> float:
        start = self._period.start
        return max(time, start + math.ceil((time - start) / self._every) * self._every)

    def _arrive(self, visit: Visit) -> None:
        who, desk = visit.arrival, self._desk
        decision = Decision(who.id, who.market, who.type, who.worker, [], None, BATCHES, "")
        desk.records.append((visit.time, decision))
        if who.wait:
            self._waiting[who.id] = visit
            heapq.heappush(self._leaving, (visit.until, who.id))
            decision.reason = "waiting"
        else:  # whoever cannot wait for a batch is one by themselves
            self._match([visit], decision)
            decision.reason = None if decision.tasks else "no_eligible_task"

    def _batch(self) -> None:
        now, desk = self._due, self._desk
        while self._leaving and self._leaving[0][0] < now:
            del self._waiting[heapq.heappop(self._leaving)[1]]
        desk.pass_time(now)
        self._match(list(self._waiting.values()), None)
        # A task that closes may bring a worker back under the market's limit.
        frees = desk.next_close if self._period.market.worker_limit and self._waiting else math.inf
        self._due = self._batch_from(frees) if frees < math.inf else math.inf

    def _match(self, visits: list[Visit], decision: Decision | None) -> None:
        """A round gives each worker one task, so rounds go on until no pair is left."""
        desk = self._desk
        while options := desk.options(visits):
            for option in sorted(_heaviest(options), key=lambda option: -option.gain):
                desk.offer(option, decision)
            visits = list({o.visit.arrival.id: o.visit for o in options}.values())


def _heaviest(options: list[Option]) -> list[Option]:
    people = {person: row for row, person in enumerate({o.visit.person: 0 for o in options})}
    wanted = Counter(option.role for option in options)
    if len(people) == len(wanted) == len(options):
        return options
    columns, width = dict[OpenRole, range](), 0
    for role, count in wanted.items():
        columns[role] = range(width, width + int(min(count, role.free)))
        width = columns[role].stop
    if len(people) * width > MOST_CELLS:
        raise BatchTooLarge(f"one batch has {len(people):,} workers and {width:,} slots")
    gains, chosen = np.zeros((len(people), width)), np.zeros((len(people), width), np.int32)
    for at, option in enumerate(options):
        slots = columns[option.role]
        cells = people[option.visit.person], slice(slots.start, slots.stop)
        gains[cells], chosen[cells] = option.gain, at
    matched = zip(*linear_sum_assignment(gains, maximize=True), strict=True)
    return [options[chosen[cell]] for cell in matched if gains[cell] > 0]
