"""The seats of coverage and diversity tasks, as the annealer's kernels change them."""

import math
from typing import NamedTuple

import numpy as np

from matcher.columnar.kernels import inner, lean
from matcher.eligibility.graph import Graph
from matcher.eligibility.pair_keys import keys_of, positions
from matcher.model.arrays import Floats, Ints
from matcher.offline.all_pairs import forced_keys, sides_of
from matcher.offline.copies import head_counts
from matcher.planning.lp.edge_lp import EdgeLP, Flags, built_in_tasks, edge_lp, totals
from matcher.planning.lp.online_problem import OnlineProblem


class Seating(NamedTuple):
    """Nodes are the tasks, then the worker types. An edge has an end at one of each."""

    node: Ints
    """Edge e has the ends 2e, at its task, and 2e + 1."""
    node_start: Ints
    ends: Ints
    """By node, those with a seat first."""
    place: Ints
    """Where each end is in `ends`."""
    seated: Ints
    """Per node, how many of its edges have a seat."""
    room: Ints
    most_room: Ints
    """Per node, the room beyond which it would miss more of its minimum."""
    seats: Ints
    least: Ints
    most: Ints
    value: Floats
    clashes: Ints
    """Edge e is in those from clashes[2e] up to clashes[2e + 1]."""
    clash_room: Ints
    need_start: Ints
    needs: Ints
    members: Ints
    """Per need."""
    worth: Floats
    """Per need, what the first member adds."""
    concave: Flags


def seating_lp(graph: Graph) -> EdgeLP:
    """With the edges that add nothing too, since a minimum may need them."""
    counts = head_counts(graph.market)
    problem = OnlineProblem(graph, counts, round(counts.sum()))
    return edge_lp(problem, built_in_tasks(graph), tight=False, idle=True)


def empty_seating(lp: EdgeLP, others: Ints, start: Ints) -> Seating:
    """Of the edges of `lp`. The seats of `others`, on the graph's other edges, use up workers.

    What the seats `start` meet of minimums and forced pairs is to stay met.
    """
    graph, counts, clashes = lp.problem.graph, lp.problem.rates, lp.problem.clashes
    tasks, workers = graph.edge_task[lp.edges], graph.edge_worker[lp.edges]
    node = np.column_stack([tasks, len(graph.tasks) + workers]).ravel()
    supply = counts * graph.worker_capacity - totals(graph.edge_worker, others, len(counts))
    room = np.minimum(np.concatenate([graph.task_capacity, supply]), 2**62).astype(np.int64)
    minimum = np.concatenate([side.minimum for side in sides_of(graph)])
    met = np.minimum(minimum, totals(node, np.repeat(start[lp.edges], 2), len(room)))
    forced = positions(forced_keys(graph), keys_of(graph)[lp.edges]) >= 0
    ends, weight = np.argsort(node, kind="stable"), graph.need_weight[lp.needs]
    return Seating(
        node=node,
        node_start=np.concatenate([[0], np.cumsum(np.bincount(node, minlength=len(room)))]),
        ends=ends,
        place=np.argsort(ends),
        seated=np.zeros(len(room), np.int64),
        room=room,
        most_room=room - met.astype(np.int64),
        seats=np.zeros(len(lp.edges), np.int64),
        least=start[lp.edges] * forced,
        most=lp.program.upper[: len(lp.edges)].astype(np.int64),
        value=graph.edge_value[lp.edges],
        clashes=np.column_stack([clashes.first[lp.edges], clashes.last[lp.edges]]).ravel(),
        clash_room=counts[clashes.worker].astype(np.int64) - clashes.loads(others),
        need_start=lp.meets.indptr.astype(np.int64),
        needs=lp.meets.indices.astype(np.int64),
        members=np.zeros(len(lp.needs), np.int64),
        worth=np.where(lp.concave, np.sqrt(weight), weight),
        concave=lp.concave,
    )


@inner
def seat_gain(seating: Seating, edge: int, without: int) -> float:
    """What one more seat on the edge adds, if `without` of its seats are left out first."""
    gain = seating.value[edge]
    for at in range(seating.need_start[edge], seating.need_start[edge + 1]):
        need = seating.needs[at]
        members = seating.members[need] - without
        if members == 0:
            gain += seating.worth[need]
        elif seating.concave[need]:
            gain += seating.worth[need] / (math.sqrt(members + 1) + math.sqrt(members))
    return float(gain)


@inner
def spare(seating: Seating, edge: int) -> int:
    """How many more seats the edge can take."""
    task, worker = seating.node[2 * edge], seating.node[2 * edge + 1]
    count = min(seating.most[edge] - seating.seats[edge], seating.room[task], seating.room[worker])
    for clash in range(seating.clashes[2 * edge], seating.clashes[2 * edge + 1]):
        count = min(count, seating.clash_room[clash])
    return int(count)


@inner
def is_open(seating: Seating, edge: int) -> bool:
    """Whether it could take a seat, if its task and its worker type each gave one up."""
    for clash in range(seating.clashes[2 * edge], seating.clashes[2 * edge + 1]):
        if seating.clash_room[clash] <= 0:
            return False
    return bool(seating.seats[edge] < seating.most[edge])


@inner
def count_members(seating: Seating, edge: int, by: int) -> None:
    for at in range(seating.need_start[edge], seating.need_start[edge + 1]):
        seating.members[seating.needs[at]] += by


@inner
def surplus(seating: Seating, edge: int) -> int:
    """How many of the edge's seats could go. Below 0 if a minimum or a forced pair has suffered."""
    count = seating.seats[edge] - seating.least[edge]
    for end in range(2 * edge, 2 * edge + 2):
        count = min(count, seating.most_room[seating.node[end]] - seating.room[seating.node[end]])
    return int(count)


@lean
def change(seating: Seating, edge: int, by: int) -> None:
    seating.seats[edge] += by
    count_members(seating, edge, by)
    for clash in range(seating.clashes[2 * edge], seating.clashes[2 * edge + 1]):
        seating.clash_room[clash] -= by
    turn = int(seating.seats[edge] > 0) - int(seating.seats[edge] > by)
    for end in range(2 * edge, 2 * edge + 2):
        node = seating.node[end]
        seating.room[node] -= by
        if turn:
            here, there = seating.place[end], seating.node_start[node] + seating.seated[node]
            there += min(turn, 0)
            other = seating.ends[there]
            seating.ends[here], seating.place[other] = other, here
            seating.ends[there], seating.place[end] = end, there
            seating.seated[node] += turn


@lean
def settle(seating: Seating, seats: Ints) -> None:
    """Take these seats, give up those that add nothing, and fill the free ones that add some."""
    for stage in range(4):  # filling can make an earlier seat idle, so those go once more
        for edge in range(len(seats)):
            held, by = seating.seats[edge], 0
            if stage == 0:
                by = seats[edge] - held
            elif stage % 2 and held and seat_gain(seating, edge, 1) <= 0:
                by = -min(surplus(seating, edge), held - (seat_gain(seating, edge, held) > 0))
            elif stage == 2 and seat_gain(seating, edge, 0) > 0:
                by = spare(seating, edge)
                by = by if seat_gain(seating, edge, -1) > 0 else min(by, 1)
            if by:
                change(seating, edge, by)
