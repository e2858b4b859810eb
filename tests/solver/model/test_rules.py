"""Rules under every algorithm, question and format, against a scorer of the tests' own."""

import datetime
import itertools
import json
import math
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import jadcop
from einsum_plans._plans.cost_model import SCHEDULE
from jadcop import _central
from jadcop._algorithms import ALGORITHMS
from jadcop._model import automata, rule_tables
from jadcop._queries.asking import Question
from tests.helpers.oracle import EVERY_ALGORITHM
from tests.helpers.ruled import assert_best, knapsack, ruled_problem

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture(params=["tables", "chains"])
def form(request, monkeypatch):
    for module in (automata, rule_tables) if request.param == "chains" else ():
        monkeypatch.setattr(module, "LARGEST_DENSE", 2)


def test_cost_is_that_of_the_rules_as_stated():
    for problem, totals in map(ruled_problem, range(40)):
        for row in itertools.product(*(own.values for own in problem.variables.values())):
            cost = problem.cost(dict(zip(problem.variables, row, strict=True)))
            assert cost == pytest.approx(totals[row]) if row in totals else abs(cost) == math.inf


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", EVERY_ALGORITHM)
def test_every_algorithm_takes_rules(algorithm, form):
    for seed in range(30 if ALGORITHMS[algorithm].family == "central" else 6):
        problem, totals = ruled_problem(seed, 6 if ALGORITHMS[algorithm].family == "central" else 4)
        result = jadcop.solve(problem, algorithm, jit=False)
        if result.history is None:
            assert_best(result, totals)
        if result.assignment is not None:
            assert result.cost == problem.cost(result.assignment)
            assert result.agent_costs.keys() == set(problem.agents)


@pytest.mark.parametrize("algorithm", ["auto", pytest.param("cp-sat", marks=pytest.mark.logic)])
def test_fixing_and_hinting_with_rules(algorithm, form):
    for problem, totals in map(ruled_problem, range(20)):
        last = {name: own.values[-1] for name, own in problem.variables.items()}
        result = jadcop.solve(problem, algorithm, fix={"x0": last["x0"]}, hint=last)
        assert_best(result, {row: own for row, own in totals.items() if row[0] == last["x0"]})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:cp-sat is made")
def test_local_search_on_sums_alone_finds_the_optimum(monkeypatch, tune):
    monkeypatch.setattr(_central, "_AS_ONLY_PROOF", -1)
    tune(SCHEDULE, unprovable_seconds=0.15)
    for problem, totals in map(ruled_problem, range(16)):
        result, sign = jadcop.solve(problem, jit=False), 1 if problem.objective == "min" else -1
        best = next(iter(totals.values()), None)
        assert result.cost == (None if best is None else pytest.approx(best))
        assert best is None or sign * result.bound <= sign * best + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("jit", [False, True])
def test_a_rule_too_large_for_tables_is_searched_as_it_is(jit, tune):
    tune(SCHEDULE, unprovable_seconds=1)
    problem, optimum = knapsack(0)
    with pytest.warns(jadcop.JadcopWarning, match=r"pip install .*logic"):
        result = jadcop.solve(problem, jit=jit)
    assert (result.status, result.reason) == ("limit", "memory")
    assert 0.97 * optimum <= result.cost <= optimum <= result.bound


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:cp-sat is made")
def test_many_changes_at_a_time_do_not_overshoot_a_sum(monkeypatch, tune):
    monkeypatch.setattr(_central, "_AS_ONLY_PROOF", -1)
    tune(SCHEDULE, unprovable_seconds=1)
    problem, nurses = ward(600)
    problem.add_count(nurses, "night", at_least=40, at_most=40)
    assert jadcop.solve(problem, jit=False).cost <= 1.1 * sum(range(2, 42))


@pytest.mark.slow
def test_an_algorithm_that_needs_tables_names_the_rule_that_is_too_large():
    with pytest.raises(jadcop.LimitError, match=r"the rule 'load' is too large.*cp-sat"):
        jadcop.solve(knapsack(0)[0], "bucket")


@pytest.mark.parametrize("searches", [False, True])
def test_alternatives_and_min_marginals(searches, form, monkeypatch):
    if searches:
        monkeypatch.setattr(Question, "elimination_seconds", lambda _: math.inf)
    for problem, totals in (ruled_problem(seed, 4) for seed in range(14)):
        found = list(jadcop.solutions(problem))
        assert [own.cost for own in found] == pytest.approx(list(totals.values()))
        assert {tuple(own.assignment.values()) for own in found} == totals.keys()
        assert all(len(own.breakdown()) == len(found[0].breakdown()) for own in found[:3])
        assert [own.cost for own in jadcop.solutions(problem, 2)] == pytest.approx(
            list(totals.values())[:2]
        )
        none = math.inf if problem.objective == "min" else -math.inf
        for at, own in enumerate(jadcop.min_marginals(problem).values()):
            expected = {v: next((t for r, t in totals.items() if r[at] == v), none) for v in own}
            assert own == pytest.approx(expected)


