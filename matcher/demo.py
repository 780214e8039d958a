"""One example market under every policy, on the same arrivals: through Kafka, or in process."""

import asyncio
import os
import random
import sys
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, aclosing, contextmanager
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from matcher.broker.children import Child, end, spawn
from matcher.eligibility.graph import build_graph
from matcher.engine import Engine, prepare
from matcher.errors import MatcherError
from matcher.files.market.load import load_market
from matcher.kafka.connection import Connection
from matcher.kafka.watching import follow
from matcher.model.events import Arrival, Decision
from matcher.model.plan import POLICIES, Plan
from matcher.planning.lp.online_lp import hindsight
from matcher.planning.planner import make_plan
from matcher.store.plan_topic import publish
from matcher.store.status import read_status

_SENDING_SECONDS = 3
_MOST_SECONDS = 240

OnDecision = Callable[[Decision], None]


class Demo:
    """Each policy has its own copy of the market, so that they do not compete for slots."""

    def __init__(self, seed: int) -> None:
        self.market = market = load_market("example:jobs")
        rates = [worker.rate for worker in market.workers]
        drawn = random.Random(seed).choices(range(len(rates)), rates, k=market.horizon)
        self.hindsight = hindsight(
            build_graph(market), np.bincount(drawn, minlength=len(rates)).astype(float)
        )
        self.plans: list[Plan] = [
            make_plan(replace(market, name=f"{market.name}-{policy}"), policy, seed=seed)
            for policy in POLICIES
        ]
        self.arrivals = [
            Arrival(f"a{number}", plan.market.name, market.workers[worker].id)
            for number, worker in enumerate(drawn, 1)
            for plan in self.plans
        ]

    def run_in_process(self, on_decision: OnDecision) -> None:
        engines = {plan.market.name: Engine(prepare(plan)) for plan in self.plans}
        for arrival in self.arrivals:
            for record in engines[arrival.market].process([arrival], [time.time()]).records():
                if isinstance(record, Decision):
                    on_decision(record)

    @contextmanager
    def node(self, connection: Connection, folder: Path) -> Iterator["Pipeline"]:
        """Publish the plans and start a node."""
        for plan in self.plans:
            publish(connection, plan, partitions=3)
        with ExitStack() as children:
            pipeline = Pipeline(connection, folder, children)
            pipeline.start("node", "matcher.cli.main", "run", "--metrics-port", "0")
            yield pipeline


class Pipeline:
    """The node and the producer, each the real command in a process of its own."""

    def __init__(self, connection: Connection, folder: Path, ending: ExitStack) -> None:
        self._connection, self._folder, self._ending = connection, folder, ending
        self._children: dict[str, Child] = {}

    def start(self, name: str, module: str, *arguments: str) -> None:
        # The user's own settings are for another broker.
        env = {key: value for key, value in os.environ.items() if not key.startswith("MATCHER_")}
        command = [sys.executable, "-P", "-c", f"from {module} import main; main()", *arguments]
        command += ["--broker", self._connection.broker]
        self._children[name] = spawn(command, self._folder / f"{name}.log", env)
        self._ending.callback(end, self._children[name])

    def wait_for_node(self, markets: int) -> None:
        async def adopted() -> None:
            while True:
                status = await read_status(self._connection, None, lambda _: None)
                if sum(market.status == "live" for market in status.markets) == markets:
                    return
                await asyncio.sleep(0.3)

        self._connection.run(self._supervised(adopted()))

    def stream(self, arrivals: list[Arrival], on_decision: OnDecision) -> None:
        log = self._folder / "arrivals.jsonl"
        log.write_bytes(msgspec.json.Encoder().encode_lines(arrivals))
        rate = str(len(arrivals) / _SENDING_SECONDS)
        self.start("producer", "producers.cli", "replay", str(log), "--rate", rate)

        async def decided() -> None:
            left = len(arrivals)
            async with aclosing(follow(self._connection, from_start=True)) as records:
                async for record in records:
                    if not isinstance(record, Decision):
                        raise MatcherError(f"The demo expected a decision, and got {record}.")
                    on_decision(record)
                    if not (left := left - 1):
                        return

        self._connection.run(self._supervised(decided()))

    async def _supervised(self, work: Coroutine[None, None, None]) -> None:
        task, deadline = asyncio.create_task(work), time.monotonic() + _MOST_SECONDS
        while not task.done():
            for name, child in self._children.items():
                if child.poll():
                    lines = (self._folder / f"{name}.log").read_text(errors="replace").splitlines()
                    raise MatcherError("\n".join([f"The demo's {name} failed.", *lines[-5:]]))
            if time.monotonic() > deadline:
                raise MatcherError(f"The demo's node made no progress in {_MOST_SECONDS} s.")
            await asyncio.wait([task], timeout=0.2)
        task.result()
