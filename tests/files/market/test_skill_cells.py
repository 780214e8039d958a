"""Skills as forms and matrices hold them."""

import pytest

import matcher
from matcher.files.tabular.cells import split_list, word
from tests.files.samples import refusal, tables

PHRASE = "Food, Drink, and Stalls"


def skills(tmp_path, tasks, workers, settings=None):
    path = tables(tmp_path, tasks=tasks, workers=workers)
    market = matcher.load_market(path, settings=settings)
    return [task.weights for task in market.tasks], [list(w.skills) for w in market.workers]


@pytest.mark.parametrize(
    ("cell", "items"),
    [
        ("Cook (hot, cold), Lift", ["Cook (hot, cold)", "Lift"]),
        ("[a] Cook [x; (y, z)], Lift [b]", ["[a] Cook [x; (y, z)]", "Lift [b]"]),
        ("1) Cook, 2) Lift :(", ["1) Cook", "2) Lift :("]),
        ("Cook (hot\nLift), Greet", ["Cook (hot", "Lift)", "Greet"]),
        ("""["Food, hot", "Lift"]""", ["Food, hot", "Lift"]),
        ("('Cook', 'Lift',)", ["Cook", "Lift"]),
        ('{Cook,"Heavy lifting"}', ["Cook", "Heavy lifting"]),
        ("[]", []),
    ],
)
def test_a_list_is_not_split_inside_brackets_or_quotes(cell, items):
    assert split_list(cell) == items


def test_words_keep_their_sign():
    assert len({word(cell) for cell in ("-1", "1", "A-", "A", "-", "--", "")}) == 7
    assert (word("−2.0"), word("+2"), word("No_Show")) == ("-2", "2", "no show")


def test_weights_may_name_skills_with_brackets_or_quotes(tmp_path):
    tasks = 'id,weights\nt,"Cook (hot, cold)=2, ""Food, Drink""=3"\n'
    workers = 'id,skills\nw,"Food, Drink, Cook (hot, cold)"\n'
    assert skills(tmp_path, tasks, workers, {"edition": "2"}) == (
        [{"Cook (hot, cold)": 2, "Food, Drink": 3}],
        [["Food, Drink", "Cook (hot, cold)"]],
    )


@pytest.mark.parametrize(
    ("tasks", "workers", "skill"),
    [
        ('id,skill\nt,"{}"\n', 'id,skill\nw,"{}"\nw,Lift\n', PHRASE),
        ('id,skill\nt,"{}"\n', 'id,skills\nw,"{}, Lift"\n', PHRASE),
        ('id,skills\nt,"{};"\n', 'id,skills\nw,"{}; Lift"\n', PHRASE),
        ('id,skill\nt,"{}"\n', 'id,skill\nw,"{}"\nw,Lift\n', "Driving, vans"),
    ],
)
def test_a_comma_in_one_skill_does_not_split_it(tmp_path, tasks, workers, skill):
    found = skills(tmp_path, tasks.format(skill), workers.format(skill))
    assert found == ([{skill: 1}], [[skill, "Lift"]])


@pytest.mark.parametrize(
    "workers",
    ['id,skill\nw,"a, b"\n', 'id,skills\nw,"a, b"\n', "id,skill\nw,a\nw,b\n"],
)
def test_a_list_under_the_header_skill_stays_a_list(tmp_path, workers):
    found = skills(tmp_path, 'id,skill,weight\nt,"a, b",2\n', workers)
    assert found == ([{"a": 2, "b": 2}], [["a", "b"]])


def test_a_list_that_nobody_has_is_not_taken_for_one_skill(tmp_path):
    found = skills(tmp_path, 'id,skill\nt,"a, b"\n', "id,skill\nw,c\nw,d\n")
    assert found[0] == [{"a": 1, "b": 1}]


def test_mapping_a_column_to_skill_says_that_each_cell_holds_one(tmp_path):
    settings = {"tasks skill": "Area", "workers skill": "Area"}
    found = skills(tmp_path, 'id,Area\nt,"a, b"\n', 'id,Area\nw,"a, b"\nw,a\n', settings)
    assert found == ([{"a, b": 1}], [["a, b", "a"]])


