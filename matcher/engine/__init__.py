"""State and events in, decisions out. No I/O, no clock, no Kafka."""

from matcher.engine.engine import Engine, Figures
from matcher.engine.outcome import Outcome
from matcher.engine.plan_change import adopt, retire
from matcher.engine.prepared_plan import Prepared, prepare
from matcher.engine.warm_up import warm_up

__all__ = ["Engine", "Figures", "Outcome", "Prepared", "adopt", "prepare", "retire", "warm_up"]
