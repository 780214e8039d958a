"""What happens in one run: who arrives when, and which tasks open. All policies see the same."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from matcher.eligibility.graph import scaled_rates
from matcher.errors import InputError, quoted
from matcher.model.arrays import Floats, Ints
from matcher.model.events import Arrival, Event, TaskOpened
from matcher.model.market import Market, Task, epoch

MAX_RUN_ARRIVALS = 10_000_000


class Scenario(Struct, frozen=True, kw_only=True):
    """How the simulated world departs from the paper's model. By default it does not."""

    volume: float = 1.0
    """Arrivals, as a multiple of the forecast."""
    rate_error: float = 0.0
    """Each type's rate is off by a log-normal factor with this σ. The total stays the same."""
    decline: float = 0.0
    """The chance that an assignment is declined."""
    windows: int = 1
    """For how many lengths a rolling market runs."""
    replan: bool = False
    """Whether to plan again on drift, as `matcher replan --follow` does."""

    def check(self, market: Market) -> None:
        lacks = ["tasks"] * (not market.tasks) + ["worker types"] * (not market.workers)
        if lacks:
            raise InputError(
                f"Market {quoted(market.name)} has no {' and no '.join(lacks)}, so there is "
                "nothing to simulate. Add some, or replay a log with `matcher backtest`."
            )
        if not (self.volume > 0 and 0 <= self.rate_error <= 10 and 0 <= self.decline <= 1):
            raise InputError(
                "The scenario is out of range. Give a volume above 0, a rate error from 0 to 10, "
                "and a chance of declining from 0 to 1."
            )
        if self.windows < 1 or (self.windows > 1 and not rolls(market)):
            raise InputError(
                f"windows is {self.windows}. Leave it at 1, or give the market a rolling window, "
                'such as "window": {"length": 3600}.'
            )
        if self.volume * self.windows * market.horizon > MAX_RUN_ARRIVALS:
            raise InputError(
                f"A run would have more than {MAX_RUN_ARRIVALS:,} arrivals. "
                "Lower the rates, the volume or the windows."
            )


@dataclass(frozen=True)
class Script:
    events: list[Event]
    times: Floats
    counts: Floats
    """Arrivals of each worker type."""


def rolls(market: Market) -> bool:
    return market.window is not None and market.window.length is not None


def staged(market: Market) -> Market:
    """The market as it is simulated: a rolling one starts at time 0, with staggered deadlines."""
    if market.window is None or market.window.length is None:
        return market
    count, length = len(market.tasks), market.window.length
    turns = np.random.default_rng(0).permutation(count).tolist()
    tasks = (
        _due_at(task, length * (turn + 1) / count)
        for task, turn in zip(market.tasks, turns, strict=True)
    )
    return replace(market, tasks=tuple(tasks))


def _due_at(task: Task, deadline: float) -> Task:
    """Work that has times moves with the deadline."""
    if task.starts is None:
        return replace(task, deadline=deadline)
    starts = deadline + max(0.0, epoch(task.starts) - task.closes_at)
    ends = None if task.ends is None else starts + task.span[1] - task.span[0]
    return replace(task, deadline=deadline, starts=starts, ends=ends)


def sample_types(market: Market, scenario: Scenario, random: np.random.Generator) -> Ints:
    """The paper's independent, identically distributed arrivals."""
    rates = scaled_rates(market) * random.lognormal(0, scenario.rate_error, len(market.workers))
    count = max(1, round(market.horizon * scenario.volume * scenario.windows))
    return random.choice(len(rates), count, p=rates / rates.sum())


def write_script(
    market: Market, scenario: Scenario, run: int, types: Ints, random: np.random.Generator
) -> Script:
    events: list[Event] = [
        Arrival(f"{run}-{at}", market.name, market.workers[j].id)
        for at, j in enumerate(types.tolist())
    ]
    counts = np.bincount(types, minlength=len(market.workers)).astype(float)
    if market.window is None:
        return Script(events, np.zeros(len(events)), counts)
    start = 0.0 if rolls(market) else market.window.span[0]
    seconds = market.window.seconds * scenario.windows
    times = start + np.sort(random.uniform(0, seconds, len(events)))
    if not rolls(market):
        return Script(events, times, counts)
    openings = _openings(market, market.window.seconds, seconds)
    events += [event for _, event in openings]
    times = np.append(times, [time for time, _ in openings])
    order = np.argsort(times, kind="stable")
    return Script([events[at] for at in order], times[order], counts)


def _openings(market: Market, length: float, end: float) -> Sequence[tuple[float, TaskOpened]]:
    """A task that has closed, and whose work has ended, opens again for one more length."""
    openings: list[tuple[float, TaskOpened]] = []
    for task in market.tasks:
        again = task
        while (time := max(again.closes_at, again.span[1])) < end:
            again = _due_at(task, time + length)
            openings.append((time, TaskOpened(f"open-{len(openings)}", market.name, again)))
    return openings
