"""The default policy: score tasks by priced values, under a guard that keeps the paper's floor."""

import math

import numpy as np

from matcher.columnar.kernels import inner
from matcher.columnar.routines import routine
from matcher.model.arrays import Row
from matcher.policies.assigning import gain_of, is_member, settle
from matcher.policies.layout import HELD_FOR_BETTER, LOOKAHEAD, Arrays, Policy, Run
from matcher.policies.lookahead.rollout import rollout_score
from matcher.policies.lookahead.scoring import best_edges, read_ahead, score_of
from matcher.policies.lookahead.value_tables import ValueTables

AMPLE_SLACK = 50
"""As a multiple of the most that rounding could expect to gain from the arrival."""


class Lookahead(Policy):
    def __init__(self, values: ValueTables, guarded: bool) -> None:
        super().__init__(kind=LOOKAHEAD, draws=guarded, tables=values.tables, knee=values.knee)
        self.values, self.times = values, len(values.times)
        self.per_log = (self.times - 1) / math.log1p(values.last / values.knee)


@inner
def _drawn_score(arrays: Arrays, run: Run, arrival: Row) -> float:
    """E[Q(rounding's draw)] - Q(no task).

    While the slack is ample, one draw stands in for the mean of all, which the proof allows.
    """
    profile = arrays.profiles[arrival.profile]
    edges = arrays.edges[profile.first_edge : profile.last_edge]
    count, stake, total = 0, 0.0, 0.0
    glances, drawn, draws = arrays.glances, run.best, run.scores
    for at in range(len(edges)):
        draw = edges[at].draw * (glances[np.uint32(edges[at].task)].wanted != 0)
        drawn[np.uint64(count)], draws[np.uint64(count)] = at, draw
        count, stake = count + (draw > 0), stake + draw * edges[at].ceiling
    sampled = count > 2 and run.slack > AMPLE_SLACK * stake
    reached = (arrival.random >> np.uint64(11)) / 2.0**53
    for position in range(count):
        weight = draws[position]
        if sampled:  # systematically, which keeps each edge's chance and the worker's capacity
            weight, reached = int(reached + weight) - int(reached), reached + weight
        if weight > 0:
            edge = edges[drawn[position]]
            gain = gain_of(arrays, edge)
            score = rollout_score(arrays, edge, gain, round(arrival.left), run.scratch)
            if score < 0 or not is_member(arrays, arrays.tasks[edge.task], arrival.worker):
                total += weight * score
    return total


@inner
def _chosen_score(arrays: Arrays, run: Run, arrival: Row, count: int) -> float:
    """Q(the best edges) - Q(no task)."""
    total = 0.0
    for position in range(count):
        edge = arrays.edges[run.best[position]]
        gain = gain_of(arrays, edge)
        total += rollout_score(arrays, edge, gain, round(arrival.left), run.scratch)
    return total


@routine
def score_planned(arrays: Arrays, run: Run, policy: Policy) -> None:
    """Make the ceiling of each edge of the run's one arrival its very score."""
    for at in range(arrays.profiles[0].last_edge):
        edge = arrays.edges[at]
        edge.ceiling = score_of(arrays, run, policy, edge, run.arrivals[0], np.bool_(True))  # type: ignore[arg-type]


@routine
def decide_by_lookahead(arrays: Arrays, run: Run, policy: Policy) -> None:
    for at in range(len(run.arrivals)):
        arrival = run.arrivals[at]
        read_ahead(arrays, run, policy, at)
        owed = _drawn_score(arrays, run, arrival) if policy.draws else 0.0
        count, slack = 0, 0.0
        # The second choice is the rollout's, which never lowers the slack.
        for choice in range(2):
            count = best_edges(arrays, run, policy, arrival, choice == 0)
            if policy.draws:
                slack = run.slack + _chosen_score(arrays, run, arrival, count) - owed
            if slack >= 0:
                break
        run.slack = max(slack, 0.0)
        settle(arrays, run, at, count, HELD_FOR_BETTER)
