"""A backtest from start to finish."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import msgspec
import numpy as np
from msgspec.structs import replace

from matcher.errors import InputError, quoted
from matcher.files.platform_log import PlatformLog
from matcher.model.arrays import Ints
from matcher.model.events import Arrival
from matcher.model.market import Market
from matcher.model.plan import PolicyName
from matcher.model.utility import find_utility
from matcher.simulation.backtest import summary
from matcher.simulation.backtest.batches import BatchRun, BatchTooLarge, periods_to_try
from matcher.simulation.backtest.bound import WHOLE_PAIRS, hindsight
from matcher.simulation.backtest.candidates import MOST_PAIRS, candidates
from matcher.simulation.backtest.period import Period
from matcher.simulation.backtest.results import Backtest, BacktestRow, Yardstick
from matcher.simulation.backtest.serving import Answers, EngineRun, Served, followed, learn, past_of
from matcher.simulation.backtest.teams import FinalTeams, real_teams, teams_from

Dispatcher = Literal["lookahead", "rounding", "greedy", "batches"]
DISPATCHERS: tuple[Dispatcher, ...] = get_args(Dispatcher)
TUNED_ON = 10_000
"""The latest events of the history, on which the period of the batches is chosen."""

OnRecords = Callable[[list[dict[str, Any]]], None]


@dataclass
class Backtester:
    log: PlatformLog
    market: Market
    split: float | None = None
    """By default, the time of the middle arrival."""
    decline: float = 0.0
    seed: int = 0
    on_step: Callable[[int], None] = lambda events: None
    """Hears how many more events are done, of about `work`."""
    teams: dict[str, FinalTeams] = field(default_factory=dict, init=False)
    reachable: Ints | None = field(default=None, init=False)
    """By role, how many workers could have taken it, once the bound is known."""

    def __post_init__(self) -> None:
        if not 0 <= self.decline <= 1:
            raise InputError(f"decline is {self.decline}. Give a share from 0 to 1, such as 0.2.")
        log, market, self._notes = self.log, self.market, list[str]()
        came = log.times[[isinstance(event, Arrival) for event in log.events]]
        first = float(log.times[0])
        split = float(came[len(came) // 2]) if self.split is None else self.split
        if not split <= came[-1]:
            raise InputError(
                f"{log.source}: no arrival comes after the split. Give a time from "
                f"{summary.moment(first)} to {summary.moment(came[-1])}."
            )
        self._answers, self._every = Answers(self.decline, self.seed), 0.0
        self.past = past_of(log, market, first, max(split, first))
        self.period = Period(log, market, max(split, first))
        if self.past.start > first:
            self._notes.append(f"Only the history from {summary.moment(self.past.start)} is used.")
        if market.history and self.past.visits:
            self._notes.append("The market's own history is not used, as the log has one.")
        if not self.period.postings:
            raise InputError(
                f"{log.source}: no task is open after the split. Log task_opened events or a "
                "table of tasks, with deadlines after their times, or give an earlier split."
            )
        for name in {market.utility_of(posting.task) for posting in self.period.postings}:
            find_utility(name)
        self.yardstick = Yardstick(self.period, self.seed)

    def chosen(self, policies: Sequence[Dispatcher] | None) -> list[Dispatcher]:
        """Those asked for, and greedy, which every other is measured against."""
        waits = bool(periods_to_try(self.period))
        for name in policies or ():
            if name not in DISPATCHERS:
                known = ", ".join(DISPATCHERS)
                raise InputError(f"The policy {quoted(name)} is not known. Use {known}.")
            if name == "batches" and not waits:
                raise InputError("batches needs workers who wait. Give arrivals a wait.")
            if name == "rounding" and not (self.market.workers and self.period.market.tasks):
                raise InputError("rounding needs a market with tasks and worker types. Give one.")
        usual: list[Dispatcher] = ["lookahead", "greedy", "batches"]
        return list(dict.fromkeys([*(policies or usual[: 2 + waits]), "greedy"]))

    def work(self, policies: Sequence[Dispatcher], with_bound: bool = False) -> int:
        served, past = len(self.period.events), len(self.past.events)
        before = {
            "lookahead": past,
            "batches": len(periods_to_try(self.past)) * min(past, TUNED_ON),
        }
        return served * with_bound + sum(served + before.get(name, 0) for name in policies)

    def records(self, policy: Dispatcher) -> list[dict[str, Any]]:
        """What one dispatcher writes, as in the file of `--decisions`."""
        return [record for step in self._steps(policy) for record in _timed(step)]

    def compare(
        self,
        policies: Sequence[Dispatcher] | None = None,
        with_bound: bool = True,
        on_records: OnRecords | None = None,
    ) -> Backtest:
        """`on_records` hears those of the first policy."""
        period, yardstick = self.period, self.yardstick
        for at, name in enumerate(self.chosen(policies)):
            try:
                steps = self._steps(name)
                self.teams[name] = teams_from(period, _heard(steps, None if at else on_records))
            except BatchTooLarge as error:
                if not at:
                    raise InputError(f"batches cannot be run: {error}. Leave it out.") from None
                self._notes.append(f"Matching in batches is skipped: {error}.")
        if not self.log.assigned.keys().isdisjoint(period.visits):
            self.teams[summary.ACTUAL], notes = real_teams(period)
            self._notes += notes
        bound = self._bound() if with_bound else None
        rows = [self._row(name, teams, bound) for name, teams in self.teams.items()]
        result = Backtest(
            market=self.market.name,
            split=period.start,
            end=period.times[-1],
            history_arrivals=sum(1 for _ in self.past.arrivals),
            arrivals=sum(1 for _ in period.arrivals),
            workers=yardstick.workers,
            tasks=len(period.postings),
            slots=int(yardstick.slots.sum()),
            decline=self.decline,
            hindsight=bound,
            resampled=yardstick.resampled,
            policies=rows,
            notes=list(dict.fromkeys(self._notes)),
        )
        return replace(result, verdict=summary.verdict(result))

    def holding(self, max_hold: float | None, bound: float | None) -> BacktestRow:
        """Lookahead, had the market's file given this `max_hold`. Call `compare` first."""
        if max_hold == self.market.max_hold:
            return self._row("lookahead", self.teams["lookahead"], bound)
        other = copy(self)
        other.past, other.period, other._notes = copy(self.past), copy(self.period), []
        for period in (other.past, other.period):
            period.market = replace(period.market, max_hold=max_hold)
        return self._row("lookahead", teams_from(self.period, other._steps("lookahead")), bound)

    def _row(self, name: str, teams: FinalTeams, bound: float | None) -> BacktestRow:
        row = self.yardstick.row(name, teams, self.teams["greedy"], bound)
        return replace(row, batch_seconds=self._every) if name == "batches" else row

    def _steps(self, name: Dispatcher) -> Iterator[Served]:
        if name != "batches":
            return self._through_engine(name)
        self._every = self._tuned_period()
        return followed(BatchRun(self.period, self._every, self._answers).steps(), self.on_step)

    def _through_engine(self, policy: PolicyName) -> Iterator[Served]:
        history = learn(self.past, self._answers, self.on_step) if policy == "lookahead" else None
        run = EngineRun.of(self.period, policy, history, self._answers)
        yield from followed(run.steps(), self.on_step)
        self._notes += filter(None, [run.engine.plan.note])
        counts = Counter(rejection.error for _, rejection in run.rejected)
        for event, rejection in run.rejected:
            if count := counts.pop(rejection.error, 0):
                self._notes.append(
                    f"Events that a node would reject as {rejection.error}: {count:,}. "
                    f"The first is at {self.log.place(event.id)}. {rejection.message}"
                )

    def _tuned_period(self) -> float:
        past = self.past
        if len(past.events) > TUNED_ON:
            past = Period(self.log, self.market, past.times[-TUNED_ON], self.period.start)
        if not (periods := periods_to_try(past)):
            self._notes.append("Nobody waits in the history, so the batches' period is not tuned.")
            return periods_to_try(self.period)[0]

        def utility(every: float) -> float:
            steps = followed(BatchRun(past, every, self._answers).steps(), self.on_step)
            return math.fsum(teams_from(past, steps).utility)

        return max(periods, key=utility)

    def _bound(self) -> float | None:
        events, pairs = len(self.period.events), candidates(self.period)
        if pairs is None:
            self.on_step(events)
            self._notes.append(
                f"The hindsight bound is skipped: over {MOST_PAIRS:,} pairs could be made. "
                "A later split has fewer."
            )
            return None
        self.reachable = np.bincount(pairs.role, minlength=len(self.period.roles))
        bound, pieces = hindsight(self.period, pairs, lambda done: self.on_step(int(done * events)))
        if pieces > 1:
            self._notes.append(
                f"Over {WHOLE_PAIRS:,} pairs could be made, so the hindsight bound is split by "
                f"time into {pieces} pieces. It is still a bound, but a looser one."
            )
        return bound


def _timed(step: Served) -> list[dict[str, Any]]:
    return [msgspec.to_builtins(record) | {"time": time} for time, record in step.records]


def _heard(steps: Iterator[Served], listener: OnRecords | None) -> Iterator[Served]:
    for step in steps:
        if listener and step.records:
            listener(_timed(step))
        yield step
