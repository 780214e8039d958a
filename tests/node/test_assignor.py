from hypothesis import given, settings
from hypothesis import strategies as st

from matcher.node.assignor import deal


@settings(derandomize=True)
@given(st.integers(1, 12), st.lists(st.lists(st.integers(0, 14)), min_size=1, max_size=8))
def test_each_partition_goes_to_one_node_evenly_whatever_they_claim(partitions, claims):
    dealt = deal(range(partitions), {f"n{n}": claimed for n, claimed in enumerate(claims)})
    assert sorted(p for share in dealt.values() for p in share) == list(range(partitions))
    sizes = [len(dealt[f"n{n}"]) for n in range(len(claims))]
    assert max(sizes) - min(sizes) <= 1


def test_a_join_or_a_leave_moves_only_the_partitions_that_must_move():
    joined = deal(range(6), {"a": [0, 2, 4], "b": [1, 3, 5], "0": []})
    assert joined == {"a": [0, 2], "b": [1, 3], "0": [4, 5]}
    assert deal(range(6), {"b": [1, 3], "0": [4, 5]}) == {"0": [0, 4, 5], "b": [1, 2, 3]}
