"""A node: it joins the group, serves the partitions that it is dealt, and outlasts failures."""

import asyncio
import signal
import time
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from aiokafka import errors

from matcher import engine
from matcher.errors import MatcherError
from matcher.kafka import decode, encode, headers
from matcher.kafka.connection import Connection
from matcher.kafka.protocol import Link, LinkError
from matcher.kafka.threads import in_thread
from matcher.kafka.topics import TopicError, ensure_topics
from matcher.node import dedup
from matcher.node.faust_app import MatcherApp
from matcher.node.intake import TimeRules
from matcher.node.logging import log
from matcher.node.metrics import Metrics
from matcher.node.partition_loop import NodeServices, PartitionLoop
from matcher.node.plan_cache import PlanCache
from matcher.node.progress import Job, PartitionJob, PartitionProgress
from matcher.node.takeover import check_partitions, take
from matcher.node.ticks import keep_time
from matcher.node.tuning import tune_process
from matcher.node.upkeep import cancel_for_good, keep_running, watch_topics
from matcher.node.watchdog import start_watchdog
from matcher.store.state_reader import partitions_recorded

if TYPE_CHECKING:
    from matcher.kafka.registry.schemas import Schemas

_STUCK_SECONDS = 120
_LEAVE_SECONDS = 3
_NOT_JOINED = (
    "The node is not in the group. Unless it is waiting out a dead node's session, check that the "
    "brokers are up. With fewer than three, lower their offsets.topic.replication.factor and "
    "transaction.state.log.replication.factor."
)


@dataclass(frozen=True)
class NodeSettings:
    partitions: int | None
    replication_factor: int | None
    max_skew: float
    session_timeout: float
    standby_bytes: int


