"""The default policy: score tasks by priced values, under a guard that keeps the paper's floor."""

import math

import numpy as np

from matcher.compiled import inner, lean, prefetch
from matcher.graph import Ints
from matcher.plan import Resolution
from matcher.policies.board import Board
from matcher.policies.layout import (
    HELD_FOR_BETTER,
    SCRATCH,
    Arrays,
    Row,
    Run,
)
from matcher.policies.rollout import rollout_score
from matcher.policies.scoring import Outlook, best_edges
from matcher.policies.seating import gain_of, is_member, settle
from matcher.policies.values import Values


class Lookahead:
    draws = False

    def __init__(self, board: Board, resolution: Resolution, guarded: bool) -> None:
        self.values = Values(board, resolution)
        self._guarded = guarded

    def admit(self, board: Board, edges: Ints, first_task: int) -> None:
        self.values.attach(board, edges, first_task)

    def decide(self, board: Board, run: Run) -> None:
        values = self.values
        per_log = (len(values.times) - 1) / math.log1p(values.last / values.knee)
        outlook = Outlook(
            values.tables, len(values.times), values.knee, per_log, self._guarded, np.empty(SCRATCH)
        )
        _decide(board.arrays, run, outlook)


@inner
def _drawn_score(market: Arrays, run: Run, outlook: Outlook, arrival: Row) -> float:
    """E[Q(rounding's draw)] - Q(no task)."""
    profile, count, total = market.profiles[arrival.profile], 0, 0.0
    for at in range(profile.first_edge, profile.last_edge):
        run.best[count] = at
        count += market.edges[at].draw > 0
    for position in range(count):
        edge = market.edges[run.best[position]]
        prefetch(market.tasks, edge.task)
        prefetch(
            market.needs, market.links[edge.first_link] if edge.last_link > edge.first_link else 0
        )
    for position in range(count):
        edge = market.edges[run.best[position]]
        task = market.tasks[edge.task]
        if task.free > 0:
            gain = gain_of(market, edge)
            score = rollout_score(market, edge, gain, round(arrival.left), outlook.scratch)
            if score < 0 or not is_member(market, task, arrival.worker):
                total += edge.draw * score
    return total


@inner
def _chosen_score(market: Arrays, run: Run, outlook: Outlook, arrival: Row, count: int) -> float:
    """Q(the best edges) - Q(no task)."""
    total = 0.0
    for position in range(count):
        edge = market.edges[run.best[position]]
        gain = gain_of(market, edge)
        total += rollout_score(market, edge, gain, round(arrival.left), outlook.scratch)
    return total


@lean
def _decide(market: Arrays, run: Run, outlook: Outlook) -> None:
    tally = run.tally[0]
    for at in range(len(run.arrivals)):
        arrival = run.arrivals[at]
        coming = market.profiles[run.arrivals[min(at + 1, len(run.arrivals) - 1)].profile]
        for edge in range(coming.first_edge, min(coming.last_edge, coming.first_edge + 64)):
            prefetch(market.edges, edge)
        owed = _drawn_score(market, run, outlook, arrival) if outlook.guarded else 0.0
        count, slack = 0, 0.0
        # The second choice is the rollout's, which never lowers the slack.
        for choice in range(2):
            count = best_edges(market, run, outlook, arrival, choice == 0)
            if outlook.guarded:
                slack = tally.slack + _chosen_score(market, run, outlook, arrival, count) - owed
            if slack >= 0:
                break
        tally.slack = max(slack, 0.0)
        settle(market, run, at, count, HELD_FOR_BETTER)
