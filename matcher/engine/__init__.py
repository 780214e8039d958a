"""State and events in, decisions out. No I/O, no clock, no Kafka."""

from matcher.engine.adoption import adopt, retire
from matcher.engine.matching import Engine, Figures
from matcher.engine.outcome import Outcome
from matcher.engine.prepared import Prepared, prepare
from matcher.engine.warm_up import warm_up

__all__ = ["Engine", "Figures", "Outcome", "Prepared", "adopt", "prepare", "retire", "warm_up"]
