"""What the rows of a table of pairs mean, in each edition."""

import pytest

import matcher
from matcher.errors import InputError
from matcher.files.market.review import review

TASKS = "id,capacity,skills\n1,1,db\n2,1,db\n"
WORKERS = "id,capacity,skills\nann,2,db\n"


def seats(market):
    return sorted((seat.task, seat.worker) for seat in matcher.solve(market).assignments)


@pytest.mark.parametrize(
    "tables",
    [
        {"bids": "paper,reviewer,bid\n1,ann,-1\n"},
        {"bids": "paper,reviewer,bid\n1,ann,\N{MINUS SIGN}1\n2,ann,0\n"},
        {
            "bids": "paper,reviewer,bid\n1,ann,-2\n2,ann,2\n",
            "settings": "setting,value\npairs conflict,-2\npairs eligible,2\n",
        },
        {"eligibility": "worker,task,available\nann,1,0\nann,2,1\n"},
        {"eligibility": "worker,task,available\nann,2,mornings\n"},
        {"conflicts": "paper,reviewer,conflict\n1,ann,1\n2,ann,0\n"},
        {"conflicts": "paper,reviewer,conflict\n1,ann,same lab\n"},
        {"conflicts": "paper,reviewer,value\n1,ann,no\n"},
        {"conflicts": "paper,reviewer,value\n1,ann,-1\n2,ann,0\n"},
        {"pairs": "worker,task,conflict\nann,1,yes\nann,2,\n"},
        {"pairs": "worker,task,note\nann,2,asked for it\n"},
        {"pairs": "worker,task,value\nann,1,conflict\nann,2,\n"},
        {"pairs": "worker,task,allowed\nann,1,no\nann,2,yes\n"},
    ],
)
@pytest.mark.parametrize("settings", [(), ("edition=2",), ("bid scores=keen=3",)])
def test_a_barred_pair_is_never_assigned_however_it_is_written(write, load, tables, settings):
    market = load(write(tasks=TASKS, workers=WORKERS, **tables), *settings)
    (ann,) = market.workers
    if "note" in tables.get("pairs", "") and market.unscored_eligible:
        assert ann.scores == {"2": 1}
    else:
        assert seats(market) == [("2", "ann")]


def test_bids_alone_make_a_market_in_which_yes_beats_maybe(write, load, caplog):
    bids = "Bidder,Submission,Bid\nann,1,maybe\nbo,1,yes\nann,2,conflict\nbo,2,yes\n"
    folder = write(bids=bids)
    assert seats(load(folder)) == seats(load("bids.csv")) == [("1", "bo"), ("2", "bo")]
    assert "no team size is given" in caplog.text
    assert "no max load is given" in caplog.text
    assert seats(load(folder, "max load=1")) == [("1", "ann"), ("2", "bo")]


def test_a_pair_with_no_bid_is_eligible_and_is_not_stored(write, load):
    write(bids="reviewer,paper,bid\nann,1,yes\nbo,2,maybe\nbo,1,no\n")
    market = load("bids.csv", "team size=2")
    assert [worker.scores for worker in market.workers] == [{"1": 1}, {"2": 0.5}]
    assert len(seats(market)) == 4


def test_a_bid_benches_a_reviewer_aloud_in_edition_1_and_not_at_all_as_a_score(write, load, caplog):
    folder = write(
        tasks="id,capacity,skills\n1,1,db\n2,1,net\n",
        workers="id,capacity,skills\nann,2,net\nbo,1,ai\n",
        bids="reviewer,paper,bid\nann,1,yes\n",
    )
    assert seats(load(folder)) == []
    assert 'it leaves the worker "ann" with nothing' in caplog.text
    caplog.clear()
    for setting in ("edition=2", "bid scores=yes=1"):
        assert seats(load(folder, setting)) == [("1", "ann"), ("2", "ann")]
    assert caplog.text == ""


def test_eligibility_restricts_in_edition_2_too(write, load):
    for name in ("eligibility", "pairs"):
        folder = write(tasks=TASKS, workers=WORKERS, **{name: "worker,task,value\nann,2,yes\n"})
        market = load(folder, "edition=2")
        assert (market.workers[0].tasks, market.unscored_eligible) == (("2",), False)


def test_bids_can_be_scores_in_a_market_that_is_planned(write, load):
    folder = write(tasks=TASKS, workers=WORKERS, bids="reviewer,paper,bid\nann,1,maybe\n")
    market = load(folder, "edition=2", "unscored eligible=no")
    assert (market.workers[0].scores, market.workers[0].quality) == ({"1": 0.5}, 0)
    assert matcher.make_plan(market, policy="greedy")


def test_edition_1_names_the_newer_tables_and_leaves_its_market_as_it_was(write, load, caplog):
    before = load(write(tasks=TASKS, workers=WORKERS))
    folder = write(scores="paper,reviewer,score\n1,ann,3\n", forced="paper,reviewer\n1,ann\n")
    assert load(folder) == before
    assert '"forced.csv", "scores.csv" are not read' in caplog.text
    (ann,) = load(folder, "edition=2").workers
    assert (ann.scores, ann.forced) == ({"1": 3}, ("1",))


