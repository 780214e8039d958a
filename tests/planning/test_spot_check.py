import pytest

from matcher.eligibility.graph import build_graph
from matcher.errors import InputError
from matcher.model.market import Market, Task, WorkerType
from matcher.model.utility import UtilityError, diversity, register_utility
from matcher.planning.spot_check import spot_check


def check(function, capacity=3):
    register_utility("checked", function)
    workers = (WorkerType("ann", ("x",)), WorkerType("bo", ("x", "y")))
    tasks = (Task("panel", capacity, {"x": 1e9, "y": 0.3}),)
    spot_check(build_graph(Market("m", tasks, workers, "checked")))


def test_a_utility_that_falls_is_refused_with_the_team_that_shows_it():
    with pytest.raises(
        InputError, match=r'"panel" is not monotone: the team \[.+\] is worth 2, but'
    ):
        check(lambda task, team: [0, 2, 2, 1][len(team)])


def test_a_utility_with_rising_gains_is_refused_with_the_teams_that_show_it():
    def pair(task, team):
        return float({member.type for member in team} == {"ann", "bo"})

    with pytest.raises(InputError, match=r"not submodular: .+ adds 0 to .+ but 1 to the larger"):
        check(pair)


@pytest.mark.parametrize("capacity", [1, 2, None])
def test_a_sound_utility_passes_and_is_asked_only_about_teams_that_fit(capacity):
    sizes = set()

    def sound(task, team):
        sizes.add(len(team))
        return diversity(task, team) + 0.1 * len(team)

    check(sound, capacity)
    assert max(sizes) == (capacity or 12)


def test_a_utility_that_raises_is_named():
    with pytest.raises(UtilityError, match='"checked" on task "panel" raised ZeroDivisionError'):
        check(lambda task, team: 1 / len(team))


def test_an_unknown_utility_is_refused_even_on_a_task_without_edges():
    market = Market("m", (Task("t", 1, {}),), (WorkerType("w", ("x",)),), "missing")
    with pytest.raises(InputError, match='"missing" is not known'):
        spot_check(build_graph(market))
