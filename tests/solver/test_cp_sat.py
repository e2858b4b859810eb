"""The optional solver: alone, beside the others, and when it is missing."""

import _thread
import itertools
import math
import threading

import numpy as np
import pytest

import jadcop
from einsum_plans._plans.cost_model import SCHEDULE
from einsum_plans._search.methods import METHODS_OF
from einsum_plans._search.rules.cp_sat import CpSat
from jadcop.generators import random_adcop
from tests.helpers.oracle import assert_solved, random_problem
from tests.helpers.processes import run_python
from tests.helpers.ruled import assert_best, knapsack, ruled_problem


def cliques(count=150):
    """A heaviest independent set, which takes any method minutes to prove."""
    rng, problem = np.random.default_rng(0), jadcop.Problem()
    for at in range(count):
        problem.add_variable(f"x{at}", 2)
        problem.add_cost(f"x{at}", [int(rng.integers(90, 100)), 0])
    for pair in itertools.combinations(problem.variables, 2):
        if rng.random() < 0.06:
            problem.add_cost(pair, [[0, 0], [0, math.inf]])
    return problem


@pytest.mark.slow
@pytest.mark.logic
def test_any_kind_of_cost_equals_brute_force():
    for problem in map(random_problem, range(100)):
        assert_solved(problem, jadcop.solve(problem, "cp-sat"))


@pytest.mark.logic
@pytest.mark.parametrize("huge", [2**60, 10**40, 1e9 + 0.1])
def test_small_differences_count_beside_huge_costs(huge):
    rng, problem = np.random.default_rng(0), jadcop.Problem()
    for name in "abcdef":
        problem.add_variable(name, 3)
    for pair in itertools.combinations("abcdef", 2):
        problem.add_cost(pair, lambda a, b: huge * (a == b) + int(rng.integers(9)))
    assert jadcop.solve(problem, "cp-sat").cost == jadcop.solve(problem, "bucket").cost


@pytest.mark.slow
@pytest.mark.logic
def test_its_proofs_carry_over_to_a_search_that_has_the_rules_as_tables(monkeypatch, tune):
    monkeypatch.setitem(METHODS_OF, "auto", (CpSat,))
    monkeypatch.setattr("einsum_plans._search.run.first_method", lambda *_: "filtered")
    monkeypatch.setattr("einsum_plans._search.rules.cp_sat.suits_cp_sat", lambda _: True)
    tune(SCHEDULE, before_logic_seconds=0)
    for problem, totals in map(ruled_problem, range(40)):
        bounds, sign = [], 1 if problem.objective == "min" else -1
        result = jadcop.solve(problem, on_progress=lambda *own, kept=bounds: kept.append(own[2]))
        assert_best(result, totals)
        assert not totals or all(sign * own <= sign * result.cost + 1e-9 for own in bounds)


@pytest.mark.logic
def test_auto_hands_over_a_rule_that_is_too_large_for_tables():
    problem, optimum = knapsack(1)
    result = jadcop.solve(problem)
    assert (result.status, result.cost, result.algorithm) == ("optimal", optimum, "cp-sat")
    assert jadcop.plan(problem, "cp-sat").metrics.cells is None


@pytest.mark.slow
@pytest.mark.logic
def test_limits_and_ctrl_c_leave_an_answer_and_no_thread():
    problem, threads = cliques(400), threading.active_count()
    assert jadcop.solve(problem, "cp-sat", time_limit=1).reason == "time"
    assert jadcop.solve(problem, "cp-sat", gap=0.99).reason == "gap"

    def interrupt(_, cost, bound):
        if cost is not None and not interrupted:
            interrupted.append(cost)
            _thread.interrupt_main()

    interrupted = []
    result = jadcop.solve(problem, "cp-sat", on_progress=interrupt)
    assert result.reason == "interrupt" and result.bound < result.cost
    for thread in threading.enumerate()[threads:]:
        thread.join(5)
    assert threading.active_count() <= threads
    with pytest.raises(jadcop.LimitError, match="cp-sat needs about"):
        jadcop.solve(problem, "cp-sat", memory_limit="1MB")


@pytest.mark.slow
@pytest.mark.logic
def test_it_is_imported_only_when_used():
    run_python(
        "import sys, jadcop\n"
        "jadcop.solve(jadcop.generators.random_adcop(40), time_limit=1.5, jit=False)\n"
        "jadcop.solve(jadcop.load('examples/meetings.yaml'))\n"
        "assert not [name for name in sys.modules if name.startswith('ortools')]"
    )


def test_without_the_extra_the_user_is_told_what_to_install(recwarn):
    with pytest.raises(jadcop.InputError, match=r"pip install .*logic"):
        jadcop.solve(random_adcop(3), "cp-sat")
    assert jadcop.solve(random_adcop(40), time_limit=0.1).status == "limit"
    assert not recwarn
    with pytest.warns(jadcop.JadcopWarning, match=r"pip install .*logic"):
        assert jadcop.solve(cliques(), time_limit=0.1).status == "limit"


@pytest.mark.slow
@pytest.mark.logic
def test_it_can_be_compared_and_batched():
    problem, totals = ruled_problem(2)
    rows = jadcop.compare([problem], algorithms=["bucket", "cp-sat"], measure=True).rows
    assert [row["cost"] for row in rows] == [pytest.approx(next(iter(totals.values())))] * 2
    for result in jadcop.solve_batch([problem] * 4, "cp-sat"):
        assert_best(result, totals)