def test_marginals_count_each_assignment_once(form):
    for problem, totals in map(ruled_problem, range(1, 12, 3)):
        weights = sum(math.exp(-total) for total in totals.values())
        assert math.exp(jadcop.marginals(problem).log_partition) == pytest.approx(weights)


def test_batches_take_rules(form):
    cases = [ruled_problem(seed) for seed in (1, 1, 1, 2, 2, 2, 2, 3)]
    for result, (_, totals) in zip(jadcop.solve_batch([p for p, _ in cases]), cases, strict=True):
        assert_best(result, totals)
    problem, totals = cases[3]
    stacked = jadcop.compile(problem, jit=False)([cost.table[None] for cost in problem.costs])
    assert stacked.costs[0] == pytest.approx(next(iter(totals.values()), math.inf))
    assert stacked.values.shape == (1, len(problem.variables))


@pytest.mark.filterwarnings("ignore::jadcop.JadcopWarning")
@pytest.mark.parametrize("extension", ["json", "yaml", "xml"])
def test_saving_keeps_the_optimum(extension, form, tmp_path):
    for problem, totals in map(ruled_problem, range(20)):
        jadcop.save(problem, path := tmp_path / f"ruled.{extension}")
        loaded = jadcop.load(path)
        best = next(iter(totals.values()), None)
        assert jadcop.solve(loaded).cost == (None if best is None else pytest.approx(best))
        if extension == "json":
            assert list(map(vars, loaded.rules)) == list(map(vars, problem.rules))
            assert json.loads(path.read_text())["version"] == 2


def test_json_keeps_awkward_rules_exactly_and_version_1_without_any(tmp_path):
    problem, days = jadcop.Problem(), [datetime.date(2027, 1, day) for day in (4, 5)]
    for name, values in (("x", [1 / 7, 1]), ("y", days), ("z", days[::-1])):
        problem.add_variable(name, values)
    problem.add_linear({"x": 1 / 3}, at_most=0.1, penalty=1, name="rule")
    problem.add_count(["y", "z"], days[0], at_most=1, name="rule")
    problem.add_all_different(["y", "z"], name="rule")
    with pytest.warns(jadcop.JadcopWarning, match="written as text"):
        jadcop.save(problem, path := tmp_path / "p.json")
        assert list(map(vars, jadcop.load(path).rules)) == list(map(vars, problem.rules))
        problem.remove_cost("rule")
        jadcop.save(problem, path)
    assert json.loads(path.read_text())["version"] == 1


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ({"rule": "sum"}, "must be one of"),
        ({"rule": "count", "values": [7], "at_most": 1}, "has the value 7"),
        ({"rule": "count", "values": [1], "at_most": "1"}, "at_most must be a finite number"),
        ({"rule": "linear", "weights": [1], "at_most": 1}, "must have 2 items"),
        ({"rule": "linear", "weights": [1, [1]], "at_most": 1}, "needs 2 weights"),
        ({"rule": "linear", "weights": [1, [1, None]], "at_most": 1}, "must be a finite number"),
        ({"rule": "all_different", "scope": ["x", "x"]}, "twice"),
        ({"rule": "all_different", "scope": ["w"]}, "not a variable"),
        ({"rule": "all_different", "penalty": [1]}, "penalty must be"),
    ],
)
def test_a_bad_rule_in_a_file_is_placed(rule, cause, tmp_path):
    variables = [{"name": name, "values": 2} for name in "xy"]
    document = {"format": "jadcop", "version": 2, "variables": variables}
    (path := tmp_path / "p.json").write_text(
        json.dumps(document | {"costs": [{"scope": ["x", "y"], **rule}]})
    )
    with pytest.raises(jadcop.InputError, match=rf"p.json: costs\[0\]: .*{cause}"):
        jadcop.load(path)


