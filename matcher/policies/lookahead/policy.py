"""The default policy: score tasks by priced values, under a guard that keeps the paper's floor."""

import math
import threading

import numpy as np

from matcher.columnar.kernels import frequent, inner
from matcher.model.arrays import Row
from matcher.model.plan import Resolution
from matcher.policies.assigning import gain_of, is_member, settle
from matcher.policies.board import Board
from matcher.policies.layout import HELD_FOR_BETTER, SCRATCH, Arrays, Run
from matcher.policies.lookahead.rollout import rollout_score
from matcher.policies.lookahead.scoring import Outlook, best_edges, read_ahead, score_of
from matcher.policies.lookahead.value_tables import ValueTables

AMPLE_SLACK = 50
"""As a multiple of the most that rounding could expect to gain from the arrival."""


class Lookahead:
    def __init__(self, board: Board, resolution: Resolution, guarded: bool) -> None:
        self.values = ValueTables(board, resolution)
        self.draws, self._outlooks = guarded, threading.local()

    def outlook(self) -> Outlook:
        """One for each thread, since it has room for the kernels to work in."""
        if (outlook := getattr(self._outlooks, "outlook", None)) is None:
            values, count = self.values, len(self.values.times)
            per_log = (count - 1) / math.log1p(values.last / values.knee)
            outlook = Outlook(
                values.tables, count, values.knee, per_log, self.draws, np.empty(SCRATCH)
            )
            self._outlooks.outlook = outlook
        return outlook

    def decide(self, arrays: Arrays, run: Run) -> None:
        _decide(arrays, run, self.outlook())

    def score(self, arrays: Arrays, run: Run) -> None:
        """Make the ceiling of each edge of the run's one arrival its very score."""
        _score(arrays, run, self.outlook())


@inner
def _drawn_score(arrays: Arrays, run: Run, outlook: Outlook, arrival: Row) -> float:
    """E[Q(rounding's draw)] - Q(no task).

    While the slack is ample, one draw stands in for the mean of all, which the proof allows.
    """
    profile = arrays.profiles[arrival.profile]
    edges = arrays.edges[profile.first_edge : profile.last_edge]
    count, stake, total = 0, 0.0, 0.0
    for at in range(len(edges)):
        draw = edges[at].draw * (arrays.glances[np.uint32(edges[at].task)].wanted != 0)
        run.best[count], run.scores[count] = at, draw
        count, stake = count + (draw > 0), stake + draw * edges[at].ceiling
    sampled = count > 2 and run.tally[0].slack > AMPLE_SLACK * stake
    reached = (arrival.random >> np.uint64(11)) / 2.0**53
    for position in range(count):
        weight = run.scores[position]
        if sampled:  # systematically, which keeps each edge's chance and the worker's capacity
            weight, reached = int(reached + weight) - int(reached), reached + weight
        if weight > 0:
            edge = edges[run.best[position]]
            gain = gain_of(arrays, edge)
            score = rollout_score(arrays, edge, gain, round(arrival.left), outlook.scratch)
            if score < 0 or not is_member(arrays, arrays.tasks[edge.task], arrival.worker):
                total += weight * score
    return total


@inner
def _chosen_score(arrays: Arrays, run: Run, outlook: Outlook, arrival: Row, count: int) -> float:
    """Q(the best edges) - Q(no task)."""
    total = 0.0
    for position in range(count):
        edge = arrays.edges[run.best[position]]
        gain = gain_of(arrays, edge)
        total += rollout_score(arrays, edge, gain, round(arrival.left), outlook.scratch)
    return total


@frequent
def _score(arrays: Arrays, run: Run, outlook: Outlook) -> None:
    for at in range(arrays.profiles[0].last_edge):
        edge = arrays.edges[at]
        edge.ceiling = score_of(arrays, outlook, edge, run.arrivals[0], np.bool_(True))  # type: ignore[arg-type]


@frequent
def _decide(arrays: Arrays, run: Run, outlook: Outlook) -> None:
    tally = run.tally[0]
    for at in range(len(run.arrivals)):
        arrival = run.arrivals[at]
        read_ahead(arrays, run, outlook, at)
        owed = _drawn_score(arrays, run, outlook, arrival) if outlook.guarded else 0.0
        count, slack = 0, 0.0
        # The second choice is the rollout's, which never lowers the slack.
        for choice in range(2):
            count = best_edges(arrays, run, outlook, arrival, choice == 0)
            if outlook.guarded:
                slack = tally.slack + _chosen_score(arrays, run, outlook, arrival, count) - owed
            if slack >= 0:
                break
        tally.slack = max(slack, 0.0)
        settle(arrays, run, at, count, HELD_FOR_BETTER)
