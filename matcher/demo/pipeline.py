"""The demo's way through Kafka."""

import asyncio
import os
import sys
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, aclosing, contextmanager
from pathlib import Path

import msgspec

from matcher.broker.children import Child, end, spawn
from matcher.demo.jobs import OnDecision
from matcher.demo.staffing_day import StaffingDay
from matcher.errors import MatcherError
from matcher.kafka.connection import Connection, started
from matcher.kafka.dead_letters import DeadLetter
from matcher.kafka.topics import find_topics
from matcher.kafka.watching import follow
from matcher.model.events import Arrival, Decision, Record
from matcher.model.plan import Plan
from matcher.store.plan_topic import publish
from matcher.store.status import read_status

_SENDING_SECONDS = 3
_MOST_SECONDS = 240


@contextmanager
def running_node(connection: Connection, plans: list[Plan], folder: Path) -> Iterator["Pipeline"]:
    """Publish the plans and start a node."""
    for plan in plans:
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
        left = len(arrivals)

        def is_last(record: Record) -> bool:
            nonlocal left
            if not isinstance(record, Decision):
                raise MatcherError(f"The demo expected a decision, and got {record}.")
            on_decision(record)
            return not (left := left - 1)

        markets = {arrival.market for arrival in arrivals}
        self._connection.run(self._supervised(self._read(markets, is_last)))

    def play(self, day: StaffingDay) -> None:
        async def played() -> None:
            await self._send_past(day)
            await self._read({day.plan.market.name}, day.take)

        self._connection.run(self._supervised(played()))

    async def _send_past(self, day: StaffingDay) -> None:
        """In one batch, or the node would bring the market up to the present between two events."""
        topics, market = await find_topics(self._connection), day.plan.market.name
        async with started(self._connection.producer()) as producer:
            batch = producer.create_batch()
            for event, seconds in zip(day.events, day.times, strict=True):
                value = msgspec.json.encode(event)
                batch.append(key=market.encode(), value=value, timestamp=round(seconds * 1000))
            await (await producer.send_batch(batch, topics.events, partition=topics.home(market)))

    async def _read(self, markets: set[str], is_last: Callable[[Record], bool]) -> None:
        async with aclosing(follow(self._connection, from_start=True)) as records:
            async for record in records:
                if isinstance(record, DeadLetter):
                    raise MatcherError(f"The demo's node refused an event: {record.message}")
                if record.market in markets and is_last(record):
                    return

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
