"""Dealing partitions to nodes evenly, moving as few as possible, because each move is a restore."""

from collections.abc import Iterable, Mapping


def deal(partitions: Iterable[int], held: Mapping[str, Iterable[int]]) -> dict[str, list[int]]:
    """Each node's partitions, given those that it holds now. Two nodes may claim the same one."""
    free = set(partitions)
    claims = {node: sorted(free.intersection(claimed)) for node, claimed in held.items()}
    share, extra = divmod(len(free), len(claims))
    nodes = sorted(claims, key=lambda node: (-len(claims[node]), node))
    quotas = {node: share + (rank < extra) for rank, node in enumerate(nodes)}
    dealt: dict[str, list[int]] = {}
    for node in nodes:
        dealt[node] = [partition for partition in claims[node] if partition in free][: quotas[node]]
        free.difference_update(dealt[node])
    for node in nodes:
        while len(dealt[node]) < quotas[node]:
            dealt[node].append(min(free))
            free.remove(dealt[node][-1])
    return {node: sorted(partitions) for node, partitions in dealt.items()}
