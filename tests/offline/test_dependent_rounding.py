from itertools import combinations

import numpy as np
import pytest

from matcher.offline.dependent_rounding import ONE, round_dependently

DRAWS = 20_000


def random_graph(seed, side, edges):
    random = np.random.default_rng(seed)
    left, right = np.divmod(random.choice(side * side, edges, replace=False), side)
    return left, right, random.integers(0, 17, edges) / 16


def plain_rounding(left, right, flow, draws):
    """The same walk, with lists and sets."""
    ends = [(("left", a), ("right", b)) for a, b in zip(left, right, strict=True)]
    units, draws = [int(value * ONE) for value in flow], iter(draws)

    def ways_on(node, path):
        fractional = (e for e, pair in enumerate(ends) if node in pair and 0 < units[e] < ONE)
        return [e for e in fractional if e not in path[-1:]]

    def shift(edges):
        signs = {e: (-1) ** at for at, e in enumerate(edges)}
        up = min(ONE - units[e] if sign > 0 else units[e] for e, sign in signs.items())
        down = min(units[e] if sign > 0 else ONE - units[e] for e, sign in signs.items())
        step = up if next(draws) < down / (up + down) else -down
        for e, sign in signs.items():
            units[e] += sign * step

    for root in sorted({node for pair in ends for node in pair}):
        while ways_on(root, []):
            nodes, path, from_leaf = [root], [], False
            while (ways := ways_on(nodes[-1], path)) or path:
                if ways:
                    (node,) = set(ends[ways[0]]) - {nodes[-1]}
                    if node not in nodes:
                        nodes, path = [*nodes, node], [*path, ways[0]]
                        continue
                    shift([*path[nodes.index(node) :], ways[0]])
                elif from_leaf:
                    shift(path)
                else:
                    nodes, path, from_leaf = nodes[::-1], path[::-1], True
                    continue
                intact = next((at for at, e in enumerate(path) if not units[e] % ONE), len(path))
                nodes, path, from_leaf = nodes[: intact + 1], path[:intact], from_leaf and intact
    return [value // ONE for value in units]


@pytest.fixture(scope="module", params=[(4, 13), (7, 12)], ids=["cycles", "paths"])
def rounded(request):
    """Many draws at once, on disjoint copies of one graph."""
    side, edges = request.param
    left, right, flow = random_graph(1, side, edges)
    offsets = np.arange(DRAWS)[:, None] * side
    copies = ((left + offsets).ravel(), (right + offsets).ravel(), np.tile(flow, DRAWS))
    draws = round_dependently(*copies, np.random.default_rng(2)).reshape(DRAWS, edges)
    stars = [np.flatnonzero(nodes == node) for nodes in (left, right) for node in set(nodes)]
    return flow, draws, stars


def test_each_edge_keeps_its_mean(rounded):
    flow, draws, _ = rounded
    assert (np.abs(draws.mean(axis=0) - flow) <= 4 * np.sqrt(flow * (1 - flow) / DRAWS)).all()


def test_every_degree_on_both_sides_stays_between_its_floor_and_its_ceiling(rounded):
    flow, draws, stars = rounded
    for star in stars:
        degree = flow[star].sum()
        assert set(draws[:, star].sum(axis=1)) <= {np.floor(degree), np.ceil(degree)}


def test_the_edges_at_a_node_are_negatively_correlated(rounded):
    flow, draws, stars = rounded
    groups = [[*g] for star in stars for size in (2, 3, 4) for g in combinations(star, size)]
    for group in groups:
        for outcome, chances in ((1, flow[group]), (0, 1 - flow[group])):
            together = (draws[:, group] == outcome).all(axis=1).mean()
            assert together <= chances.prod() + 4 * np.sqrt(chances.prod() / DRAWS)
    assert groups


def test_the_kernel_equals_a_plain_version():
    for seed in range(60):
        left, right, flow = random_graph(seed, 8, 5 + seed % 40)
        draws = np.random.default_rng(seed).random(len(flow))
        compiled = round_dependently(left, right, flow, np.random.default_rng(seed))
        assert compiled.tolist() == plain_rounding(left, right, flow, draws)


def test_degrees_hold_on_a_hundred_thousand_edges_with_flows_above_one():
    left, right, _ = random_graph(0, 2_000, 100_000)
    random = np.random.default_rng(0)
    flow = random.uniform(0, 3, len(left))
    whole = round_dependently(left, right, flow, random)
    assert (np.abs(whole - flow) < 1).all()
    for nodes in (left, right):
        assert (np.abs(np.bincount(nodes, whole - flow)) < 1).all()