@pytest.mark.parametrize(
    "header", ["Skill 1,Skill 2,Skill 3", "skills,skills,skills", "Primary skill,x,Other skills"]
)
def test_several_columns_make_one_list(tmp_path, header):
    found = skills(tmp_path, "id,skills\nt,a\n", f'id,{header}\nw,a,,"b, c"\nv,,,c\n')
    assert found[1] == [["a", "b", "c"], ["c"]]


def test_a_forms_long_answers_count_as_the_skills_they_start_with(tmp_path, caplog):
    form = (
        'Timestamp,Email Address,"Where can you help?\nTick all, or ask us."\n'
        '5/1/2030 9:00,a@x.org,"Set-up (from 6 am, bring gloves), Bar - over 18s, Music: any"\n'
    )
    found = skills(tmp_path, "id,skills\nt,set-up; bar\n", form, {"workers skills": "Where can*"})
    assert found[1] == [["Set-up", "Bar", "Music: any"]]
    assert 'counts as "Set-up"' in caplog.text


def test_under_the_usual_header_an_answer_stays_as_it_is(tmp_path):
    found = skills(tmp_path, "id,skills\nt,french\n", "id,skills\nw,french (none)\n")
    assert found[1] == [["french (none)"]]


def test_overlong_answers_match_their_like_and_no_other(tmp_path, caplog):
    long = "very " * 80
    (needs,), (same, other) = skills(
        tmp_path, f"id,skills\nt,{long}a\n", f"id,skills\nw,{long}a\nv,{long}b\n"
    )
    assert list(needs) == same != other
    assert "is cut to 256 characters" in caplog.text


@pytest.mark.parametrize(
    ("tasks", "workers"),
    [
        ("id,Cook,Lift,budget\nt,2.5,1,90\n", "id,cook,lift,gone\nw,x,,x\nv,no,✓,\n"),
        ("id;Cook;Lift;zip\nt;2,5;x;69001\n", ";Cook;Lift;zip\nw;3;0;69001\nv;;Expert;69002\n"),
        (
            "id,skill,weight\nt,Cook,2.5\nt,Lift,1\n",
            "id,Can you [Cook],Can you [Lift]\nw,TRUE,\nv,,Y\n",
        ),
        ("id,Cook,Lift,paid\nt,25e-1,yes,1\n", "id,skills\nw,Cook\nv,Lift\n"),
    ],
)
def test_a_matrix_gives_a_skill_for_each_column(tmp_path, caplog, tasks, workers):
    needs, held = skills(tmp_path, tasks, workers)
    assert needs == [{"Cook": 2.5, "Lift": 1}]
    assert [[skill.title() for skill in one] for one in held] == [["Cook"], ["Lift"]]
    assert "it takes a skill from each of the columns" in caplog.text


def test_numbered_skills_with_ticks_are_a_matrix_and_no_list(tmp_path):
    found = skills(tmp_path, "id,skill_1,skill_2\nt,1,0\n", "id,skill_1,skill_2\nw,0,1\n")
    assert found == ([{"skill_1": 1}], [["skill_2"]])


@pytest.mark.parametrize("columns", ["Cook..Mend", "*", ["Cook", "Lift", "Mend"]])
def test_a_matrix_may_be_named_and_stand_beside_a_list(tmp_path, columns):
    workers = "id,skills,Cook,Lift,Mend,capacity\nw,Sing,keen,1,2,3\n"
    settings = {"workers matrix": columns, "ticked": "keen", "unticked": "1"}
    found = skills(tmp_path, "id,skills\nt,Cook\n", workers, settings)
    assert found[1] == [["Sing", "Cook", "Mend"]]


def test_a_word_in_a_matrix_is_never_guessed(tmp_path):
    path = tables(tmp_path, tasks="id,skills\nt,Cook\n", workers="id,Cook\nw,x\nv,not yet\n")
    (problem,) = refusal(path)
    assert 'workers.csv, row 3: "Cook" is "not yet"' in problem


def test_a_slip_among_weights_is_reported_and_does_not_hide_its_column(tmp_path):
    path = tables(tmp_path, tasks="id,Cook\nt,2\nu,about 3\n", workers="id,Cook\nw,x\n")
    (problem,) = refusal(path)
    assert 'tasks.csv, row 3: "Cook" is "about 3"' in problem
