"""Following what the nodes write, and putting it in words."""

import asyncio
from collections.abc import AsyncGenerator, Iterable
from contextlib import aclosing
from typing import Any

import msgspec
from aiokafka import TopicPartition

from matcher.kafka.connection import REQUEST_SECONDS, Connection, started
from matcher.kafka.dead_letters import DeadLetter
from matcher.kafka.topics import find_topics
from matcher.model.events import (
    Assignment,
    Decision,
    Reason,
    Record,
    Released,
    ReleaseReason,
    WaitEnd,
    WaitEnded,
)
from matcher.terminal import amount

_RECENT_OFFSETS = 20
_FETCH_BYTES = 500_000
_WHY: dict[Reason | ReleaseReason | WaitEnd | None, str] = {
    "no_eligible_task": "no open task is theirs to take",
    "tasks_full": "their tasks are full",
    "nothing_to_add": "they would add nothing",
    "held_for_better": "the slots are held for a better fit",
    "not_drawn": "the plan's draw passed them over",
    "declined": "they declined",
    "expired": "the offer expired",
    "task_closed": "the task closed",
    "task_updated": "the task changed, and they no longer fit",
    "task_cancelled": "the task was cancelled",
    "timeout": "their time is up",
    "left": "they left",
    "replaced": "they checked in again",
    "round_ended": "the round ended",
}


async def follow(
    connection: Connection, from_start: bool, to_end: bool = False
) -> AsyncGenerator[Record | DeadLetter, None]:
    """Committed records, from each partition's last few unless `from_start`."""
    topics = await find_topics(connection)
    decoders: dict[str, msgspec.json.Decoder[Any]] = {
        topics.assignments: msgspec.json.Decoder(Record),
        topics.dead_letters: msgspec.json.Decoder(DeadLetter),
    }
    async with aclosing(
        committed(connection, decoders, topics.partitions, from_start, to_end)
    ) as records:
        async for record in records:
            try:
                yield decoders[record.topic].decode(record.value or b"")
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                continue  # no node wrote it, and the audit says so


async def committed(
    connection: Connection, topics: Iterable[str], count: int, from_start: bool, to_end: bool
) -> AsyncGenerator[Any, None]:
    """aiokafka's records, of topics that have `count` partitions each."""
    partitions = [TopicPartition(t, n) for t in topics for n in range(count)]
    # A reply that would pass a quota comes back empty, so large fetches might never succeed.
    async with started(connection.consumer(fetch_max_bytes=_FETCH_BYTES)) as consumer:
        consumer.assign(partitions)
        async with asyncio.timeout(REQUEST_SECONDS):
            firsts = await consumer.beginning_offsets(partitions)
            ends = firsts if from_start and not to_end else await consumer.end_offsets(partitions)
        for partition in partitions:
            recent = 0 if from_start else ends[partition] - _RECENT_OFFSETS
            consumer.seek(partition, max(firsts[partition], recent))
        while not to_end or any([await consumer.position(p) < ends[p] for p in partitions]):
            for partition, records in (await consumer.getmany(timeout_ms=200)).items():
                for record in records:
                    if not to_end or record.offset < ends[partition]:
                        yield record


def in_words(record: Record) -> str:
    if isinstance(record, Released):
        return f"{record.arrival} leaves {record.task}: {_WHY[record.reason]}"
    if isinstance(record, WaitEnded):
        return f"{record.arrival} waits no more: {_WHY[record.reason]}"
    about = ", ".join(filter(None, (record.type, record.worker)))
    who = f"{record.arrival} ({about})" if about else record.arrival
    if isinstance(record, Decision) and record.reason == "waiting":
        return f"{who} waits for a task"
    if isinstance(record, Decision) and not record.tasks:
        return f"{who} gets no task: {_WHY.get(record.reason)}"
    return f"{who} joins {' and '.join(map(_joining, record.tasks))}"


def _joining(given: Assignment) -> str:
    skills = f" for {', '.join(given.covers)}" if given.covers else ""
    role = f" as {given.role}" if given.role else ""
    return f"{given.task}{role}{skills} (+{amount(given.gain)})"
