"""Running a job for ever, and noticing topics that are deleted meanwhile."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping

from matcher.errors import MatcherError
from matcher.kafka.connection import Connection
from matcher.kafka.protocol import Link, LinkError
from matcher.kafka.topics import Topics
from matcher.node.logging import log
from matcher.node.progress import Job, PartitionJob

_LONGEST_PAUSE = 2.0
_WATCH_SECONDS = 2
_CANCEL_SECONDS = 6.0  # longer than a partition gives its last commit


async def keep_running(
    connection: Connection, topics: Topics, job: Job, work: Callable[[Link], Awaitable[None]]
) -> None:
    """From its start and on new connections after each failure, unless no retry can mend it."""
    pause, told = 0.0, ""
    while True:
        job.started = time.monotonic()
        try:
            async with Link(connection.settings(), topics.names) as job.link:
                await work(job.link)
        except Exception as error:
            if isinstance(error, MatcherError) and not isinstance(error, LinkError):
                raise
            job.review()
            expected = isinstance(error, LinkError)
            job.link, job.failure = None, str(error) if expected else _unexpected(error)
            if time.monotonic() - job.started > 30:
                pause, told = 0.0, ""
            if told != (told := job.failure):
                trace = None if expected else error
                log.warning(
                    "%s: %s Starting over.", job.name, told, exc_info=trace, extra=job.label
                )
        await asyncio.sleep(pause)
        pause = min(2 * pause + 0.05, _LONGEST_PAUSE)


def cancel_for_good(task: asyncio.Task[None], again_after: float = _CANCEL_SECONDS) -> None:
    """A cancellation that comes together with a failure can be lost, and the job would retry."""
    if task.cancel():
        task.get_loop().call_later(again_after, cancel_for_good, task, again_after)


async def watch_topics(link: Link, topics: Topics, jobs: Mapping[int, PartitionJob]) -> None:
    """An idle partition would never find that its state is gone, so this makes it commit."""
    while True:
        await link.refresh()
        for partition, job in list(jobs.items()):
            if tenure := job.serving:
                target = topics.state, partition
                reached = tenure.transactions.reached[target]
                if not link.has(topics.state) or (
                    await link.end_offset(target, committed=False) < reached
                ):
                    tenure.state.unwritten = True
        for name in topics.names:
            link.partitions(name)
        await asyncio.sleep(_WATCH_SECONDS)


def _unexpected(error: Exception) -> str:
    return (
        f"{type(error).__name__}: {str(error)[:200]}. Report this, with the traceback in the log."
    )
