"""What the node is measured against: python -m benchmarks.rivals NAME BROKER PREFIX ARGUMENT.

`bare` only copies, and its argument is the size of a record. `quix` and `faust` run a plain greedy
matcher, and theirs is a market file. Each keeps one entry of its own state per task.
"""

import asyncio
import json
import logging
import sys
import tempfile
from pathlib import Path


class Greedy:
    """Takes the largest gains. Skills are bits, and the worth of each subset is looked up."""

    def __init__(self, path):
        market = json.loads(Path(path).read_text())
        tasks = {task["id"]: task for task in market["tasks"]}
        worths = {}
        for name, task in tasks.items():
            worths[name] = [0.0]
            for weight in task["weights"].values():
                worths[name] += [worth + weight for worth in worths[name]]
        self.skills = {name: list(task["weights"]) for name, task in tasks.items()}
        self.fresh = {name: (0, task["capacity"]) for name, task in tasks.items()}
        self.types = {
            worker["id"]: (
                worker.get("capacity", 1),
                [(t, self._bits(t, worker["skills"]), worths[t]) for t in worker["tasks"]],
            )
            for worker in market["workers"]
        }
        self.cache = {}

    def decide(self, event, load, store):
        """Reads go through a cache in memory, which spares the framework 50 reads per arrival."""
        market = event["market"]
        teams = self.cache.setdefault(market, {})
        capacity, candidates = self.types[event["type"]]
        gains = []
        for task, bits, worth in candidates:
            if task not in teams:
                teams[task] = load(f"{market}/{task}") or self.fresh[task]
            covered, free = teams[task]
            if free and (new := bits & ~covered):
                gains.append((worth[new], task, new))
        given = []
        for gain, task, new in sorted(gains, reverse=True)[:capacity]:
            covered, free = teams[task]
            teams[task] = covered | new, free - 1
            store(f"{market}/{task}", teams[task])
            covers = [skill for bit, skill in enumerate(self.skills[task]) if new >> bit & 1]
            given.append({"task": task, "gain": gain, "covers": covers})
        return {
            "event": "decision",
            "arrival": event["id"],
            "market": market,
            "type": event["type"],
            "worker": event.get("worker"),
            "tasks": given,
            "reason": None if given else "nothing_to_add",
            "policy": "greedy",
            "plan": "0" * 16,
        }

    def _bits(self, task, skills):
        return sum(1 << bit for bit, skill in enumerate(self.skills[task]) if skill in skills)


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


def quix(broker, prefix, market):
    from quixstreams import Application

    greedy = Greedy(market)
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
        state_dir=tempfile.mkdtemp(dir=Path(market).parent),
        loglevel="WARNING",
    )
    app.dataframe(app.topic(f"{prefix}.events")).apply(
        lambda event, state: greedy.decide(event, state.get, state.set), stateful=True
    ).to_topic(app.topic(f"{prefix}.assignments"))
    app.run()


def faust(broker, prefix, market):
    """At least once, which is Faust's default and the faster of its two modes."""
    import faust

    greedy = Greedy(market)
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
    {"bare": bare, "quix": quix, "faust": faust}[sys.argv[1]](*sys.argv[2:])
