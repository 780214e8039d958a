"""Files in the layouts of HotCRP, EasyChair, PrefLib and openreview-matcher."""

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from matcher.errors import InputError
from matcher.files.pairs import coded
from matcher.model import limits

TASKS = "id,capacity,skills\n1,1,db\n2,1,db\n"
WORKERS = "id,capacity,skills\nida@uni.example,2,db\n"
ALLPREFS = """\
paper,title,first,last,email,conflict,preference,topic_score
1,"Joins, again",Ida,Roe,ida@uni.example,conflict,,
2,Trees,Ida,Roe,ida@uni.example,,5,2
1,"Joins, again",Max,Poe,max@lab.example,,-10,
2,Trees,Max,Poe,max@lab.example,,-100,
"""
PCCONFLICTS = "paper,title,given_name,family_name,email,conflicttype\n"
BIDDING = "member #,member name,submission #,bid\n"
CAT = """\
# DATA TYPE: cat
# NUMBER ALTERNATIVES: 3
# NUMBER VOTERS: 3
# CATEGORY NAME 1: Yes
# CATEGORY NAME 2: Maybe
# CATEGORY NAME 3: No
# ALTERNATIVE NAME 1: Joins
# ALTERNATIVE NAME 2: Trees
# ALTERNATIVE NAME 3: Locks
2: {1,2},{},3
1: 3, 1, {}
"""


def said(market):
    return {worker.id: (worker.scores or {}, worker.exclude) for worker in market.workers}


def test_hotcrps_preferences_are_scores_and_an_empty_cell_is_no_conflict(write, load, caplog):
    write(**{"db30-allprefs": ALLPREFS})
    assert said(load("db30-allprefs.csv")) == {
        "ida@uni.example": ({"2": 5}, ("1",)),
        "max@lab.example": ({"1": -10}, ("2",)),
    }
    assert '"title", "first", "last", "topic_score" are not read' in caplog.text
    restated = load("db30-allprefs.csv", "bid scores=-10=conflict,-100=-50")
    assert said(restated)["max@lab.example"] == ({"2": -50}, ("1",))


@pytest.mark.parametrize(
    "settings", ["", "pairs,allprefs\npairs worker,email\npairs value,conflict\n"]
)
def test_edition_1_takes_only_the_conflicts_of_hotcrps_preferences(write, load, caplog, settings):
    prefs = "".join(ALLPREFS.splitlines(keepends=True)[:3])
    tables = {"allprefs": prefs, "settings": f"setting,value\n{settings}"}
    folder = write(tasks=TASKS, workers=WORKERS, **tables)
    (ida,) = load(folder).workers
    assert (ida.tasks, ida.exclude, ida.scores) == (None, ("1",), None)
    assert '"preference" holds scores, which edition 1 has not' in caplog.text
    assert said(load(folder, "edition=2")) == {"ida@uni.example": ({"2": 5}, ("1",))}


@pytest.mark.parametrize(
    "tables",
    [
        {"db30-pcconflicts": PCCONFLICTS + "1,Joins,Ida,Roe,ida@uni.example,Advisor\n"},
        {"bidding": BIDDING + "7,ida@uni.example,1,conflict\n"},
        {"conflict": "member #,member name,submission #\n7,ida@uni.example,1\n"},
    ],
)
@pytest.mark.parametrize("beside", [{}, {"eligibility": "worker,task\n"}])
def test_exported_conflicts_are_read_under_their_own_names(write, load, tables, beside):
    market = load(write(tasks=TASKS, workers=WORKERS, **tables, **beside))
    assert market.workers[0].exclude == ("1",)


def test_easychairs_members_go_by_number_so_namesakes_stay_apart(write, load, caplog):
    folder = write(
        bidding=BIDDING + "7,Li Wei,1,yes\n8,Li Wei,2,maybe\n",
        assignment="member #,member name,submission #\n7,Li Wei,2\n",
    )
    assert said(load(folder)) == {"7": ({"1": 1}, ()), "8": ({"2": 0.5}, ())}
    assert '"assignment.csv" is not read' in caplog.text