def test_tables_give_minimums_and_forced_pairs_beside_bids(write, load):
    folder = write(
        tasks="id,capacity,minimum\n1,2,2\n2,1,\n",
        workers="id,capacity,minimum,forced\nann,2,,2\nbo,1,1,\ncy,0,,\n",
        bids="reviewer,paper,bid\nbo,2,yes\ncy,1,yes\n",
        settings="setting,value\nedition,2\n",
    )
    assert seats(load(folder)) == [("1", "ann"), ("1", "bo"), ("2", "ann")]


def test_sizes_fill_in_what_the_tables_leave_open(write, load, caplog):
    folder = write(
        tasks="id,capacity,skills\n1,,db\n2,1,db\n",
        workers="id,capacity,skills\nann,,db\nbo,1,db\n",
    )
    market = load(folder, "team size=2", "min load=2", "max load=3")
    assert [(task.minimum, task.capacity) for task in market.tasks] == [(2, 2), (1, 1)]
    assert [(worker.minimum, worker.capacity) for worker in market.workers] == [(2, 3), (1, 1)]
    assert 'states for the task "2"' in caplog.text
    assert 'lowered to the capacity of the worker "bo"' in caplog.text
    write(tasks="id,skills\n1,db\n")
    assert load(folder, "team size=2").tasks[0].capacity == 2


def test_own_words_get_scores_and_one_that_nobody_bid_is_named(write, load, caplog):
    write(bids="reviewer,paper,bid\nann,1,Eager\nann,2,no\nann,3,Very Low\nann,4,maybe\n")
    (ann,) = load("bids.csv", "bid scores=eager=2,5, no=conflict; mabye=1").workers
    assert (ann.scores, ann.exclude) == ({"1": 2.5, "3": -1, "4": 0.5}, ("2",))
    assert 'no bid is "mabye"' in caplog.text


def test_bids_on_a_task_that_a_filter_left_out_are_no_error(write, load):
    folder = write(
        tasks="id,capacity,skills,withdrawn\n1,1,db,yes\n2,1,db,\n",
        workers=WORKERS,
        bids="reviewer,paper,bid\nann,1,yes\n",
    )
    assert load(folder, skip=["withdrawn"]).workers[0].tasks == ()
    assert load(folder, "edition=2", skip=["withdrawn"]).workers[0].scores is None


def test_a_mapping_may_be_meant_for_one_of_several_tables(write, load):
    folder = write(bids="who,paper,bid\nann,1,yes\n", conflicts="reviewer,paper\nann,1\n")
    assert load(folder, column=["pairs.worker=who"]).workers[0].exclude == ("1",)


@pytest.mark.parametrize(
    ("bids", "settings", "message"),
    [
        ("reviewer,paper,bid\nann,1,yes\nann,2,keen\n", (), 'row 3: bid is "keen". Write a number'),
        ("reviewer,paper,bid\n,1,yes\n", (), "row 2: reviewer is empty"),
        ("paper,reviewer,score\n1,ann,nan\n", (), 'row 2: score is "nan"'),
        ("paper,reviewer,score\n1,ann,1e999\n", (), "row 2: the score is"),
        ("reviewer,paper,bid\n", (), "it has no rows"),
        ("reviewer,paper,bid\nann,1,yes\n", ("team size=0",), "Write a whole number from 1"),
        ("reviewer,paper,bid\nann,1,yes\n", ("min load=3", "max load=2"), "above the max load"),
        ("reviewer,paper,bid\nann,1,yes\n", ("bid scores=yes",), "gives no word its score"),
        ("reviewer,paper,bid\nann,1,yes\n", ("scores=gone.csv",), 'no file "gone.csv"'),
        ("reviewer,paper,bid\nann,1,forced\nann,1,conflict\n", (), 'the worker "ann": "1" is both'),
        ("id,capacity,skills\n1,1,db\n", (), "it is one table"),
        ("task,worker,copy\n1,ann,1\n", (), "it is one table"),
    ],
)
def test_bad_bids_are_refused_with_their_place(write, load, bids, settings, message):
    write(export=bids)
    with pytest.raises(InputError, match=message):
        load("export.csv", *settings)


def test_check_says_what_each_word_was_taken_for(write):
    write(bids="Bidder,Submission,Bid,When\nann,1,yes,May\nann,2,conflict,May\nbo,1,yes,June\n")
    found = review("bids.csv", 0)
    (table,) = found.tables
    assert (table.read_as, table.rows, table.unread) == ("bids", 3, ["When"])
    assert table.notes == ['In value, "yes" is worth 1 (2 rows), "conflict" is a conflict (1 row).']
    assert (found.size.edges, found.unscored_eligible) == (2, True)
