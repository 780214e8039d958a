"""Compiling the kernels before the first arrival has to wait for them."""

import numpy as np
from msgspec.structs import replace

from matcher.columnar.event_batch import EventBatch
from matcher.engine.engine import Engine
from matcher.engine.prepared_plan import prepare
from matcher.engine.runs import SHORTEST_RUN
from matcher.model.events import Arrival, Declined, Event, Pinned, TaskOpened, TaskUpdated, Tick
from matcher.model.market import Market, Task, WorkerType
from matcher.model.plan import POLICIES, Flows, Plan, Resolution


def warm_up() -> None:
    """Slow the first time on a machine. After that it only loads the kernels from their cache."""
    EventBatch.read(b"", np.empty((0, 2), np.int64))[0].digests()
    market = Market("m", (Task("t", 1, {"s": 1}),), (WorkerType("w", ("s",)),))
    for policy in POLICIES:
        plan = Plan(
            market=market,
            policy=policy,
            rates=(1.0,),
            flows=Flows((0,), (0,), (1.0,)),
            prices=(0.0,),
            resolution=Resolution(times=2, exact_skills=1, levels=2, table_bytes=1000),
            floor=0.0,
        )
        plain: list[Event] = [Arrival(f"{at}", "m", "w") for at in range(SHORTEST_RUN)]
        Engine(prepare(plan)).process(plain, [0.0] * len(plain)).json_lines()
        task = Task("live", 1, {"s": 1}, deadline=9.0)
        events: list[Event] = [
            Arrival("a", "m", "w", wait=1.0),
            Arrival("b", "m", "w", tasks=("live",), wait=1.0),
            TaskOpened("o", "m", task),
            Declined("d", "m", "a", "t"),
            Pinned("p", "m", "t"),
            TaskUpdated("u", "m", replace(market.tasks[0], capacity=2)),
            Tick("t", "m"),
        ]
        engine = Engine(prepare(replace(plan, market=replace(market, edition=2))))
        engine.process(events, [0.0] * (len(events) - 1) + [9.0])
