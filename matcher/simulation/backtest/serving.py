"""A period through the real engine, with workers who answer their offers at once."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from matcher.engine import Engine, prepare
from matcher.files.platform_log import PlatformLog
from matcher.model.events import (
    Accepted,
    Assigned,
    Decision,
    Declined,
    Event,
    Record,
    Rejection,
    Released,
    Tick,
)
from matcher.model.history import History
from matcher.model.market import Market
from matcher.model.plan import PolicyName
from matcher.planning.planner import make_plan
from matcher.simulation.backtest.period import Period

LEARNED_ON = 100_000
"""The latest events of a history, unless they span less than a day."""
_AT_ONCE = 4096


class Served(NamedTuple):
    """What a dispatcher wrote by the time that it had seen the event at `position`."""

    position: int
    records: list[tuple[float, Record]]


@dataclass(frozen=True)
class Answers:
    """Who declines what. It hangs on the pair alone, so every dispatcher meets the same answers."""

    share: float = 0.0
    seed: int = 0

    def declines(self, arrival: str, task: str) -> bool:
        if not self.share:
            return False
        digest = blake2b(repr((self.seed, arrival, task)).encode(), digest_size=6).digest()
        return int.from_bytes(digest) < self.share * 2**48


@dataclass
class EngineRun:
    period: Period
    engine: Engine
    answers: Answers
    rejected: list[tuple[Event, Rejection]] = field(default_factory=list)
    """The log's events that a node would have written as dead letters."""

    @classmethod
    def of(
        cls, period: Period, policy: PolicyName, history: History | None, answers: Answers
    ) -> "EngineRun":
        market = replace(period.market, history=history)
        plan = make_plan(market, policy, seed=answers.seed, estimate=False)
        return cls(period, Engine(prepare(plan)), answers)

    def steps(self, *, run_out: bool = True) -> Iterator[Served]:
        """Serve every event, and with `run_out` the timers after the last."""
        period, at = self.period, 0
        cuts = [*period.reuses, len(period.events)]
        while at < len(period.events):
            cut = bisect_right(cuts, at)
            if self._answered or (cut and cuts[cut - 1] == at):
                yield from self._timers(period.times[at], at - 1)
            stop = min(cuts[cut], at + (1 if self._answered else _AT_ONCE))
            yield Served(stop - 1, self._send(period.events[at:stop], period.times[at:stop]))
            at = stop
        if run_out:
            yield from self._timers(period.end, at - 1)

    @property
    def _answered(self) -> bool:
        """Whether offers need answers, which must come before the next event."""
        return bool(self.answers.share or self.period.market.accept_within)

    def _timers(self, until: float, position: int) -> Iterator[Served]:
        tick = Tick("tick", self.period.market.name)
        while (due := self.engine.due) <= until:
            yield Served(position, self._send([tick], [due if self._answered else until]))

    def _send(self, events: Sequence[Event], times: list[float]) -> list[tuple[float, Record]]:
        outcome = self.engine.process(events, times)
        self.engine.forget_delta()
        self.rejected += ((events[at], rejection) for at, rejection in outcome.rejections)
        records = outcome.timed_records()
        if self._answered:
            records = self._with_answers(records, times[-1])
        visits = self.period.visits
        return [
            (visits[r.arrival].time if isinstance(r, Decision) else r.time or 0.0, r)
            for r in records
        ]

    def _with_answers(self, records: list[Record], now: float) -> list[Record]:
        market = self.period.market
        for offer in records:  # which grows, as a declined slot may be offered again
            for given in offer.tasks if isinstance(offer, Decision | Assigned) else ():
                declines = self.answers.declines(offer.arrival, given.task)
                if not (declines or market.accept_within):
                    continue
                kind = Declined if declines else Accepted
                answer = kind("answer", market.name, offer.arrival, given.task)
                outcome = self.engine.process([answer], [now])
                records += outcome.timed_records()
                if declines and outcome.rejections:
                    # It came as its task closed. The slot is lost, though the engine cannot know.
                    records.append(
                        Released(
                            offer.arrival, market.name, given.task, "declined", given.role, now
                        )
                    )
        return records


def past_of(log: PlatformLog, market: Market, start: float, end: float) -> Period:
    """What is worth serving: the sample is of the latest arrivals, and the hours need a day."""
    last = int(np.searchsorted(log.times, end))
    if last > LEARNED_ON:
        start = max(start, min(log.times[last - LEARNED_ON], log.times[last - 1] - 86_400))
    return Period(log, market, float(start), end)


def learn(
    past: Period, answers: Answers, on_step: Callable[[int], None] = lambda events: None
) -> History | None:
    """What lookahead knows once it has served the past.

    The market's own history may have been learned on this very log, so it is only a last resort.
    """
    if not past.visits:
        return past.market.history
    run = EngineRun.of(past, "lookahead", None, answers)
    for _ in followed(run.steps(run_out=False), on_step):
        pass
    return run.engine.learned()


def followed(steps: Iterator[Served], on_step: Callable[[int], None]) -> Iterator[Served]:
    """The same steps, while `on_step` hears how many more events are done."""
    told = position = -1
    for step in steps:
        yield step
        if (position := step.position) - told >= 256:
            on_step(position - told)
            told = position
    on_step(position - told)
