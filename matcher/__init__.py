"""Match arriving workers to tasks that need a mix of skills.

The names in `__all__` are the public API. Every module under this package is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matcher.api import (
        Matcher,
        backtest,
        load_market,
        load_plan,
        make_plan,
        replan,
        save_plan,
        simulate,
        solve,
    )
    from matcher.engine.explanation import Explanation, TaskExplanation
    from matcher.errors import InputError, MatcherError
    from matcher.model.events import Assigned, Assignment, Decision, Released, WaitEnded
    from matcher.model.history import History
    from matcher.model.market import Market, Member, Role, Task, Window, WorkerType
    from matcher.model.plan import Plan
    from matcher.model.traits import Bounds, Place
    from matcher.model.utility import register_utility
    from matcher.offline.allocation import (
        Allocation,
        BeforeFair,
        Bottleneck,
        Placement,
        Shortfall,
        Unmet,
        Vacancy,
        WorstTask,
    )
    from matcher.simulation.backtest.results import Backtest, BacktestRow
    from matcher.simulation.results import PolicyResult, Simulation, Uncovered
    from matcher.simulation.scripts import Scenario

__all__ = [
    "Allocation",
    "Assigned",
    "Assignment",
    "Backtest",
    "BacktestRow",
    "BeforeFair",
    "Bottleneck",
    "Bounds",
    "Decision",
    "Explanation",
    "History",
    "InputError",
    "Market",
    "Matcher",
    "MatcherError",
    "Member",
    "Place",
    "Placement",
    "Plan",
    "PolicyResult",
    "Released",
    "Role",
    "Scenario",
    "Shortfall",
    "Simulation",
    "Task",
    "TaskExplanation",
    "Uncovered",
    "Unmet",
    "Vacancy",
    "WaitEnded",
    "Window",
    "WorkerType",
    "WorstTask",
    "backtest",
    "load_market",
    "load_plan",
    "make_plan",
    "register_utility",
    "replan",
    "save_plan",
    "simulate",
    "solve",
]

# The lightest first, since they are imported in turn.
_HOMES = (
    "errors",
    "model.traits",
    "model.history",
    "model.market",
    "model.utility",
    "model.events",
    "model.plan",
    "api",
    "engine.explanation",
    "offline.allocation",
    "simulation.scripts",
    "simulation.results",
    "simulation.backtest.results",
)


def __getattr__(name: str) -> object:
    """Import on first use, so that the command line starts without NumPy."""
    if name in __all__:
        for module in _HOMES:
            if found := getattr(import_module(f"matcher.{module}"), name, None):
                return found
    raise AttributeError(f"module 'matcher' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