def test_easychairs_lists_add_those_without_bids_and_drop_deleted_papers(write, load):
    folder = write(
        bidding=BIDDING + "7,Li Wei,1,yes\n7,Li Wei,2,yes\n",
        committee="#,person #,first name,last name,role\n7,70,Li,Wei,PC member\n"
        "8,80,Ida,Roe,PC member\n9,90,Max,Poe,chair\n",
        submission="#,title,keywords,deleted?\n1,Joins,sql,no\n2,Trees,sql,yes\n3,Locks,sql,no\n",
    )
    market = load(
        folder,
        *("edition=2", "tasks=submission.csv", "workers=committee.csv", "team size=2"),
        column=["tasks.id=#", "workers.id=#"],
        skip=["deleted?", "role=chair"],
    )
    assert [(task.id, task.capacity) for task in market.tasks] == [("1", 2), ("3", 2)]
    assert said(market) == {"7": ({"1": 1}, ()), "8": ({}, ())}


def test_easychairs_files_without_headers_have_the_reviewer_first(write, load, caplog):
    folder = write(
        bid="7,1,yes\n7,2,maybe\n",
        conflict="8,1\n",
        reviewer='7,"Li Wei",li@uni.example,pc\n8,"Ida Roe",ida@uni.example,pc\n'
        '9,"Max Poe",max@lab.example,pc\n',
    )
    assert said(load(folder)) == {"7": ({"1": 1, "2": 0.5}, ()), "8": ({}, ("1",)), "9": ({}, ())}
    assert "conflict.csv is not read" not in caplog.text
    load("bid.csv")
    assert "conflict.csv is not read" in caplog.text


def test_a_workbook_of_bids_alone_is_a_market(tmp_path, load):
    book = openpyxl.Workbook()
    for row in (BIDDING.strip().split(","), [7, "Li Wei", 1, "yes"], [7, "Li Wei", 2, "conflict"]):
        book.active.append(row)
    book.save(tmp_path / "export.xlsx")
    assert said(load(tmp_path / "export.xlsx")) == {"7": ({"1": 1}, ("2",))}


def test_two_exports_of_bids_are_not_added_up_unasked(write, load):
    with pytest.raises(InputError, match="could be its pairs"):
        load(write(monday=ALLPREFS, friday=ALLPREFS))


def test_preflibs_voters_are_counted_out_and_what_they_leave_out_is_a_conflict(write, load, caplog):
    write(**{"a.cat": CAT, "b.cat": CAT.replace(": No\n", ": conflict\n")})
    keen = {"Joins": 1, "Trees": 1}
    last = {"Locks": 1, "Joins": 0.5}
    assert said(load("a.cat")) == {
        "voter-1": (keen, ()),
        "voter-2": (keen, ()),
        "voter-3": (last, ("Trees",)),
    }
    assert "count as conflicts" in caplog.text
    assert said(load("a.cat", "bid scores=unlisted=0"))["voter-3"] == (last, ())
    assert [*said(load("b.cat")).values()][1:] == [(keen, ("Locks",)), (last, ())]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1: 3, 1, {}\n", "", "it states 3 voters, but has 2"),
        ("3, 1, {}", "3, 1", "line 11: it has 2 categories"),
        ("3, 1, {}", "3, 3, {}", "line 11: the alternative 3 is there twice"),
        ("3, 1, {}", "4, 1, {}", "line 11: the alternative 4 is not named"),
        ("3, 1, {}", "3, {1, {}", "line 11: it is"),
        ("Maybe", "Perhaps", 'a.cat: bid is "Perhaps"'),
        ("# NUMBER VOTERS: 3\n", "999999999: 1,2,3\n", "Split it"),
    ],
)
def test_a_damaged_preflib_file_is_refused(write, load, old, new, message):
    write(**{"a.cat": CAT.replace(old, new)})
    with pytest.raises(InputError, match=message):
        load("a.cat")


def test_openreviews_files_are_weighted_added_and_constrained(write, load, caplog):
    write(
        **{"affinity.txt": "p1,~Ida1,0.5\np1,~Max1,0.25\np2,~Ida1,0.75\np2,~Li1,0.5\n"},
        wishes="p1,~Ida1,-1\np2,~Max1,0.5\n",
        rules="p1,~Max1,-1\np2,~Ida1,1\np2,~Max1,0\n",
        quota="~Ida1,1\n~Li1,0\n~Nobody1,3\n",
    )
    market = load(
        "affinity.txt",
        *("scores=affinity.txt=2", "scores=wishes.csv=0.5", "constraints=rules.csv"),
        *("max papers=quota.csv", "min load=2", "max load=4"),
    )
    ida, li, max_ = market.workers
    assert (ida.scores, ida.forced, ida.capacity, ida.minimum) == (
        {"p1": 0.5, "p2": 1.5},
        ("p2",),
        1,
        1,
    )
    assert (max_.scores, max_.exclude, max_.capacity) == ({"p1": 0.5, "p2": 0.25}, ("p1",), 4)
    assert (li.tasks, li.minimum) == ((), 0)
    assert 'no other table names the worker "~Nobody1"' in caplog.text


