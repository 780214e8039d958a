"""The engine alone, beside a NumPy greedy called per arrival."""

import json
import time

import msgspec
import numpy as np
from msgspec.structs import replace

from benchmarks.greedies import SmallGreedy
from benchmarks.markets import generated
from benchmarks.rig import arrivals, median_of, planned
from matcher.api import Matcher
from matcher.columnar.event_batch import EventBatch
from matcher.eligibility.graph import build_graph
from matcher.engine import Engine, prepare, warm_up
from matcher.model.event_reader import decode_events
from matcher.model.events import Accepted
from matcher.model.market import DIVERSITY
from matcher.model.state import encode_state
from matcher.planning.planner import make_plan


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


def microseconds(plan, repeats=21):
    """Per arrival, from decoded events to tasks and gains; and on to bytes for Kafka."""
    warm_up()
    prepared, events = prepare(plan), _decoded(plan)
    columns, runs = EventBatch.of(events), []
    for _ in range(repeats):
        greedy = NumpyGreedy(plan.market)
        start = time.perf_counter()
        for event in events:
            greedy.decide(event)
        seconds = time.perf_counter() - start
        runs.append({"numpy_greedy": 1e6 * seconds / len(events), **_timed(prepared, columns)})
    return median_of(runs)


def other_markets(tasks, repeats=3):
    """Per arrival, on to bytes for Kafka, where the engine's fastest paths do not apply."""
    plain = planned(tasks)
    events = _decoded(plain)
    skills = {worker.id: worker.skills for worker in plain.market.workers}
    offering = replace(plain, market=replace(plain.market, accept_within=60))
    records = Engine(prepare(offering)).process(events, np.zeros(len(events))).records()
    answered = []
    for event, decision in zip(events, records, strict=True):
        answered += [event, *(Accepted("x", "m", event.id, given.task) for given in decision.tasks)]
    wide, diverse = planned(tasks, skills_per_task=14), planned(tasks, utility=DIVERSITY)
    cases = {
        "wide_tasks": (wide, _decoded(wide)),
        "diversity": (diverse, _decoded(diverse)),
        "raw_skills": (plain, [replace(e, type=None, skills=skills[e.type]) for e in events]),
        "each_offer_accepted": (offering, answered),
    }
    figures = {}
    for name, (plan, sent) in cases.items():
        prepared, columns = prepare(plan), EventBatch.of(sent)
        figures[name] = median_of([_timed(prepared, columns) for _ in range(repeats)])["encoded"]
    return figures


def one_at_a_time(tasks=50, repeats=21):
    """Microseconds per call of `Matcher.decide` and of a plain greedy, over one horizon."""
    warm_up()
    market = generated("m", tasks, 15, None, tasks * 12 // 5, seed=1, slots=(3, 6), worker_slots=1)
    plan, skills = make_plan(market, estimate=False), {w.id: w.skills for w in market.workers}
    typed = [json.loads(value) for _, value in arrivals(plan)]
    raw = [event | {"type": None, "skills": list(skills[event["type"]])} for event in typed]
    runs = [{} for _ in range(repeats)]
    for run in runs:
        for kind, events in (("typed", typed), ("skills", raw)):
            for name, matcher in ((kind, Matcher(plan)), (f"{kind}_greedy", SmallGreedy(market))):
                start = time.perf_counter()
                decisions = [matcher.decide(event) for event in events]
                run[f"{name}_microseconds"] = 1e6 * (time.perf_counter() - start) / len(events)
                given = [decision["tasks"] for decision in msgspec.to_builtins(decisions)]
                run[f"{name}_assigned"] = np.mean(list(map(bool, given)))
    return median_of(runs)


def _decoded(plan):
    return decode_events([value for _, value in arrivals(plan)])


def _timed(prepared, columns):
    engine, times = Engine(prepared), np.zeros(len(columns))
    start = time.perf_counter()
    outcome = engine.process(columns, times)
    decided = time.perf_counter()
    outcome.json_lines(), encode_state(engine.delta())
    scale = 1e6 / outcome.arrivals
    return {"ours": scale * (decided - start), "encoded": scale * (time.perf_counter() - start)}
