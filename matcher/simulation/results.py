"""What a simulation found."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from scipy.special import stdtrit

from matcher.model.plan import Plan, PolicyName
from matcher.model.traits import skill_key
from matcher.model.utility import skill_counts
from matcher.simulation.playing import Play
from matcher.simulation.scripts import Scenario, rolls

_SKILLS_LISTED = 20


class Uncovered(Struct):
    """A skill that tasks were left without."""

    skill: str
    tasks: float
    """The mean number of open tasks that lack it at the end of a run."""
    wanted_by: int


class PolicyResult(Struct, kw_only=True):
    """Means over the runs. A figure that does not apply is None."""

    policy: PolicyName
    utility: float
    interval: tuple[float, float] | None
    """Student's 95% confidence interval of the mean."""
    bound: float | None
    """The LP's: the paper's own under rounding, and otherwise the tighter one."""
    ratio_to_bound: float | None
    ratio_to_hindsight: float | None
    floor: float | None
    """The share of the LP that is proven in expectation."""
    slots_filled: float
    replans: float
    note: str | None
    utilities: list[float]
    curve: list[float]
    """The utility at evenly spaced points of a run."""
    uncovered: list[Uncovered]
    seconds_to_fill: float | None = None
    """How long a slot had been free when it was assigned. None without a window."""


class Simulation(Struct, kw_only=True):
    """The policies side by side, on the same runs."""

    market: str
    runs: int
    arrivals: float
    """Per run."""
    slots: int | None
    """None if a task is unbounded or the market rolls."""
    hindsight: float | None
    """The mean of the LP solved for each run's own arrivals. No policy beats it on these runs."""
    scenario: Scenario
    policies: list[PolicyResult]


class PolicyTotals:
    """One policy's runs so far."""

    def __init__(self, policy: PolicyName, plan: Plan) -> None:
        self._policy, self._plan = policy, plan
        self._curves: list[list[float]] = []
        self._slots = self._replans = 0
        self._fills, self._fill_seconds = 0, 0.0
        self._missing: Counter[str] = Counter()

    def add(self, played: Play) -> None:
        self._curves.append(played.curve)
        self._slots += played.slots
        self._replans += played.replans
        state = played.engine.snapshot()
        self._fills += state.progress.fills
        self._fill_seconds += state.progress.fill_seconds
        for task in state.tasks.values():
            for part in task.parts:
                seats = (s for s in state.teams.get(task.id, ()) if s.role == task.role_id(part))
                counts = skill_counts(task.of_role(part), [seat.member for seat in seats])
                self._missing.update(s for s, n in counts.items() if not n and part.weights[s] > 0)

    def result(self, hindsight: float | None, as_modelled: bool) -> PolicyResult:
        plan, runs = self._plan, len(self._curves)
        utilities = [curve[-1] for curve in self._curves]
        mean, bound = float(np.mean(utilities)), None if rolls(plan.market) else plan.bound
        return PolicyResult(
            policy=self._policy,
            utility=mean,
            interval=mean_interval(utilities),
            bound=bound,
            ratio_to_bound=_ratio(mean, bound),
            ratio_to_hindsight=_ratio(mean, hindsight),
            floor=_ratio(plan.floor, plan.lp_value) if as_modelled else None,
            slots_filled=self._slots / runs,
            replans=self._replans / runs,
            note=plan.note,
            utilities=utilities,
            curve=np.mean(self._curves, axis=0).tolist(),
            uncovered=self._uncovered(runs),
            seconds_to_fill=_ratio(self._fill_seconds, self._fills) if plan.market.window else None,
        )

    def _uncovered(self, runs: int) -> list[Uncovered]:
        spelling: dict[str, str] = {}
        wanted: Counter[str] = Counter()
        missing: Counter[str] = Counter()
        for part in (part for task in self._plan.market.tasks for part in task.parts):
            for skill, weight in part.weights.items():
                wanted[spelling.setdefault(skill_key(skill), skill)] += weight > 0
        for skill, times in self._missing.items():
            missing[spelling[skill_key(skill)]] += times
        return [Uncovered(s, n / runs, wanted[s]) for s, n in missing.most_common(_SKILLS_LISTED)]


def _ratio(value: float | None, whole: float | None) -> float | None:
    return value / whole if value is not None and whole else None


def mean_interval(values: Sequence[float]) -> tuple[float, float] | None:
    if len(values) < 2:
        return None
    error = float(np.std(values, ddof=1)) / math.sqrt(len(values))
    mean, half = float(np.mean(values)), float(stdtrit(len(values) - 1, 0.975)) * error
    return mean - half, mean + half
