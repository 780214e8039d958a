"""Where an event's time goes on a platform's traffic, in one thread and without Kafka."""

import gc
import time
from collections import Counter
from unittest.mock import patch

import numpy as np

from benchmarks import live, traffic
from benchmarks.rig import median_of
from matcher.columnar.event_batch import EventBatch
from matcher.engine import Engine, driver, prepare, warm_up
from matcher.engine.bookkeeper import Bookkeeper
from matcher.engine.outcome import Outcome
from matcher.engine.tape_writer import TapeWriter
from matcher.model.state import encode_state
from matcher.planning.planner import make_plan

_BATCH = 4096


class Stopwatch:
    """A stage's seconds leave out those of the stages that it calls."""

    def __init__(self):
        self.seconds = Counter()

    def timing(self, stage, function):
        def timed(*arguments):
            counted, start = self.seconds.total(), time.perf_counter()
            result = function(*arguments)
            self.seconds[stage] += time.perf_counter() - start - (self.seconds.total() - counted)
            return result

        return timed


def microseconds(timed=20 * _BATCH, repeats=3):
    """By traffic and stage, per event, once the market is full."""
    warm_up()
    gc.freeze()  # as a node does
    first = round(live.STEADY * traffic.RATE)
    figures = {}
    for market, make in (
        (traffic.live_market(), traffic.live),
        (traffic.dispatch_market(), traffic.dispatch),
    ):
        prepared, events = prepare(make_plan(market)), list(make(first + timed))
        runs = [_run(Engine(prepared), events[:first], events[first:]) for _ in range(repeats)]
        figures[market.name] = median_of(runs)
    return figures


def _run(engine, past, events):
    watch = Stopwatch()
    read, process = watch.timing("read", EventBatch.read), watch.timing("other", engine.process)
    records = watch.timing("records", Outcome.json_lines)
    delta = watch.timing("delta", lambda: encode_state(engine.delta()))
    with (
        patch.object(driver, "PIECE", _BATCH),  # so that no batch gets a second thread
        patch.object(driver, "serve", watch.timing("loop", driver.serve)),
        patch.object(TapeWriter, "write_events", watch.timing("tape", TapeWriter.write_events)),
        patch.object(Bookkeeper, "catch_up", watch.timing("books", Bookkeeper.catch_up)),
    ):
        for part in (past, events):
            watch.seconds.clear()
            for start in range(0, len(part), _BATCH):
                times, values = zip(*part[start : start + _BATCH], strict=True)
                ends = np.cumsum([0, *map(len, values)])
                batch, _ = read(b"".join(values), np.column_stack([ends[:-1], ends[1:]]))
                records(process(batch, times)), delta()
    return {stage: 1e6 * seconds / len(events) for stage, seconds in watch.seconds.items()}