def test_a_folders_settings_name_files_from_that_folder(write, load, monkeypatch, caplog):
    settings = "setting,value\nscores,a.csv\nscores,b.csv=2\nteam size,1\nmax load,1\n"
    folder = write(a="p1,ida,1\n", b="p1,ida,2\n", settings=settings)
    monkeypatch.chdir(folder.parent)
    assert said(load(folder)) == {"ida": ({"p1": 5}, ())}
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"scores": "p1,ida,1\np1,ida,2\n"}, 'row 2: "ida" has another score for "p1"'),
        ({"scores": "p1,ida,-1\np2,ida,1\n"}, "-1 is read as a low score"),
        ({"scores": "1,ida,1\n1.0,max,1\n"}, "count as two tasks"),
        ({"scores": "p1,ida,1\nNaN,ida,1\n"}, "stand for an empty cell"),
        ({"scores": "Our scores\n\n,p1,ida,1\n"}, 'the title "Our scores" is not read'),
        ({"scores": "p1,ida,1\np2,Ida,1\n"}, "count as two workers"),
        ({"scores": "p1,ida,1\n", "constraints": "p1,ada,-1\n"}, 'it adds the worker "ada"'),
    ],
)
def test_what_is_probably_a_slip_is_named(write, load, caplog, tables, warning):
    load(write(**tables))
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"constraints": "ida,p1,-1\n"}, "Swap its columns"),
        ({"constraints": "p1,ida,2\n"}, 'row 1: value is "2". Write -1'),
        ({"constraints": "p1,ida,n/a\np1,ida,\N{MINUS SIGN}1\n"}, 'row 1: value is "n/a"'),
        ({"constraints": "what,who,how\np1,ida,-1\n"}, 'Its headers are "what", "who", "how"'),
        ({"max_papers": "ida,1\nida,2\n"}, 'row 2: "ida" is there twice'),
        ({"max_papers": "ida,1.5\n"}, "row 1: .* a whole number"),
    ],
)
def test_bad_constraints_are_refused(write, load, tables, message):
    with pytest.raises(InputError, match=message):
        load(write(scores="p1,ida,1\n", **tables))


@pytest.mark.parametrize("gap", ["", "\n"])
def test_many_scores_arrive_whole_under_one_object_for_each_task(write, load, monkeypatch, gap):
    monkeypatch.setattr(coded, "_LINES_AT_ONCE", 700)
    matrix = np.random.default_rng(0).random((50, 40)).tolist()
    rows = [f"p{p},r{r},{score}\n" for p, row in enumerate(matrix) for r, score in enumerate(row)]
    write(scores="".join([*rows[:699], gap, *rows[699:]]))
    market = load("scores.csv")
    assert [[w.scores[task.id] for w in market.workers] for task in market.tasks] == matrix
    assert len({id(task) for worker in market.workers for task in worker.scores}) == 50
    monkeypatch.setattr(limits, "MAX_SCORES", 1_000)
    with pytest.raises(InputError, match="over 1,000 rows"):
        load("scores.csv")


IDS = st.sampled_from(
    [*"abc", "é", "e\u0301", " a", "a ", '"a"', '"a,b"', "", "Total", "'=a", "paper"]
)
SCORES = st.sampled_from(
    [*"0123", "-1", "1.234", " .5", "1e3", "1_0", "", "nan", "yes", "1,2", '"2"']
)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(IDS, IDS, SCORES) | st.just(()), max_size=3), st.sampled_from(",\t;"))
def test_the_short_cut_reads_what_the_general_reader_does(write, load, rows, separator):
    def outcome():
        try:
            return load("scores.csv")
        except InputError as error:
            return error.problems

    write(scores="\n".join(map(separator.join, [("paper", "reviewer", "score"), *rows])))
    fast = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(coded, "_read_plain", lambda table: None)
        assert fast == outcome()
