"""One policy through one script, with the workers' answers and the replans that it draws."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, pairwise

import numpy as np

from matcher.engine import Engine, Prepared, adopt, prepare
from matcher.errors import MatcherError
from matcher.model.arrays import Floats
from matcher.model.events import (
    Accepted,
    Arrival,
    Assigned,
    Decision,
    Declined,
    Event,
    Record,
    Tick,
)
from matcher.planning.replan import drift, replan
from matcher.simulation.scripts import Scenario, Script

CHECKPOINTS = 20
"""How often in a window the utility is noted and drift is looked for."""

Listener = Callable[[Sequence[Record]], None]


@dataclass
class Play:
    engine: Engine
    scenario: Scenario
    random: np.random.Generator
    listener: Listener | None
    curve: list[float] = field(default_factory=lambda: [0.0])
    """The utility at each checkpoint."""
    slots: int = 0
    """Assignments that were not released."""
    replans: int = 0
    _answers: list[tuple[float, int, Event]] = field(default_factory=list)
    _numbers: Iterator[int] = field(default_factory=count)

    def through(self, script: Script) -> None:
        cuts = np.linspace(0, len(script.events), CHECKPOINTS * self.scenario.windows + 1)
        for start, stop in pairwise(cuts.round().astype(int).tolist()):
            if self.scenario.replan and self.engine.plan.policy != "greedy":
                self._replan_on_drift()
            self._play(script.events[start:stop], script.times[start:stop])
            if stop == len(script.events):
                self._run_out(float(script.times[-1]))
            self.curve.append(self.engine.figures().utility)

    def _play(self, events: list[Event], times: Floats) -> None:
        if not self._answered:
            self._send(events, times)
            return
        for event, time in zip(events, times.tolist(), strict=True):
            self._answer_until(time)
            self._send([event], [time])

    def _run_out(self, last: float) -> None:
        """Those who still wait may yet get a task, and all offers are answered."""
        if waits := max(worker.wait or 0 for worker in self.engine.plan.market.workers):
            self._answer_until(last + waits)
            self._tick(last + waits)
        while self._answers:
            self._answer_until(self._answers[0][0])

    def _think_over(self, offer: Decision | Assigned, time: float) -> None:
        """Workers answer halfway through the time that they are given."""
        market = self.engine.plan.market
        due = time + (market.accept_within or 0) / 2 * (market.window is not None)
        for assignment in offer.tasks:
            kind = Declined if self.random.random() < self.scenario.decline else Accepted
            number = next(self._numbers)
            answer = kind(f"answer-{number}", market.name, offer.arrival, assignment.task)
            heapq.heappush(self._answers, (due, number, answer))

    def _answer_until(self, time: float) -> None:
        """A timer may make an offer too, so each is run at its own instant."""
        timed = self._answered and self.engine.plan.market.edition > 1
        while True:
            timer = self.engine.due if timed else math.inf
            if self._answers and self._answers[0][0] <= min(time, timer):
                due, _, answer = heapq.heappop(self._answers)
                self._send([answer], [due])
            elif timer <= time:
                self._tick(timer)
            else:
                return

    @property
    def _answered(self) -> bool:
        return bool(self.scenario.decline or self.engine.plan.market.accept_within)

    def _tick(self, time: float) -> None:
        self._send([Tick("tick", self.engine.plan.market.name)], [time])

    def _send(self, events: list[Event], times: Floats | list[float]) -> None:
        outcome = self.engine.process(events, times)
        for at, rejection in outcome.rejections:
            if isinstance(events[at], Arrival):  # an answer may well come after its task closed
                raise MatcherError(f"Arrival {events[at].id} failed. {rejection.message}")
        self.slots += outcome.assignments - sum(outcome.releases.values())
        records = outcome.records() if self._answered or self.listener else []
        if self.listener:
            self.listener(records)
        for record in records if self._answered else ():
            if isinstance(record, Decision | Assigned):
                self._think_over(record, float(times[-1]))

    def _replan_on_drift(self) -> None:
        plan, state = self.engine.plan, self.engine.snapshot()
        if drift(plan, state):
            self.engine, _ = adopt(prepare(replan(plan, state, 0, estimate=False)), state)
            self.replans += 1


def play(
    prepared: Prepared,
    script: Script,
    scenario: Scenario,
    seed: list[int],
    listener: Listener | None,
) -> Play:
    played = Play(Engine(prepared), scenario, np.random.default_rng(seed), listener)
    played.through(script)
    return played
