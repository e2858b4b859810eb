"""Changing a problem, and taking an answer away."""

import csv
import datetime
import json
import math
import pickle

import pytest

import jadcop
from jadcop.generators import random_adcop, sensor_grid
from tests.helpers.command import run_jadcop

MONDAY = datetime.date(2027, 1, 4)


@pytest.fixture
def problem():
    problem = jadcop.Problem()
    problem.add_variable("day", [MONDAY, (MONDAY, 2)], agent="ann")
    problem.add_variable("=room", ["<b>", "-1+1"])
    problem.add_cost("day", [0.5, 3], owner="ann", name="wish")
    problem.add_count(["=room"], "<b>", at_most=0, penalty=2, name="<i>")
    problem.add_cost("=room", [0, 5])
    return problem


def test_a_copy_changes_apart_from_its_original(problem):
    before, other = jadcop.solve(problem), problem.copy()
    other.replace_cost("wish", lambda day: 7 * (day == MONDAY))
    other.add_variable("more", 2)
    assert (other.costs[0].owner, other.costs[0].name) == ("ann", "wish")
    assert repr(jadcop.solve(other).cost) == "2"
    other.replace_cost(-1, [9, 1])
    assert jadcop.solve(other).cost == 1
    other.remove_cost(1)
    assert not other.rules and len(other.costs) == 2
    assert jadcop.solve(problem) == before and len(problem.variables) == 2


@pytest.mark.parametrize(
    ("wanted", "table", "cause"),
    [
        ("wsh", [1, 2], "did you mean 'wish'"),
        (3, [1, 2], "no cost at position 3"),
        (1.0, [1, 2], "name or its position"),
        ("<i>", [1, 2], "is no table"),
        ("wish", [1, 2, 3], "has shape"),
        ("wish", [1, math.nan], "NaN"),
    ],
)
def test_a_bad_change_changes_nothing(problem, wanted, table, cause):
    before = pickle.dumps(problem)
    with pytest.raises(jadcop.InputError, match=cause):
        problem.replace_cost(wanted, table)
    assert pickle.dumps(problem) == before


def test_a_name_that_two_tables_have_removes_both_but_replaces_neither(problem):
    problem.add_cost("day", [1, 1], name="wish")
    with pytest.raises(jadcop.InputError, match="2 tables have the name"):
        problem.replace_cost("wish", [0, 0])
    problem.remove_cost("wish")
    assert jadcop.solve(problem).cost == 2


def test_a_chain_from_a_file_is_one_row_and_goes_whole(tmp_path):
    names = " ".join(map(str, range(13)))
    path = tmp_path / "squares.wcsp"
    path.write_text(f"p 13 2 1 999\n{'2 ' * 13}\n13 {names} -1 wamong quad 1 1 1 15 20\n")
    problem = jadcop.load(path)
    rows = jadcop.solve(problem).breakdown()
    assert rows[["kind", "scope", "cost"]].to_numpy().tolist() == [
        ["global", tuple(names.split()), 4]
    ]
    problem.remove_cost(5)
    assert (problem.costs, jadcop.solve(problem).cost) == ((), 0)


def test_a_result_is_a_hint_and_a_gap_ends_the_search():
    problem, told = random_adcop(40), []
    first = jadcop.solve(problem, gap=0.6, on_progress=lambda *own: told.append(own))
    assert (first.status, first.reason) == ("limit", "gap") and first.gap <= 0.6
    assert told[-1][1:] == (first.cost, first.bound)
    assert jadcop.solve(problem, hint=first, time_limit=0).cost <= first.cost
    (again,) = jadcop.solve_batch([problem], hint=first, gap=0.6)
    assert again.reason == "gap" and again.cost <= first.cost


def test_an_answer_keeps_its_rows_when_the_problem_changes(problem):
    result = pickle.loads(pickle.dumps(jadcop.solve(problem)))
    problem.remove_cost("wish")
    assert result.to_dataframe().to_numpy().tolist() == [
        ["day", MONDAY, "ann"],
        ["=room", "<b>", "=room"],
    ]
    assert result.breakdown().to_numpy().tolist() == [
        ["wish", "table", ("day",), "ann", 0.5],
        ["<i>", "count", ("=room",), None, 2],
        [None, "table", ("=room",), None, 0],
    ]
    for page in (result._repr_html_(), problem._repr_html_()):
        assert "&lt;i&gt;" in page and "<i>" not in page


def test_every_member_of_a_batch_has_its_breakdown():
    for result in jadcop.solve_batch([sensor_grid(3, seed=seed) for seed in range(5)]):
        assert result.breakdown().cost.sum() == result.cost


def test_without_an_assignment_there_are_no_rows(problem):
    problem.add_count(["day"], MONDAY, at_least=2)
    result = jadcop.solve(problem)
    assert (result.to_dataframe().shape, result.breakdown().shape) == ((0, 3), (0, 5))
    assert jadcop.solve(problem, hint=result).status == "infeasible"


def test_dates_survive_json(problem):
    for day, spelt in ((MONDAY, "2027-01-04"), ((MONDAY, 2), ["2027-01-04", 2])):
        text = json.dumps(jadcop.solve(problem, fix={"day": day}).to_dict(), allow_nan=False)
        assert json.loads(text)["assignment"]["day"] == spelt


@pytest.mark.filterwarnings("ignore:.*written as text")
def test_the_command_writes_the_answer(problem, tmp_path):
    jadcop.save(problem, path := tmp_path / "p.json")
    for name in ("answer.csv", "answer.json"):
        assert (
            run_jadcop("solve", path, "--fix", "day=2027-01-04", "--out", tmp_path / name)[0] == 0
        )
    assert list(csv.reader((tmp_path / "answer.csv").read_text().splitlines())) == [
        ["variable", "value", "agent"],
        ["day", "2027-01-04", "ann"],
        ["'=room", "<b>", "'=room"],
    ]
    assert json.loads((tmp_path / "answer.json").read_text())["cost"] == 2.5
    for out, cause in ((path, "overwrite"), ("a.txt", ".csv or .json"), ("no/a.csv", "folder")):
        status, _, err = run_jadcop("solve", path, "--out", tmp_path / out)
        assert status == 2 and cause in err


def test_the_command_has_answered_when_it_is_within_its_gap(tmp_path):
    jadcop.save(random_adcop(40), path := tmp_path / "p.json")
    status, out, _ = run_jadcop("solve", path, "--gap", 0.6, "--json")
    assert (status, json.loads(out)["reason"]) == (0, "gap")
