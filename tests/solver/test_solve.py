import math

import numpy as np
import pytest

import jadcop
from jadcop.generators import random_adcop, sensor_grid
from tests.helpers.oracle import assert_solved, random_problem


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["auto", "bucket", "filtered", "branch-and-bound"])
@pytest.mark.parametrize(("jit", "seeds"), [(False, range(150)), (True, range(200, 203))])
def test_central_algorithms_equal_brute_force(algorithm, jit, seeds):
    for seed in seeds:
        problem = random_problem(seed)
        result = jadcop.solve(problem, algorithm, jit=jit)
        assert_solved(problem, result)
        assert result.pseudo_tree is None
        assert result.algorithm in ("bucket", "filtered", "branch-and-bound")


@pytest.mark.parametrize("algorithm", ["auto", "bucket", "filtered", "asymdpop", "rmb-dpop"])
def test_the_empty_problem_and_isolated_variables(algorithm):
    problem = jadcop.Problem()
    result = jadcop.solve(problem, algorithm)
    assert (result.status, result.cost, result.assignment) == ("optimal", 0, {})
    problem.add_variable("alone", ["a", "b"])
    problem.add_cost((), 7)
    result = jadcop.solve(problem, algorithm)
    assert (result.cost, result.assignment) == (7, {"alone": "a"})


@pytest.mark.parametrize("algorithm", ["bucket", "filtered", "branch-and-bound", "dpop"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("unit", [1, 0.25, 2**60])
def test_a_total_must_beat_the_bound(algorithm, sign, unit):
    for bound, expected in [
        (9, None),
        (10, None),
        (11, sign * 10 * unit),
        (10**6, sign * 10 * unit),
    ]:
        problem = jadcop.Problem("min" if sign > 0 else "max", bound=sign * bound * unit)
        problem.add_variable("x", 2)
        problem.add_cost("x", [sign * 6 * unit, sign * 3 * unit])
        problem.add_cost("x", [sign * 4 * unit, sign * 900 * unit])
        assert jadcop.solve(problem, algorithm).cost == expected


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["auto", "asymdpop"])
def test_a_chain_of_ten_thousand(algorithm):
    tables = np.random.default_rng(0).integers(0, 100, (9999, 2, 2))
    problem, best = jadcop.Problem(), np.zeros(2, int)
    problem.add_variable("v0", 2)
    for at, table in enumerate(tables):
        problem.add_variable(f"v{at + 1}", 2)
        problem.add_cost((f"v{at}", f"v{at + 1}"), table, owner=f"v{at}")
        best = (best[:, None] + table).min(axis=0)
    assert jadcop.solve(problem, algorithm).cost == best.min()


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["bucket", "asymdpop", "dpop"])
def test_slicing_under_tiny_limits_equals_brute_force(algorithm):
    sliced = 0
    for seed in range(120):
        problem = random_problem(seed)
        limit = jadcop.plan(problem, algorithm).metrics.peak_bytes * 2 // 3 + 1
        plan = jadcop.plan(problem, algorithm, memory_limit=limit)
        if "too large" in str(plan):
            with pytest.raises(jadcop.LimitError, match="Try"):
                jadcop.solve(problem, algorithm, memory_limit=limit)
            continue
        result = jadcop.solve(problem, algorithm, memory_limit=limit)
        assert_solved(problem, result)
        assert result.metrics == plan.metrics
        assert result.metrics.peak_bytes <= limit
        sliced += "sliced" in str(plan)
    assert sliced > 10


def test_a_huge_plan_is_costed_and_refused():
    problem = random_adcop(32, 0.5, 8)
    plan = jadcop.plan(problem, "asymdpop", tree="max-degree")
    assert plan.metrics.cells > 1e26
    with pytest.raises(jadcop.LimitError, match=r"asymdpop needs .*B of memory.*Try rmb"):
        jadcop.solve(problem, "asymdpop", tree="max-degree")


def test_the_users_order_is_followed():
    problem = sensor_grid(3, domain=2)
    order = ["x5", "x2", "x4", "x6", "x8", "x1", "x3", "x7", "x9"]
    plan = jadcop.plan(problem, "bucket", order=order)
    assert (plan.order, plan.metrics.width) == (tuple(order), 5)
    backwards = jadcop.plan(problem, "bucket", order=lambda scopes, sizes: list(sizes)[::-1])
    assert backwards.order[0] == "x9"
    assert_solved(problem, jadcop.solve(problem, order=order))


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["auto", "bucket", "rmb-asymdpop"])
@pytest.mark.parametrize("time_limit", [0, 0.3])
def test_a_time_limit_gives_an_assignment_and_a_bound(algorithm, time_limit):
    problem = random_adcop(40, 0.5) if algorithm == "auto" else random_adcop(16, 0.7)
    result = jadcop.solve(problem, algorithm, time_limit=time_limit, tree="search")
    assert result.status == "limit"
    assert 0 <= result.bound < result.cost == problem.cost(result.assignment)


def test_ctrl_c_returns_what_is_known():
    def interrupted(scopes, sizes):
        raise KeyboardInterrupt

    problem = sensor_grid(2, domain=3)
    result = jadcop.solve(problem, order=interrupted)
    assert result.status == "limit"
    assert result.bound <= jadcop.solve(problem).cost <= result.cost


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "fastest"}, "asymdpop-tsps"),
        ({"kp": 1}, "kp must be"),
        ({"kmb": 2.5}, "kmb must be"),
        ({"memory_limit": "much"}, "memory_limit"),
        ({"time_limit": math.nan}, "time_limit"),
        ({"jit": "yes"}, "jit"),
        ({"order": ["x1", "x1"]}, "repeats 'x1'"),
        ({"planning_time": -1}, "planning_time"),
        ({"planning_time": math.nan}, "planning_time"),
        ({"planning_time": "3"}, "planning_time"),
        ({"order": "best"}, "min-fill"),
        ({"algorithm": "bucket", "simulate": True}, "central"),
        ({"device": "tpu"}, "tpu"),
        ({"colour": 1}, "unknown option"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(jadcop.InputError, match=message):
        jadcop.solve(sensor_grid(2), **options)
