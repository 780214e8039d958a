"""What the node is measured against: python -m benchmarks.rivals NAME BROKER PREFIX ARGUMENT.

`bare` only copies, and its argument is the size of a record. `quix` and `faust` run a plain greedy
matcher, and theirs is a market file. `quix_live` needs none, and takes a folder for its state.
Each keeps one entry of its own state per task.
"""

import asyncio
import logging
import sys
import tempfile
from pathlib import Path

from benchmarks.greedies import LiveGreedy, TypedGreedy


def bare(broker, prefix, size):
    from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

    value, output = b"x" * int(size), f"{prefix}.assignments"

    async def copy(consumer, producer):
        while True:
            for source, records in (await consumer.getmany(timeout_ms=1000)).items():
                async with producer.transaction():
                    batch, sends = producer.create_batch(), []
                    for record in records:
                        while batch.append(key=record.key, value=value, timestamp=None) is None:
                            sends.append(await producer.send_batch(batch, output, partition=0))
                            batch = producer.create_batch()
                    sends.append(await producer.send_batch(batch, output, partition=0))
                    await asyncio.gather(*sends)
                    offsets = {source: records[-1].offset + 1}
                    await producer.send_offsets_to_transaction(offsets, prefix)

    async def main():
        shared = {"bootstrap_servers": broker, "retry_backoff_ms": 2}
        consumer = AIOKafkaConsumer(
            f"{prefix}.events",
            group_id=prefix,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            max_partition_fetch_bytes=4 << 20,
            **shared,
        )
        producer = AIOKafkaProducer(transactional_id=prefix, max_batch_size=1_000_000, **shared)
        async with consumer, producer:
            await copy(consumer, producer)

    asyncio.run(main())


def quix(broker, prefix, market, library):
    greedy = TypedGreedy(market)

    def decide(event, _key, _timestamp, _headers, state):
        return greedy.decide(event, state.get, state.set)

    _run_quix(broker, prefix, decide, Path(market).parent, library)


def quix_live(broker, prefix, folder, library):
    greedy = LiveGreedy()

    def decide(event, _key, timestamp, _headers, state):
        return greedy.take(event, timestamp / 1000, state)

    _run_quix(broker, prefix, decide, folder, library)


def _run_quix(broker, prefix, decide, folder, library):
    """`library` is a folder in which to look for Quix Streams first."""
    sys.path.insert(0, library)
    from quixstreams import Application

    app = Application(
        broker,
        consumer_group=prefix,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        # Its default of 5 s would be most of a run, and it polls for up to 1 s when idle.
        commit_interval=1.0,
        consumer_poll_timeout=0.02,
        consumer_extra_config={"fetch.queue.backoff.ms": 10},
        producer_extra_config={"linger.ms": 100},
        state_dir=tempfile.mkdtemp(dir=folder),
        loglevel="WARNING",
    )
    events = app.dataframe(app.topic(f"{prefix}.events"))
    decisions = events.apply(decide, stateful=True, metadata=True).filter(bool)
    decisions.to_topic(app.topic(f"{prefix}.assignments"))
    app.run()


def faust(broker, prefix, market):
    """At least once, which is Faust's default and the faster of its two modes."""
    import faust

    greedy = TypedGreedy(market)
    app = faust.App(
        prefix,
        broker=f"kafka://{broker}",
        web_enabled=False,
        topic_partitions=1,
        stream_recovery_delay=0,
        broker_max_poll_records=2000,
        stream_buffer_maxsize=100_000,
        # Without these it sends a request for every record.
        producer_linger=0.1,
        producer_max_batch_size=500_000,
        datadir=tempfile.mkdtemp(dir=Path(market).parent),
    )
    teams, output = app.Table("teams", partitions=1), app.topic(f"{prefix}.assignments")

    @app.agent(app.topic(f"{prefix}.events"))
    async def match(events):
        async for event in events:
            decision = greedy.decide(event, teams.get, teams.__setitem__)
            await output.send(key=event["market"].encode(), value=decision)

    logging.disable(logging.INFO)  # at any level, it makes debug records only to drop them
    faust.Worker(app, loglevel="error", quiet=True).execute_from_commandline()


if __name__ == "__main__":
    rivals = {"bare": bare, "quix": quix, "quix_live": quix_live, "faust": faust}
    rivals[sys.argv[1]](*sys.argv[2:])
