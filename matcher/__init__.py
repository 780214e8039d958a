"""Match arriving workers to tasks that need a mix of skills.

The names in `__all__` are the public API. Every module under this package is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matcher.api import Matcher, backtest, load_market, load_plan, make_plan, simulate, solve
    from matcher.errors import InputError, MatcherError
    from matcher.model.events import Decision
    from matcher.model.market import Market, Member, Role, Task, WorkerType
    from matcher.model.plan import Plan
    from matcher.model.traits import Bounds, Place
    from matcher.model.utility import register_utility

__all__ = [
    "Bounds",
    "Decision",
    "InputError",
    "Market",
    "Matcher",
    "MatcherError",
    "Member",
    "Place",
    "Plan",
    "Role",
    "Task",
    "WorkerType",
    "backtest",
    "load_market",
    "load_plan",
    "make_plan",
    "register_utility",
    "simulate",
    "solve",
]


_HOMES = (
    "errors",
    "model.traits",
    "model.market",
    "model.utility",
    "model.events",
    "model.plan",
    "api",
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
