"""What a backtest found."""

import math

import numpy as np
from msgspec import Struct
from scipy.special import ndtr, stdtrit

from matcher.model.arrays import Floats, Ints
from matcher.simulation.backtest.period import Period
from matcher.simulation.backtest.teams import FinalTeams

FEWEST_DAYS = 5
STRETCHES = 10
"""What a shorter period is cut into, in place of days."""
_DAY = 86_400
_RESAMPLES = 4000


class BacktestRow(Struct, kw_only=True):
    """One dispatcher, by the assignments that stood. A figure that does not apply is None."""

    policy: str
    """A policy, "batches", or "actual" for who was really assigned."""
    utility: float
    ratio_to_hindsight: float | None
    over_greedy: float
    """Its utility less greedy's."""
    interval: tuple[float, float] | None
    """The 95% interval of `over_greedy`."""
    slots_filled: int
    share_filled: float | None
    """Of the slots of roles with a capacity."""
    seconds_to_fill: float | None
    """The mean time from a task's opening, or from the split, to an assignment."""
    seconds_to_fill_p90: float | None
    distance_km: float | None
    """The mean, over the assignments with a place on both sides."""
    workers_matched: float
    """The share of the workers who got any task. An arrival without a name is one worker."""
    busiest_tenth: float | None
    """The share of the assignments that went to the busiest tenth of the workers."""
    batch_seconds: float | None = None


class Backtest(Struct, kw_only=True):
    """The dispatchers side by side, on the part of a log after its split."""

    market: str
    split: float
    end: float
    """The time of the last event. Like `split`, it is in seconds since 1970."""
    history_arrivals: int
    arrivals: int
    """Like the next three, from the split on."""
    workers: int
    tasks: int
    slots: int
    decline: float
    hindsight: float | None
    resampled: str | None
    """What the intervals resample: "days", or "stretches" of a shorter log."""
    verdict: str = ""
    policies: list[BacktestRow]
    notes: list[str]


class Yardstick:
    """Measures every dispatcher's teams in the same way."""

    def __init__(self, period: Period, seed: int) -> None:
        roles, visits, people = period.roles, period.visits.values(), dict[str, int]()
        self.opened = np.array([posting.opened for posting, _ in roles])
        self.slots = np.array([(r.capacity or 0) * (not p.cancelled) for p, r in roles], np.int64)
        """0 for a role that is unbounded or cancelled."""
        self._person = np.array([people.setdefault(v.person, len(people)) for v in visits], int)
        self._placed_role = np.array([posting.task.place is not None for posting, _ in roles], bool)
        self._placed_visit = np.array([visit.arrival.place is not None for visit in visits], bool)
        self.workers, self._seed = len(people), seed
        self.resampled, self._unit = _units(self.opened - period.start)

    def filled(self, teams: FinalTeams) -> Ints:
        """By role, up to its slots."""
        return np.minimum(np.bincount(teams.role, minlength=len(self.slots)), self.slots)

    def row(
        self, name: str, teams: FinalTeams, greedy: FinalTeams, bound: float | None
    ) -> BacktestRow:
        utility, seats = math.fsum(teams.utility), len(teams.role)
        waits = teams.time - self.opened[teams.role]
        km = teams.km[self._placed_role[teams.role] & self._placed_visit[teams.visit]]
        loads = np.sort(np.bincount(self._person[teams.visit], minlength=self.workers))
        slots = int(self.slots.sum())
        return BacktestRow(
            policy=name,
            utility=utility,
            ratio_to_hindsight=utility / bound if bound else None,
            over_greedy=utility - math.fsum(greedy.utility),
            interval=None if teams is greedy else self._interval(teams.utility, greedy.utility),
            slots_filled=seats,
            share_filled=int(self.filled(teams).sum()) / slots if slots else None,
            seconds_to_fill=float(waits.mean()) if seats else None,
            seconds_to_fill_p90=float(np.quantile(waits, 0.9)) if seats else None,
            distance_km=float(km.mean()) if len(km) else None,
            workers_matched=float(np.mean(loads > 0)),
            busiest_tenth=int(loads[-math.ceil(len(loads) / 10) :].sum()) / seats
            if seats
            else None,
        )

    def _interval(self, own: Floats, greedy: Floats) -> tuple[float, float] | None:
        """A bootstrap over the days on which tasks opened."""
        if self.resampled is None:
            return None
        days = np.array([np.bincount(self._unit, by_role) for by_role in (own - greedy, greedy)])
        count, random = days.shape[1], np.random.default_rng(self._seed)
        draws = (days[:, random.integers(count, size=count)].sum(1) for _ in range(_RESAMPLES))
        totals, sizes = np.array(list(draws)).T
        if sizes.all():  # a draw of busy days is not a better result
            totals = totals / sizes * greedy.sum()
        # Plain percentiles are too narrow for a few days, so they are widened to Student's.
        tail = ndtr(-math.sqrt(count / (count - 1)) * stdtrit(count - 1, 0.975))
        low, high = np.quantile(totals, (tail, 1 - tail)).tolist()
        return low, high


def _units(opened: Floats) -> tuple[str | None, Ints]:
    span = float(opened.max(initial=0)) + 1e-3
    for name, length in (("days", _DAY), ("stretches", span / STRETCHES)):
        used, unit = np.unique(opened // length, return_inverse=True)
        if len(used) >= FEWEST_DAYS:
            return name, unit
    return None, unit
