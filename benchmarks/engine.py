"""The engine alone, beside a NumPy greedy called per arrival."""

import statistics
import time

import numpy as np

from benchmarks.rig import arrivals
from matcher.engine import Engine, prepare, warm_up
from matcher.events import decode_events
from matcher.graph import build_graph
from matcher.state import encode_state


class NumpyGreedy:
    """Each task's uncovered weights are a row. All that is fixed is worked out beforehand."""

    def __init__(self, market):
        graph = build_graph(market)
        self.uncovered = graph.need_weight.reshape(len(market.tasks), -1).copy()
        self.free, self.types = graph.task_capacity.copy(), {}
        for j, worker in enumerate(market.workers):
            tasks = graph.edge_task[graph.edge_start[j] : graph.edge_start[j + 1]]
            has = [[skill in worker.skills for skill in market.tasks[i].weights] for i in tasks]
            self.types[worker.id] = tasks, np.array(has, float), worker.capacity

    def decide(self, arrival):
        tasks, has, capacity = self.types[arrival.type]
        gains = (self.uncovered[tasks] * has).sum(axis=1) * (self.free[tasks] > 0)
        best = np.argsort(-gains)[:capacity]
        best = best[gains[best] > 0]
        self.uncovered[tasks[best]] *= 1 - has[best]
        self.free[tasks[best]] -= 1
        return tasks[best], gains[best]


def microseconds(plan, repeats=9):
    """Per arrival, from decoded events to tasks and gains in arrays; and on to bytes for Kafka."""
    warm_up()
    prepared, events = prepare(plan), decode_events([value for _, value in arrivals(plan)])
    times, runs = np.zeros(len(events)), []
    for _ in range(repeats):
        engine, greedy = Engine(prepared), NumpyGreedy(plan.market)
        start = time.perf_counter()
        outcome = engine.process(events, times)
        decided = time.perf_counter()
        outcome.json_lines(), encode_state(engine.delta())
        encoded = time.perf_counter()
        for event in events:
            greedy.decide(event)
        runs.append((decided - start, encoded - start, time.perf_counter() - encoded))
    medians = (1e6 * statistics.median(column) / len(events) for column in zip(*runs, strict=True))
    return dict(zip(("ours", "ours_encoded", "numpy_greedy"), medians, strict=True))
