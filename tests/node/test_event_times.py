import numpy as np

from matcher.node.event_times import as_corrections, corrected

NOW = 1_800_000_000_000


def correct(ahead, markets, backlog=False):
    return (corrected(NOW + np.array(ahead), np.array(markets), NOW, backlog) - NOW).tolist()


def test_plausible_times_are_taken_as_given():
    assert correct([-(10**12), 250, -5], [0, 0, 0]) == [-(10**12), 250, -5]


def test_a_wrong_time_is_the_clock_or_the_earliest_that_follows_in_its_market():
    ahead = [251, 9000, -50, -70, -NOW, -99]
    assert correct(ahead, [0, 1, 1, 1, 1, 2]) == [
        0,
        -70,
        -50,
        -70,
        0,
        -99,
    ]


def test_with_a_backlog_a_wrong_time_is_no_later_than_the_batch():
    assert correct([-60, -50, 9000], [0, 1, 0], backlog=True) == [-60, -50, -50]
    assert correct([9000], [0], backlog=True) == [0]


def test_neighbours_with_one_time_share_a_correction():
    offsets, times = np.array([3, 4, 5, 7, 8]), np.array([1, 1, 2, 2, 2])
    assert as_corrections(offsets, times) == [(3, 4, 1), (5, 5, 2), (7, 8, 2)]
