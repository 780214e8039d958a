"""Compiling the kernels before the first arrival has to wait for them."""

import numpy as np

from matcher.columnar.event_batch import EventBatch
from matcher.columnar.routines import load_routines
from matcher.engine.engine import Engine
from matcher.engine.prepared_plan import prepare
from matcher.engine.runs import SHORTEST_RUN
from matcher.model.events import Arrival, Event
from matcher.model.market import Market, Task, WorkerType
from matcher.model.plan import Flows, Plan, Resolution


def warm_up() -> None:
    """Slow the first time on a machine. After that it only loads the kernels from their cache."""
    load_routines()
    EventBatch.read(b"", np.empty((0, 2), np.int64))[0].digests()
    plan = Plan(
        market=Market("m", (Task("t", 1, {"s": 1}),), (WorkerType("w", ("s",)),)),
        policy="lookahead",
        rates=(1.0,),
        flows=Flows((0,), (0,), (1.0,)),
        prices=(0.0,),
        resolution=Resolution(times=2, exact_skills=1, levels=2, table_bytes=1000),
        floor=0.0,
    )
    plain: list[Event] = [Arrival(f"{at}", "m", "w") for at in range(SHORTEST_RUN)]
    Engine(prepare(plan)).process(plain, [0.0] * len(plain)).json_lines()
