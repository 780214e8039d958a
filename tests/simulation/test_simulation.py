import json
from html.parser import HTMLParser

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats

from benchmarks.markets import generated
from matcher.engine import prepare
from matcher.errors import InputError
from matcher.files.runs import read_runs
from matcher.model.events import Assigned, Released
from matcher.model.market import Market, Role, Task, Window, WorkerType
from matcher.model.state import encode_state
from matcher.simulation import summary
from matcher.simulation.comparison import compare
from matcher.simulation.playing import CHECKPOINTS, Play, play
from matcher.simulation.scripts import Scenario, sample_types, staged, write_script
from tests.playing import planned, shop
from tests.real_kafka import run

RIVALS = ("lookahead", "greedy")


def test_fixed_runs_give_the_figures_worked_out_by_hand():
    simulation = compare(shop(), ("greedy",), [["analyst", "designer", "backend"], ["backend"]])
    (greedy,) = simulation.policies
    assert (greedy.utilities, greedy.slots_filled, simulation.slots) == ([5, 5], 2, 3)
    assert simulation.hindsight == pytest.approx((8 + 5) / 2)
    assert [(u.skill, u.tasks, u.wanted_by) for u in greedy.uncovered] == [
        ("design", 1, 2),
        ("python", 0.5, 1),
    ]


def test_sampled_runs_repeat_with_their_seed_and_carry_an_interval_and_a_floor():
    simulation = compare(shop(), runs=12, seed=3)
    assert simulation == compare(shop(), runs=12, seed=3) != compare(shop(), runs=12, seed=4)
    assert [r.floor for r in simulation.policies] == pytest.approx([0.58, 0.58, None])
    result = simulation.policies[1]
    assert result.interval == pytest.approx(
        stats.ttest_1samp(result.utilities, 0).confidence_interval()
    )


def test_with_few_arrivals_the_clock_and_replans_keep_lookahead_up_with_greedy():
    market = generated("m", 40, 30, 12, 240, 5)
    counting = compare(market, RIVALS, 4, scenario=Scenario(volume=0.25), hindsight=False)
    timed = replace(market, window=Window(0, 1000))
    live = compare(timed, RIVALS, 4, scenario=Scenario(volume=0.25, replan=True), hindsight=False)
    assert counting.policies[0].utility < counting.policies[1].utility <= live.policies[0].utility
    assert live.policies[0].replans >= 1
    assert counting.policies[0].floor is None


def test_in_a_rolling_market_with_declines_lookahead_wins_and_the_state_stays_flat(monkeypatch):
    market = generated("m", 20, 20, None, 80, 6)
    market = staged(replace(market, window=Window(length=1000), accept_within=20))
    scenario, random = Scenario(decline=0.2, windows=10), np.random.default_rng(0)
    script = write_script(market, scenario, 0, sample_types(market, scenario, random), random)
    greedy = play(prepare(planned(market, "greedy")), script, scenario, [0], None)
    sizes, play_part = [], Play._play

    def measured(self, *part):
        play_part(self, *part)
        # The sample has a limit of its own, which this run is too short to reach.
        sizes.append(len(encode_state(replace(self.engine.snapshot(), history=None))))

    monkeypatch.setattr(Play, "_play", measured)
    lookahead = play(prepare(planned(market)), script, scenario, [0], None)
    assert lookahead.curve[-1] > 1.05 * greedy.curve[-1]
    assert max(sizes[-CHECKPOINTS:]) < 1.15 * max(sizes[CHECKPOINTS : 3 * CHECKPOINTS])


@pytest.mark.parametrize(
    "scenario", [Scenario(volume=0), Scenario(decline=2), Scenario(windows=2), Scenario(volume=1e9)]
)
def test_a_scenario_out_of_range_is_refused(scenario):
    with pytest.raises(InputError):
        compare(shop(), scenario=scenario)


def test_a_runs_file_may_use_any_separator_and_names_the_line_of_a_mistake(tmp_path):
    market, path = shop(workers=(*shop().workers, WorkerType("head cook", ()))), tmp_path / "runs"
    path.write_text('cook  analyst\n\n"head cook", cook,,\ncook;cook\n', encoding="utf-16")
    assert read_runs(path, market) == [["cook", "analyst"], ["head cook", "cook"], ["cook", "cook"]]
    path.write_text("cook\ncook cok\n")
    with pytest.raises(InputError, match='line 2: "cok" is not a worker type'):
        read_runs(path, market)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = set(), set()
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.add(data)


def test_the_command_writes_decisions_and_a_page_in_which_names_stay_text(tmp_path):
    name, skill = "<script>$x</script>\x1b[2J", '"><img src=x>'
    market = Market(name, (Task("t", 1, {skill: 1, "a": 1}),), (WorkerType("w", ("a",), rate=3),))
    (tmp_path / "m.json").write_bytes(msgspec.json.encode(market))
    outputs = "--decisions", tmp_path / "d.jsonl", "--report", tmp_path / "r.html"
    done = run("simulate", tmp_path / "m.json", "--runs", 2, "--policy", "greedy", *outputs)
    assert (done.returncode, "\x1b" in done.stdout + done.stderr) == (0, False)
    lines = [json.loads(line) for line in (tmp_path / "d.jsonl").read_text().splitlines()]
    assert [(line["event"], line["run"]) for line in lines] == [
        ("decision", n // 3) for n in range(6)
    ]
    page = Page((tmp_path / "r.html").read_text())
    assert skill in page.texts
    assert "polyline" in page.tags
    assert not page.tags & {"script", "img", "link"}


@pytest.mark.parametrize(
    ("lacking", "said"), [("tasks", "no tasks"), ("workers", "no worker types")]
)
def test_a_market_with_nothing_to_simulate_says_what_it_lacks(lacking, said):
    with pytest.raises(InputError, match=said):
        compare(replace(shop(), **{lacking: ()}))


def test_a_rolling_market_has_a_bound_a_time_to_fill_and_no_empty_column():
    market = replace(generated("m", 10, 10, None, 40, 6), window=Window(length=1000))
    simulation = compare(market, RIVALS, 2, scenario=Scenario(windows=3))
    assert all(0.5 < result.ratio_to_hindsight <= 1 for result in simulation.policies)
    assert all(0 < result.seconds_to_fill < 1000 for result in simulation.policies)
    assert {"LP", "of LP", "floor"}.isdisjoint(summary.columns(simulation))


@pytest.mark.parametrize("policy", ["lookahead", "rounding", "greedy"])
def test_later_assignments_to_workers_who_wait_are_answered_like_any_offer(policy):
    roles = (Role("cook", 2, value=5, requires=("cook",)), Role("hand", 1, {"cook": 1}, 1))
    tasks = tuple(Task(f"t{n}", roles=roles, starts=100, ends=150) for n in range(3))
    cooks = WorkerType("cook", ("cook",), rate=30, wait=400)
    market = Market("m", tasks, (cooks,), window=Window(length=1000), accept_within=20, edition=2)
    records, scenario = [], Scenario(decline=0.3, windows=4)
    (result,) = compare(
        market, [policy], 1, scenario=scenario, on_records=lambda _, more: records.extend(more)
    ).policies
    later = {record.arrival for record in records if isinstance(record, Assigned)}
    releases = [record for record in records if isinstance(record, Released)]
    assert later & {record.arrival for record in releases if record.reason == "declined"}
    assert "expired" not in {record.reason for record in releases}
    assert 0.5 < result.ratio_to_hindsight < 1 + 1e-9
