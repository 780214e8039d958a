"""Whether each of a node's jobs gets anywhere, and if not, why: for probes, metrics and the log."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from prometheus_client.core import GaugeMetricFamily, Metric

from matcher.kafka.protocol import Link
from matcher.node.logging import log
from matcher.node.takeover import Tenure

STALLED_SECONDS = 15
_SILENT_SECONDS = 5
_SETTLED_SECONDS = 3
_REMINDER_SECONDS = 60


@dataclass(eq=False)
class Job:
    """Something that a node runs for ever. The event loop writes to it, and any thread reads."""

    name: str
    failure: str | None = None
    """Why an attempt ended, if there has been no progress since."""
    link: Link | None = None
    started: float = 0.0
    moved: float = field(default_factory=time.monotonic)
    _told: tuple[float, str] | None = None

    @property
    def idle_seconds(self) -> float:
        return time.monotonic() - self.moved

    @property
    def stall(self) -> str | None:
        seconds = self.idle_seconds
        if seconds < STALLED_SECONDS:
            return None
        return f"{self.name}: no progress for {seconds:.0f} s. {self._cause()}"

    def review(self) -> None:
        """Take note of progress, and log a stall's start, its changes and its end."""
        if (moved := self._progress()) and moved > self.moved:
            self.moved, self.failure = moved, None
        now = time.monotonic()
        if stall := self.stall:
            when, cause = self._told or (-_REMINDER_SECONDS, "")
            if now - when > (_REMINDER_SECONDS if cause == self._cause() else _SILENT_SECONDS):
                log.error("%s", stall, extra=self.label)
                self._told = now, self._cause()
        elif self._told:
            log.info("%s: making progress again.", self.name, extra=self.label)
            self._told = None

    @property
    def label(self) -> dict[str, int]:
        return {}

    def _progress(self) -> float | None:
        """The latest time at which the job is known to have been well."""
        link, now = self.link, time.monotonic()
        settled = link and not link.retrying and now - self.started > _SETTLED_SECONDS
        return now if self.failure is None or settled else None

    def _cause(self) -> str:
        return self.failure or "The node's processor may be overloaded."


@dataclass(eq=False)
class PartitionJob(Job):
    """It progresses by committing a new offset, or by finding that all is served.

    A commit alone is not enough, because every new attempt begins with an empty one.
    """

    partition: int = 0
    tenure: Tenure | None = None
    """The latest, which stays after a failure until there is a new one."""

    @property
    def label(self) -> dict[str, int]:
        return {"partition": self.partition}

    @property
    def serving(self) -> Tenure | None:
        tenure = self.tenure
        return tenure if tenure and tenure.loop.link is self.link else None

    def why_not_ready(self) -> str | None:
        if stall := self.stall:
            return stall
        if (tenure := self.serving) is None or not tenure.loop.restored:
            throttled = self.link and self.link.throttled
            return f"{self.name} is being restored. {throttled or ''}".rstrip()
        if self.failure:
            return f"{self.name} has made no progress since it failed. {self.failure}"
        if tenure.loop.silence > _SILENT_SECONDS:
            return f"{self.name} is waiting for Kafka, or for a plan."
        return None

    def _progress(self) -> float | None:
        if (tenure := self.tenure) is None:
            return None
        commits = tenure.transactions
        seen = tenure.loop.link.sightings.get(commits.source)
        caught_up = seen.time if seen and seen.offset == commits.offset >= seen.end else 0.0
        moved = max(commits.advanced, caught_up)
        return moved if self.serving or not self.failure else None

    def _cause(self) -> str:
        link, tenure = self.link, self.serving
        if link and (trouble := link.retrying or _open_transaction(link) or link.throttled):
            return trouble
        if self.failure:
            return self.failure
        if tenure and tenure.loop.schema_wait.cause:
            return tenure.loop.schema_wait.cause
        if tenure and tenure.loop.silence < 0:
            return "One batch is still being matched. If a utility of yours hangs, correct it."
        return (
            "It waits for a broker's reply, its state or a plan. Check the brokers and their "
            "quotas, and look in this log for a plan that is slow to prepare."
        )


class PartitionProgress:
    """All of a node's jobs. A Prometheus collector."""

    def __init__(self) -> None:
        self.partitions: dict[int, PartitionJob] = {}
        self._others: list[Job] = []

    def add(self, job: Job) -> None:
        if isinstance(job, PartitionJob):
            self.partitions[job.partition] = job
        else:
            self._others.append(job)

    def review(self) -> None:
        for job in (*self.partitions.values(), *self._others):
            job.review()

    def why_not_ready(self) -> str | None:
        jobs = [job for _, job in sorted(self.partitions.copy().items())]
        stalls = (job.stall for job in (*jobs, *self._others))
        return next(filter(None, (*stalls, *(job.why_not_ready() for job in jobs))), None)

    def collect(self) -> Iterator[Metric]:
        family = GaugeMetricFamily(
            "matcher_stalled_seconds",
            f"Time since the partition last made progress, or 0 if under {STALLED_SECONDS} s.",
            labels=["partition"],
        )
        for partition, job in self.partitions.copy().items():
            family.add_metric([str(partition)], job.idle_seconds if job.stall else 0)
        yield family


def _open_transaction(link: Link) -> str | None:
    for (topic, _), seen in link.sightings.copy().items():
        if seen.stable_end <= seen.offset < seen.end and time.monotonic() - seen.time < 2:
            return (
                f"A producer's transaction on {topic} stays open at offset {seen.stable_end}. "
                "Commit or abort it (kafka-transactions.sh does), or wait for its timeout."
            )
    return None
