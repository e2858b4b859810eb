"""Large problems, and what a solve says when it cannot end."""

import warnings

import numpy as np
import pytest

import jadcop
from einsum_plans._plans.cost_model import LIMITS
from jadcop.generators import random_adcop


def strip(width, length, owner, seed=0):
    """One private table an edge, with the variables in a random order."""
    rng, problem = np.random.default_rng(seed), jadcop.Problem()
    for at in rng.permutation(width * length):
        problem.add_variable(f"x{at}", 2)
    edges = [(at, at + width) for at in range(width * (length - 1))]
    for edge in edges + [(at, at + 1) for at in range(width * length) if (at + 1) % width]:
        side = rng.integers(2) if owner is None else owner
        problem.add_cost([f"x{at}" for at in edge], rng.integers(0, 99, (2, 2)), f"x{edge[side]}")
    return problem


@pytest.mark.slow
@pytest.mark.parametrize("width", [2, 3, 6])
@pytest.mark.parametrize("owner", [0, 1, None])
def test_a_strip_gets_a_narrow_tree(width, owner):
    problem = strip(width, 150, owner)
    result = jadcop.solve(problem, "asymdpop-tsps-mbes")
    assert result.metrics.width <= 2 * width
    assert result.cost == jadcop.solve(problem).cost


def test_the_tree_search_heeds_agent_memory():
    for seed in range(8):
        problem = random_adcop(9, 0.4, 4, seed=seed)
        free = jadcop.plan(problem, "asymdpop").metrics.peak_agent_bytes
        try:
            tight = jadcop.plan(problem, "asymdpop", agent_memory=free - 1)
        except jadcop.LimitError:
            continue
        assert tight.metrics.peak_agent_bytes < free
        return
    pytest.fail("no tree was found that needs less memory than the one with the fewest cells")


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["bucket", "asymdpop", "rmb-dpop"])
def test_a_plan_too_wide_to_list_is_priced_and_refused(algorithm, tune):
    tune(LIMITS, listed_axes=500)
    problem = random_adcop(100, 0.2)
    plan = jadcop.plan(problem, algorithm)
    assert plan.metrics.width > 50 and plan.seconds > 1e20
    assert sorted(plan.order) == sorted(problem.variables)
    assert "too large" in str(plan) and "years" in plan._repr_html_()
    with pytest.raises(jadcop.LimitError, match=r"axes; its predicted time is .* years"):
        jadcop.solve(problem, algorithm)


def test_a_long_plan_warns_and_an_endless_one_is_refused_with_its_time():
    problem, options = random_adcop(22, 1.0), {"tree": "max-degree", "kmb": 2}
    with pytest.raises(jadcop.LimitError, match=r"would take .* years, which needs a time limit"):
        jadcop.solve(problem, "mb-dpop", **options)
    with pytest.warns(jadcop.JadcopWarning, match="mb-dpop is predicted to take"):
        assert jadcop.solve(problem, "mb-dpop", time_limit=0.3, **options).reason == "time"


@pytest.mark.parametrize("algorithm", ["auto", "filtered", "branch-and-bound", "mb-dpop"])
def test_a_stopped_solve_has_a_locally_good_answer_and_says_how_far_off(algorithm):
    problem = random_adcop(300, 0.03, 5)
    with warnings.catch_warnings(action="ignore"):
        result = jadcop.solve(problem, algorithm, time_limit=0)
    mean = sum(cost.table.mean() for cost in problem.costs)
    assert (result.status, result.reason) == ("limit", "time")
    assert result.bound < result.cost < 0.85 * mean
    assert result.gap == pytest.approx(1 - result.bound / result.cost)
    assert result.to_dict().keys() >= {"gap", "reason", "seconds"}
    assert all(word in str(result) for word in ("gap", "reason", "seconds"))


@pytest.mark.slow
def test_a_plan_at_its_time_limit_is_the_best_so_far():
    problem = random_adcop(20, 0.2)
    hurried, best = (jadcop.plan(problem, "asymdpop", time_limit=limit) for limit in (0, 60))
    assert hurried.metrics.cells > best.metrics.cells
    assert "predicted time" in str(hurried)
    assert "predicted time" in str(jadcop.plan(problem, "bucket", time_limit=0))