@pytest.mark.parametrize(
    ("method", "arguments", "options", "cause"),
    [
        ("add_count", (["x", "y"], "pink"), {"at_most": 1}, "has the value 'pink'"),
        ("add_count", (["x", "y"], "red"), {"at_least": 2, "at_most": 1}, "more than at_most"),
        ("add_count", (["x", "y"], "red"), {}, "needs at_least"),
        ("add_count", (["x", "x"], "red"), {"at_most": 1}, "twice"),
        ("add_count", (3, "red"), {"at_most": 1}, "unknown variable"),
        ("add_linear", ({"x": {"red": math.nan}},), {"at_most": 1}, "finite number, not nan"),
        ("add_linear", ({"x": {"pink": 1}},), {"at_most": 1}, "'pink' is not a value"),
        ("add_linear", ({"x": 2},), {"at_most": 1}, "has a factor"),
        ("add_linear", (["x"],), {"at_most": 1}, "must map"),
        ("add_linear", ({"x": {"red": 1}},), {"at_most": math.nan}, "at_most must be"),
        ("add_all_different", (["x", "w"],), {}, "unknown variable, 'w'"),
        ("add_all_different", (["x", "y"],), {"penalty": -1}, "at least 0"),
        ("add_all_different", (["x", "y"],), {"owner": 3}, "its owner"),
    ],
)
def test_a_bad_rule_is_named_and_changes_nothing(method, arguments, options, cause):
    problem = jadcop.Problem()
    for name in "xy":
        problem.add_variable(name, ["red", "blue"])
    before = pickle.dumps(problem)
    with pytest.raises(jadcop.InputError, match=f"the rule 'mine': .*{cause}"):
        getattr(problem, method)(*arguments, **options, name="mine")
    assert pickle.dumps(problem) == before


def ward(count=20):
    problem = jadcop.Problem()
    for at in range(count):
        problem.add_variable(f"n{at}", ["early", "late", "night", "off"])
        problem.add_cost(f"n{at}", [1, 1, 2 + at, 0])
    return problem, list(problem.variables)


def test_a_table_that_is_too_large_points_to_the_rules():
    problem, nurses = ward()
    with pytest.raises(jadcop.InputError, match="add_count"):
        problem.add_cost(nurses, lambda *shifts: shifts.count("night") < 5)
    problem.add_count(nurses, "night", at_least=5)
    assert jadcop.solve(problem).cost == 2 + 3 + 4 + 5 + 6


def test_reports_speak_of_rules_by_name():
    problem, nurses = ward()
    problem.add_count(nurses, "night", at_least=5, name="cover")
    problem.add_count(nurses, "late", at_least=1, penalty=0.5, owner="boss", name="wish")
    result = jadcop.solve(problem)
    assert result.agent_costs["boss"] == 0.5
    assert result.breakdown().tail(2).to_numpy().tolist() == [
        ["cover", "count", tuple(nurses), None, 0],
        ["wish", "count", tuple(nurses), "boss", 0.5],
    ]
    problem.add_count(nurses[:9], "late", at_most=3, name="spare")
    problem.add_count(nurses, "night", at_most=4, name="budget")
    assert [problem.costs[at].name for at in jadcop.conflict(problem)] == ["cover", "budget"]


def test_the_conflict_of_an_all_different_is_the_pairs_that_matter():
    problem, nurses = ward(4)
    problem.add_all_different(nurses, name="apart")
    found = jadcop.conflict(problem, fix={"n1": "off", "n3": "off"})
    assert [(problem.costs[at].name, problem.costs[at].scope) for at in found] == [
        ("apart", ("n1", "n3"))
    ]


@pytest.mark.slow
@pytest.mark.logic
def test_the_example_roster_has_the_optimum_of_an_integer_program():
    problem = runpy.run_path(EXAMPLES / "roster.py")["roster"](EXAMPLES / "preferences.csv")
    lines = (EXAMPLES / "preferences.csv").read_text().splitlines()[1:]
    wishes = [int(word) for line in lines for word in line.split(",")[2:]]
    at, extra_nights = np.arange(6 * 7 * 4).reshape(6, 7, 4), 6 * 7 * 4
    rows = [(own, [], 1, 1) for own in at.reshape(-1, 4)]
    rows += [(at[:, d, s], [], need, 6) for d in range(7) for s, need in enumerate([2, 1, 1])]
    rows += [(at[n, :, 3], [], 2, 7) for n in range(6)]
    rows += [(at[n, :, 2], [extra_nights + n], -7, 1) for n in range(6)]
    rows += [([at[n, d, 2], at[n, d + 1, 0]], [], 0, 1) for n in range(6) for d in range(6)]
    matrix = np.zeros((len(rows), extra_nights + 6))
    for row, (plus, minus, _, _) in zip(matrix, rows, strict=True):
        row[plus], row[minus] = 1, -1
    bounded = optimize.LinearConstraint(matrix, [r[2] for r in rows], [r[3] for r in rows])
    expected = optimize.milp([*wishes, *[4] * 6], integrality=1, constraints=bounded).fun
    result = jadcop.solve(problem)
    assert (result.status, result.cost) == ("optimal", round(expected))


@pytest.mark.slow
@pytest.mark.logic
def test_the_conflict_among_many_long_rules():
    problem, nurses = ward(40)
    for at in range(20):
        problem.add_count(nurses[at : at + 20], "early", at_least=1)
    for shift in ("early", "late", "night", "off"):
        problem.add_count(nurses, shift, at_least=11, name=shift)
    names = [problem.costs[at].name for at in jadcop.conflict(problem)]
    assert names == ["early", "late", "night", "off"]
