"""Dependent rounding on a bipartite graph (Gandhi, Khuller, Parthasarathy and Srinivasan).

Each edge keeps its mean, each node's degree stays between the floor and the ceiling of what it
was, and the edges at a node are negatively correlated. Flows are counted in whole units of
2^-32, so the degrees hold exactly and not merely to a tolerance.
"""

import numpy as np

from matcher.columnar.kernels import kernel, lean
from matcher.model.arrays import Floats, Ints

ONE = 2**32


def round_dependently(left: Ints, right: Ints, flow: Floats, random: np.random.Generator) -> Ints:
    """Whole flows for the edges between the nodes `left` and `right`, each side counted from 0."""
    whole, part = np.divmod(flow, 1)
    units = (part * ONE).astype(np.int64)
    live = np.flatnonzero(units)
    ends = np.column_stack([left[live], right[live] + left.max(initial=0) + 1])
    order = np.argsort(ends.ravel(), kind="stable")
    starts = np.concatenate([[0], np.cumsum(np.bincount(ends.ravel()))])
    rounded = whole.astype(np.int64)
    across = ends.sum(axis=1)
    rounded[live] += _walk(starts, order // 2, across, units[live], random.random(len(live))) // ONE
    return rounded


@kernel
def _walk(starts: Ints, edges: Ints, across: Ints, units: Ints, draws: Floats) -> Ints:
    """Walk along fractional edges to a cycle or a maximal path, shift it, and walk on from there.

    An edge leads from one of its nodes to `across` minus that node.
    """
    count, first = len(starts) - 1, starts[:-1].copy()
    nodes, path = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    depth_of, drawn = np.full(count, -1), 0
    for root in range(count):
        while _way_on(root, -1, first, starts, edges, units) >= 0:
            nodes[0], depth_of[root], depth, from_leaf = root, 0, 0, False
            while True:
                came = path[depth - 1] if depth else -1
                edge = _way_on(nodes[depth], came, first, starts, edges, units)
                if edge >= 0:
                    path[depth], node = edge, across[edge] - nodes[depth]
                    if depth_of[node] < 0:
                        depth += 1
                        nodes[depth], depth_of[node] = node, depth
                        continue
                    begin, end = depth_of[node], depth + 1
                elif depth == 0:
                    break
                elif from_leaf:
                    begin, end = 0, depth
                else:
                    for at in range((depth + 1) // 2):
                        nodes[at], nodes[depth - at] = nodes[depth - at], nodes[at]
                        path[at], path[depth - 1 - at] = path[depth - 1 - at], path[at]
                        depth_of[nodes[at]], depth_of[nodes[depth - at]] = at, depth - at
                    from_leaf = True
                    continue
                intact = begin + _shift(path[begin:end], units, draws[drawn])
                drawn += 1
                while depth > intact:
                    depth_of[nodes[depth]], depth = -1, depth - 1
                from_leaf = from_leaf and depth > 0
            depth_of[nodes[0]] = -1
    return units


@lean
def _way_on(node: int, came: int, first: Ints, starts: Ints, edges: Ints, units: Ints) -> int:
    """The node's first fractional edge other than `came`, or -1. Whole edges are dropped."""
    while first[node] < starts[node + 1]:
        at = first[node] + (edges[first[node]] == came)
        if at == starts[node + 1]:
            break
        if 0 < units[edges[at]] < ONE:
            return int(edges[at])
        edges[at] = edges[first[node]]
        first[node] += 1
    return -1


@lean
def _shift(path: Ints, units: Ints, draw: float) -> int:
    """Raise every other edge and lower the rest until one is whole, and say which was first."""
    up, down = ONE, ONE
    for at in range(len(path)):
        level = ONE - units[path[at]] if at % 2 else units[path[at]]
        up, down = min(up, ONE - level), min(down, level)
    step, intact = up if draw * (up + down) < down else -down, len(path)
    for at in range(len(path)):
        units[path[at]] += -step if at % 2 else step
        if units[path[at]] % ONE == 0:
            intact = min(intact, at)
    return intact