class Node:
    def __init__(
        self, connection: Connection, settings: NodeSettings, schemas: "Schemas | None" = None
    ) -> None:
        self.metrics, self.progress = Metrics(), PartitionProgress()
        self._connection, self._settings, self._schemas = connection, settings, schemas
        self._loop: asyncio.AbstractEventLoop | None = None
        self._shared: NodeServices | None = None
        self._partitions: dict[int, asyncio.Task[None]] = {}
        self._loops: dict[int, PartitionLoop] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._pulse: float | None = None

    async def run(self, probes: str) -> None:
        """Serve until SIGTERM or SIGINT. Raises what no retry can mend."""
        self._loop = loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[None] = loop.create_future()
        shared = await self._set_up()
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, self._end)
        log.info("Serving %s, with metrics on %s.", shared.topics.events, probes)
        app, plan_cache = shared.app, shared.plan_cache
        self._keep_running(shared, Job("Following plans"), plan_cache.follow)
        self._start(plan_cache.stand_by(self._partitions, self._settings.standby_bytes))
        group = self._connection.prefix
        ticks = partial(keep_time, shared=shared, group=group, loops=self._loops)
        self._keep_running(shared, Job("Writing ticks"), ticks)
        watch = partial(watch_topics, topics=shared.topics, jobs=self.progress.partitions)
        self._keep_running(shared, Job("Watching the topics"), watch)
        self._start(self._watch_progress(app))
        self._shared = shared
        await app.start()
        self._start(self._watch_group(app))
        try:
            await self._ended
        finally:
            await self._stop(app)

    def stuck(self) -> bool:
        return self._pulse is not None and time.monotonic() - self._pulse > _STUCK_SECONDS

    def why_not_ready(self) -> str | None:
        if self._shared is None or self._ended.done():
            return "The node is starting or stopping."
        if not self._shared.app.joined:
            return _NOT_JOINED
        if self._shared.app.held - self.progress.partitions.keys():
            return "The node is taking up its partitions."
        return self.progress.why_not_ready()

    def refresh_metrics(self) -> None:
        """Called from another thread. If a batch takes too long, the last readings stand."""
        if self._loop and self._shared:
            with suppress(Exception):
                asyncio.run_coroutine_threadsafe(self._read_markets(), self._loop).result(1.5)
        self.metrics.partitions = len(self._partitions)
        self.metrics.ready = self.why_not_ready() is None

    async def _set_up(self) -> NodeServices:
        connection, settings = self._connection, self._settings
        topics = await ensure_topics(connection, settings.partitions, settings.replication_factor)
        async with Link(connection.settings(), [topics.state]) as link:
            recorded = await partitions_recorded(link, topics.state)
        check_partitions(topics, recorded or topics.partitions, topics.partitions)
        # A node that joined while it compiles would take partitions from those that can serve.
        loading = in_thread(load_kernels)
        if not (await asyncio.wait([loading], timeout=5))[0]:
            log.info("Compiling the kernels. This takes a minute or two, once per machine.")
        await loading
        tune_process()
        start_watchdog()
        app = MatcherApp(connection, topics.events, settings.session_timeout, self._assigned)
        return NodeServices(
            app,
            topics,
            PlanCache(topics, self._refused),
            self.metrics,
            TimeRules(settings.max_skew),
            self._schemas,
        )

    def _refused(self, line: str) -> None:
        self.metrics.count("plans_refused")
        log.error("%s", line)

    def _assigned(self, partitions: set[int], unbroken: bool) -> None:
        """After a break in membership, another node may have moved any partition on."""
        assert self._shared is not None
        if self._ended.done():
            return
        self.metrics.count("rebalances")
        log.info("This node has the partitions %s.", sorted(partitions))
        leaving = {p: t for p, t in self._partitions.items() if not unbroken or p not in partitions}
        for partition, task in leaving.items():
            cancel_for_good(task)
            del self._partitions[partition], self.progress.partitions[partition]
        for partition in sorted(partitions - self._partitions.keys()):
            job = PartitionJob(f"Partition {partition}", partition=partition)
            own = partial(self._own, self._shared, job)
            self._partitions[partition] = self._keep_running(self._shared, job, own)

    async def _own(self, shared: NodeServices, job: PartitionJob, link: Link) -> None:
        topics, partition = shared.topics, job.partition
        check_partitions(topics, topics.partitions, link.partitions(topics.events))
        if job.tenure and (job.tenure.rewritten or not link.has(topics.state)):
            await self._mend_topics()
        job.tenure = await take(shared, link, partition, job.tenure)
        self._loops[partition] = serving = job.tenure.loop
        try:
            await serving.run()
        except Exception:
            self.metrics.count("recoveries")
            raise
        finally:
            if self._loops.get(partition) is serving:
                del self._loops[partition]
                self.metrics.readings.pop(partition, None)
                self.metrics.lags.pop(partition, None)

    async def _mend_topics(self) -> None:
        """As at the start, but a node that holds the only copy of some state must not exit."""
        try:
            await ensure_topics(self._connection, None, self._settings.replication_factor)
        except TopicError as error:
            raise LinkError(str(error)) from error
        except (errors.KafkaError, TimeoutError) as error:
            raise LinkError(str(self._connection.explain(error))) from error

    def _keep_running(
        self, shared: NodeServices, job: Job, work: Callable[[Link], Awaitable[None]]
    ) -> asyncio.Task[None]:
        self.progress.add(job)
        return self._start(keep_running(self._connection, shared.topics, job, work))

    async def _watch_progress(self, app: MatcherApp) -> None:
        joining = Job("Joining the group")
        while True:
            joining.failure = None if app.joined else _NOT_JOINED
            joining.review()
            self.progress.review()
            await asyncio.sleep(0.25)

    async def _watch_group(self, app: MatcherApp) -> None:
        while True:
            self._pulse = app.busy_since or time.monotonic()
            try:
                await app.check()
            except errors.InvalidSessionTimeoutError:
                raise MatcherError(
                    f"Kafka refuses a session of {app.session_timeout:g} s. Give --session-timeout "
                    "between its group.min.session.timeout.ms and group.max.session.timeout.ms."
                ) from None
            except errors.KafkaError as error:
                if not error.retriable:
                    raise self._connection.explain(error) from error
            await asyncio.sleep(0.5)

    async def _read_markets(self) -> None:
        async def update(partition: int, serving: PartitionLoop) -> None:
            readings = await serving.readings()
            if self._loops.get(partition) is serving:
                self.metrics.readings[partition] = readings

        await asyncio.gather(*(update(*pair) for pair in self._loops.items()))

    def _start(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def finished(task: asyncio.Task[None]) -> None:
            self._tasks.discard(task)
            if not task.cancelled():
                self._end(task.exception())

        task = asyncio.create_task(job)
        task.add_done_callback(finished)
        self._tasks.add(task)
        return task

    def _end(self, error: BaseException | None = None) -> None:
        if self._ended.done():
            return
        if error:
            self._ended.set_exception(error)
        else:
            log.info("Stopping.")
            self._ended.set_result(None)

    async def _stop(self, app: MatcherApp) -> None:
        """Finish the commits under way, then leave, so that the others take over at once."""
        for task in self._tasks:
            cancel_for_good(task)
        await asyncio.gather(*self._tasks, return_exceptions=True)
        with suppress(TimeoutError, errors.KafkaError):
            async with asyncio.timeout(_LEAVE_SECONDS):
                await app.leave()
                await app.stop()


def load_kernels() -> None:
    engine.warm_up()
    dedup.warm_up()
    encode.warm_up()
    decode.warm_up()
    headers.warm_up()
