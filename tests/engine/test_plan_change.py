import pytest
from msgspec.structs import replace

from matcher.engine import Engine, adopt, prepare
from matcher.model.events import Arrival, TaskClosed, TaskOpened
from matcher.model.market import DIVERSITY, Market, Task, WorkerType
from matcher.planning.replan import replan
from tests.playing import Player, planned, shop, tasks_of


def open_tasks(player):
    return list(player.engine.snapshot().tasks)


def test_a_new_plan_keeps_the_teams_and_restarts_the_count_and_the_slack():
    player = Player(shop(), "greedy")
    player.arrive("backend")
    player.adopt(planned(shop(), "lookahead"))
    progress = player.engine.snapshot().progress
    assert (progress.utility, progress.arrivals, progress.seen) == (5, 1, 0)
    assert progress.slack > 0
    assert player.arrive("backend").reason == "nothing_to_add"


def test_a_lowered_capacity_keeps_the_team_and_leaves_no_free_slot():
    player = Player(shop(tasks=shop().tasks[:1]))
    player.arrive("analyst"), player.arrive("designer")
    player.adopt(planned(shop(tasks=(replace(shop().tasks[0], capacity=1),))))
    figures = player.engine.figures()
    assert (figures.filled_slots, figures.free_slots) == (2, 0)
    assert player.arrive("backend").reason == "tasks_full"


def test_teams_keep_the_skills_that_they_came_with_and_are_valued_by_the_new_plan():
    player = Player(shop())
    player.arrive("backend")
    site = Task("site", 2, {"sql": 16, "python": 9})
    workers = (WorkerType("backend", ("rust",)),)
    player.adopt(planned(shop(tasks=(site,), workers=workers, utility=DIVERSITY)))
    assert player.utility == pytest.approx(7)


def test_a_market_file_speaks_only_for_its_own_tasks():
    player = Player(shop(accept_within=60))
    offer = player.arrive("backend")
    player.send(TaskClosed, "logo")
    player.send(TaskOpened, Task("live", 1, {"sql": 1}))
    player.adopt(planned(shop(tasks=(shop().tasks[1], Task("new", 1, {"sql": 1})))))
    assert open_tasks(player) == ["live", "new"]
    assert player.released == [(offer.arrival, "site", "task_closed")]


def test_a_replan_neither_revives_nor_drops_what_changed_while_it_was_solved():
    player = Player(shop(), "lookahead")
    plan = replan(player.engine.plan, player.engine.snapshot(), 0)
    player.send(TaskClosed, "logo")
    player.send(TaskOpened, Task("lunch", 1, {"soup": 1}))
    player.arrive("analyst")
    player.adopt(plan)
    assert open_tasks(player) == ["site", "lunch"]
    assert player.engine.snapshot().progress.seen == 1
    assert tasks_of(player.arrive("cook")) == ["lunch"]


def test_a_new_round_starts_afresh_and_releases_the_offers():
    player = Player(shop(accept_within=60))
    offer = player.arrive("backend")
    player.send(TaskClosed, "logo")
    player.adopt(replace(planned(shop()), round=1))
    assert (player.utility, open_tasks(player)) == (0, ["site", "logo"])
    assert player.released == [(offer.arrival, "site", "task_closed")]


def test_a_plans_task_that_is_past_its_deadline_goes_to_nobody_who_waits():
    def prepared(*tasks):
        return prepare(planned(Market("m", tasks, edition=2), "greedy"))

    engine = Engine(prepared())
    engine.process([Arrival("a", "m", wait=500.0)], [100.0])
    tasks = Task("past", value=9, deadline=50), Task("ahead", value=3, deadline=150)
    _, (assigned,) = adopt(prepared(*tasks), engine.snapshot())
    assert assigned.tasks[0].task == "ahead"
