"""Narrowing before tables are made, and what a limit leaves of a solve that has rules."""

import contextlib
import itertools
import math

import numpy as np
import pytest

import jadcop
from einsum_plans._search.incumbent import Incumbent
from einsum_plans._tables.objective import objective_of
from einsum_plans._watch import Watch
from jadcop._model import rule_tables, settled
from jadcop._model.narrowing import values_left
from tests.helpers.ruled import assert_best, knapsack, ruled_problem


def equations(owner=None):
    problem = jadcop.Problem()
    for name in "xyz":
        problem.add_variable(name, range(5, 900))
    problem.add_cost("y", lambda y: abs(y - 40))
    problem.add_linear({"x": 1, "y": -1, "z": -1}, at_least=0, at_most=0, owner=owner)
    problem.add_linear({"x": 1, "y": -1, "z": 2}, at_least=2550, at_most=2550, owner=owner)
    return problem


@pytest.mark.parametrize("algorithm", ["auto", "bucket", "dpop"])
def test_equations_on_wide_domains_are_solved(algorithm):
    result = jadcop.solve(equations(), algorithm, hint={"y": 6, "z": 7})
    assert (result.status, result.assignment) == ("optimal", {"x": 890, "y": 40, "z": 850})
    assert jadcop.plan(equations(), algorithm).metrics.cells < 10**5


@pytest.mark.slow
def test_private_rules_narrow_nothing_that_agents_see():
    assert jadcop.solve(equations("x"), "bucket").cost == 0
    with pytest.raises(jadcop.LimitError, match="too large to become tables"):
        jadcop.plan(equations("x"), "dpop")


def test_narrowing_drops_no_feasible_value():
    dropped = 0
    for rng in map(np.random.default_rng, range(150)):
        problem, known = jadcop.Problem(), rng.integers(4, size=3)
        for name in "abc":
            problem.add_variable(name, 4)
        for factors in rng.integers(-3, 4, (rng.integers(1, 4), 3)):
            low, terms = factors @ known - (rng.random() < 0.2), zip("abc", factors, strict=True)
            problem.add_linear(dict(terms), at_least=low, at_most=low + (rng.random() < 0.3))
        alive = values_left(problem.rules, dict.fromkeys("abc", 4), {}, Watch())
        for row in itertools.product(range(4), repeat=3):
            index = dict(zip("abc", row, strict=True))
            if alive is None or any(at not in alive[name] for name, at in index.items()):
                assert problem.cost(index) == math.inf
                dropped += 1
    assert dropped > 5000


@pytest.mark.slow
def test_narrowed_solves_and_batches_equal_brute_force(monkeypatch):
    monkeypatch.setattr(settled, "_WORTH_NARROWING", 0)
    for problem, totals in map(ruled_problem, range(30)):
        value = problem.variables["x0"].values[-1]
        for algorithm in ("auto", "asymdpop", "sync-abb"):
            assert_best(jadcop.solve(problem, algorithm, hint={"x0": value}), totals)
        fixed = {row: total for row, total in totals.items() if row[0] == value}
        assert_best(jadcop.solve(problem, fix={"x0": value}), fixed)
        assert_best(jadcop.solve_batch([problem] * 3, "bucket")[0], totals)


@pytest.mark.parametrize("algorithm", ["auto", "bucket", "filtered", "dpop", "sync-abb", "dsa"])
def test_tables_that_would_be_late_are_not_made_and_there_is_an_answer(algorithm, monkeypatch):
    monkeypatch.setattr(rule_tables, "_TABLE_SECONDS", 1)
    monkeypatch.setattr(rule_tables, "_dense", lambda *_: pytest.fail("a table was made"))
    problem = jadcop.Problem()
    for name in "abcd":
        problem.add_variable(name, 3)
    problem.add_all_different(list("abcd"), penalty=4)
    with pytest.warns() if algorithm == "auto" else contextlib.nullcontext():
        result = jadcop.solve(problem, algorithm, time_limit=0.05)
    assert (result.status, result.reason) == ("limit", "time")
    assert result.bound <= 4 <= result.cost == problem.cost(result.assignment)


def test_a_finer_scale_keeps_the_bound():
    # Of three labels with two values, two are equal.
    scopes, tables = list(itertools.combinations("abc", 2)), [7.5 * np.eye(2)] * 3
    coarse = Incumbent(objective_of(scopes, dict.fromkeys("abc", 2), tables))
    coarse.prove(coarse.total_below(7.0), "filtered")
    assert 6.9 < coarse.lower <= coarse.rescaled().lower <= 7


@pytest.mark.parametrize("algorithm", ["auto", "filtered", "branch-and-bound"])
def test_the_bounds_that_are_reported_never_fall(algorithm, monkeypatch):
    monkeypatch.setattr("einsum_plans._watch._REPORT_SECONDS", 0)
    # The huge entries make the first scale too coarse, so the search starts again on a finer one.
    rng, problem, bounds = np.random.default_rng(1), jadcop.Problem(), []
    for at in range(14):
        problem.add_variable(f"v{at}", 4)
    for scope in itertools.combinations(problem.variables, 2):
        if rng.random() < 0.6:
            problem.add_cost(scope, rng.random((4, 4)) * 10.0 ** rng.choice([-3, 0, 3]))
    result = jadcop.solve(problem, algorithm, on_progress=lambda *seen: bounds.append(seen[2]))
    assert len(bounds) > 2 and bounds == sorted(bounds)
    assert (result.status, result.bound) == ("optimal", bounds[-1])


@pytest.mark.logic
def test_cp_sat_stops_when_memory_grows_beyond_the_limit(monkeypatch):
    growing = itertools.count(0, 2**30)
    monkeypatch.setattr("einsum_plans._search.rules.cp_sat.resident_bytes", growing.__next__)
    problem, _ = knapsack(1)
    hint = dict.fromkeys(problem.variables, 0)
    result = jadcop.solve(problem, "cp-sat", memory_limit="100MB", hint=hint)
    assert (result.status, result.reason, result.cost) == ("limit", "memory", 0)
