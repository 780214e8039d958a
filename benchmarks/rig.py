"""The broker, input and stopwatch that the stream benchmarks share."""

import asyncio
import itertools
import json
import signal
import sys
import tempfile
import time
import urllib.request
from collections import Counter, defaultdict
from contextlib import asynccontextmanager, contextmanager
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np
import psutil
from msgspec.structs import replace
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.markets import generated
from matcher.broker.children import end, spawn
from matcher.broker.embedded import HOST, Broker, free_ports
from matcher.kafka.connection import Connection
from matcher.kafka.protocol import Link
from matcher.kafka.record_batches import now_ms, pack, seal, unpack
from matcher.kafka.topics import ensure_topics, home_partition
from matcher.model.plan import sealed
from matcher.planning.planner import make_plan
from matcher.store.plan_records import plan_records

PATIENCE = 600
_prefixes = (f"bench{number}" for number in itertools.count())


@contextmanager
def embedded_broker(**options):
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder), **options) as broker:
        yield broker


@cache
def planned(tasks, **shape):
    """A lookahead plan whose horizon ends before the tasks fill: 50 candidates per arrival."""
    shape |= {"slots": (3, 6), "worker_slots": 1}
    market = generated("m", tasks, tasks * 3 // 10, 50, tasks * 12 // 5, seed=1, **shape)
    return make_plan(market, estimate=False)


def copies(plan, count, partitions=1, homes=(0,)):
    """The plan under `count` names, at home on each of `homes` in turn."""
    names = (f"m{number}" for number in itertools.count())
    chosen = [
        next(name for name in names if home_partition(name, partitions) == home)
        for home in itertools.islice(itertools.cycle(homes), count)
    ]
    return [
        sealed(replace(plan, market=replace(plan.market, name=name), created=time.time()))
        for name in chosen
    ]


def arrivals(plan, count=None, first=0):
    """Keys and values of arrivals drawn at the plan's rates: by default, one horizon of them."""
    rates, name = np.array(plan.rates), plan.market.name.encode()
    random = np.random.default_rng([first, *name])
    drawn = random.choice(len(rates), count or plan.horizon, p=rates / rates.sum()).tolist()
    types = [worker.id.encode() for worker in plan.market.workers]
    form = b'{"id":"a%d","market":"%b","type":"%b","worker":"u%d"}'
    return [(name, form % (n, name, types[j], n)) for n, j in enumerate(drawn, first)]


class Process:
    def __init__(self, command, log):
        self.log, self.port = log, None
        self.child = spawn([str(word) for word in command], log)
        self.usage = psutil.Process(self.child.pid)

    def metric(self, name):
        return self.metrics()[name]

    def metrics(self):
        """The sum of each one's samples, all from one reading."""
        sums = Counter()
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(f"http://{HOST}:{self.port}/metrics", timeout=30) as page:
                families = text_string_to_metric_families(page.read().decode())
        except OSError:
            return sums
        for sample in (sample for family in families for sample in family.samples):
            sums[sample.name] += sample.value
        return sums

    def logged(self, words):
        """When a node with `--log-format json` first logged these words, if it has."""
        lines = [json.loads(line) for line in self.log.read_text().splitlines() if words in line]
        return datetime.fromisoformat(lines[0]["time"]).timestamp() if lines else None

    @property
    def megabytes(self):
        return self.usage.memory_info().rss / 1e6


class Rig:
    """Fresh topics, and the processes that serve them."""

    def __init__(self, broker, prefix, topics, link):
        self.broker, self.prefix, self.topics, self.link = broker, prefix, topics, link
        self.processes = []

    def start_node(self, *options, program=None):
        (port,) = free_ports(1)
        where = ("--broker", self.broker.address, "--prefix", self.prefix, "--metrics-port", port)
        program = program or Path(sys.executable).with_name("matcher")
        node = self._start(program, "run", *where, *options)
        node.port = port
        return node

    def start_rival(self, name, *arguments):
        words = (name, self.broker.address, self.prefix, *arguments)
        return self._start(sys.executable, "-m", "benchmarks.rivals", *words)

    async def publish(self, plans):
        records = [pair for plan in plans for pair in plan_records(plan)]
        await self.write({(self.topics.plans, 0): _packed(records)})

    def packed(self, events, partition=None, headers=()):
        """Batches for `write`. Events go to their market's home, unless told otherwise."""
        shares = defaultdict(list)
        for key, value in events:
            home = self.topics.home(key.decode()) if partition is None else partition
            shares[self.topics.events, home].append((key, value))
        return {target: _packed(share, headers) for target, share in shares.items()}

    def timed(self, market, events):
        """As `packed`, for one market's times and values."""
        records = [(round(1000 * at), market.encode(), value, []) for at, value in events]
        return {(self.topics.events, self.topics.home(market)): pack(records)}

    async def write(self, batches):
        for turn in itertools.zip_longest(*batches.values()):
            await self.link.produce({t: b for t, b in zip(batches, turn, strict=True) if b})

    @asynccontextmanager
    async def released_at_once(self, batches):
        """Write the batches in a transaction, which commits as the block ends."""
        producer = await self.link.fence(f"{self.prefix}-input")
        await self.link.add_partitions(producer, batches)
        for target, queue in batches.items():
            sequence = 0
            for batch in queue:
                sequence = seal(batch, producer.id, producer.epoch, sequence)
                await self.link.produce({target: batch}, producer)
        yield
        await self.link.commit(producer)

    def processor_seconds(self):
        """Of the nodes or the rival, without the broker."""
        return sum(sum(process.usage.cpu_times()[:2]) for process in self.processes)

    async def committed(self):
        """Offsets of committed decisions. Each transaction's marker takes one too."""
        targets = [(self.topics.assignments, p) for p in range(self.topics.partitions)]
        return sum([await self.link.end_offset(target, committed=True) for target in targets])

    async def served(self):
        """The offset that the group has committed on the first partition."""
        return max(0, (await self.link.group_offsets(self.prefix, self.topics.events, [0]))[0])

    async def restore_seconds(self):
        """Restart the only node. From its being dealt the partition to its first commit."""
        (node,) = self.processes
        self.stop(node, signal.SIGTERM)
        end(node.child, patience=30)
        node = self.start_node("--log-format", "json")
        await self.until(lambda: node.logged("under the plan"), pause=0.05)
        return node.logged("under the plan") - node.logged("the partitions")

    async def decisions(self, partition=0, offset=0):
        """Lists of committed decisions, as they come."""
        while True:
            fetched = await self.link.fetch((self.topics.assignments, partition), offset, 0.1)
            batch = unpack(fetched, offset)
            self.check()
            yield [record.value for record in batch.records]
            offset = batch.next

    async def all_decisions(self):
        found = []
        for partition in range(self.topics.partitions):
            target, offset = (self.topics.assignments, partition), 0
            while offset < await self.link.end_offset(target, committed=True):
                batch = unpack(await self.link.fetch(target, offset), offset)
                found += [record.value for record in batch.records]
                offset = batch.next
        return found

    async def until(self, condition, pause=0.1):
        """Poll a condition, which may be a coroutine function."""
        async with asyncio.timeout(PATIENCE):
            while not (await met if asyncio.iscoroutine(met := condition()) else met):
                self.check()
                await asyncio.sleep(pause)

    async def until_decided(self, count):
        async def enough():
            return len(await self.all_decisions()) >= count

        await self.until(enough)

    def stop(self, process, number):
        self.processes.remove(process)
        process.child.send_signal(number)

    def stop_all(self):
        while self.processes:
            end(self.processes.pop().child)

    def check(self):
        for process in self.processes:
            if process.child.poll() is not None:
                raise SystemExit(f"A process of the benchmark failed:\n{process.log.read_text()}")

    def _start(self, *command):
        log = self.broker.data / f"{self.prefix}-{time.monotonic_ns()}.log"
        self.processes.append(Process(command, log))
        return self.processes[-1]


@asynccontextmanager
async def fresh_rig(broker, partitions=1):
    connection = Connection(broker.address, next(_prefixes))
    topics = await ensure_topics(connection, partitions)
    async with Link(connection.settings(), topics.names) as link:
        rig = Rig(broker, connection.prefix, topics, link)
        try:
            yield rig
        finally:
            rig.stop_all()


def in_turns(rows, broker, options):
    """By row, the figures of each round. The rows take turns, since the machine's speed drifts."""
    runs = {name: [] for name in rows if name in (options.rows or rows)}
    for _, name in itertools.product(range(options.rounds), runs):
        runs[name].append(asyncio.run(rows[name](broker)))
        print(name, json.dumps(runs[name][-1]), file=sys.stderr, flush=True)
    return runs


def median_of(runs):
    """The median of each figure over several runs."""
    return {name: float(np.median([run[name] for run in runs])) for name in runs[0]}


def _packed(pairs, headers=()):
    now = now_ms()
    return pack([(now, key, value, [*headers]) for key, value in pairs])
