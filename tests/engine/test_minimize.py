import math

import numpy as np
import pytest

import einsum_plans
from einsum_plans import minimize
from einsum_plans._plans.cost_model import HOST, SCHEDULE
from einsum_plans._search.eliminating import Eliminating
from einsum_plans._search.filtering.method import Filtering
from tests.helpers.contractions import by_definition, grid, random_contraction, total_at
from tests.helpers.oracle import KINDS
from tests.helpers.searches import (
    assert_minimum,
    clique_tree,
    optimum_of,
    stops_spread_over,
    tangle,
)

METHODS = ["auto", "bucket", "filtered", "branch-and-bound"]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("semiring", "best"), [("min-plus", np.min), ("max-plus", np.max)])
def test_every_method_matches_the_definition(method, semiring, best):
    for seed in range(40):
        scopes, sizes, _, tables = random_contraction(seed, tables=16)
        found = minimize(scopes, tables, sizes=sizes, method=method, semiring=semiring)
        expected = by_definition(scopes, sizes, (), tables, best)
        assert found.status == "optimal"
        assert found.value == found.bound == expected == total_at(scopes, tables, found.index)
        assert found.index.keys() == sizes.keys()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "filtered", "branch-and-bound"])
@pytest.mark.parametrize("seed", range(10))
def test_a_search_is_exact_and_its_bound_holds_at_any_stop(method, seed, tune):
    tune(HOST, lanes=8, first_round_variable=1e-9)
    tune(SCHEDULE, head_start_seconds=0, long_head_start_seconds=0)
    kind = KINDS[seed % len(KINDS)]
    problem = scopes, sizes, tables = tangle(seed, kind, 8) if seed < 5 else clique_tree(seed, kind)
    options = {"sizes": sizes, "method": method, "jit": False, "memory_limit": "1MB"}
    assert_minimum(minimize(scopes, tables, **options), *problem)
    expected, rounding = optimum_of(*problem), 1e-9 if kind == "real" else 0
    for stop in stops_spread_over(lambda: minimize(scopes, tables, **options)):
        with stop:
            found = minimize(scopes, tables, **options)
        assert found.bound is None or found.bound <= expected + rounding
        assert found.value is None or found.value >= expected - rounding
        assert found.status != "infeasible" or expected == math.inf


def test_branching_can_finish_for_auto(monkeypatch):
    for method in (Filtering, Eliminating):
        monkeypatch.setattr(method, "forecast", lambda _: None)
    problem = scopes, _, tables = tangle(0, "small", 14, (2, 3))
    found = minimize(scopes, tables, jit=False)
    assert_minimum(found, *problem)
    assert found.method == "branch-and-bound"


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_hint_never_changes_the_optimum_and_holds_at_a_limit(method):
    for seed in range(10):
        problem = scopes, sizes, tables = tangle(seed, ("small", "hard")[seed % 2], 7)
        best = minimize(scopes, tables, sizes=sizes)
        for hint in ({}, {0: 1}, dict.fromkeys(sizes, 0), best.index):
            assert_minimum(
                minimize(scopes, tables, sizes=sizes, method=method, hint=hint), *problem
            )
        stopped = minimize(
            scopes, tables, sizes=sizes, method=method, hint=best.index, time_limit=0
        )
        assert stopped.value == best.value


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hint": {"z": 0}}, "unknown label 'z'"),
        ({"hint": {"a": 2}}, "must lie in 0..1"),
        ({"method": "guess"}, "unknown method"),
        ({"sizes": {"a": 3}}, "size 2 in table 0"),
        ({"time_limit": -1}, "time_limit"),
        ({"executor": 2}, "executor"),
        ({"order": ["z"]}, "unknown label 'z'"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises(einsum_plans.PlanError, match=message):
        minimize(["ab"], [np.eye(2)], **options)


@pytest.mark.parametrize("semiring", ["min-plus", "max-plus"])
def test_a_search_stops_at_its_gap_and_tells_of_its_progress(semiring):
    scopes, _, tables = grid(14, 6)
    told, sign = [], 1 if semiring == "min-plus" else -1
    found = einsum_plans.minimize(
        scopes, tables, semiring=semiring, gap=0.3, on_progress=lambda *own: told.append(own)
    )
    assert (found.status, found.reason) == ("limit", "gap")
    assert 0 < sign * (found.value - found.bound) <= 0.3 * max(found.value, found.bound)
    seconds, costs, bounds = zip(*told, strict=True)
    costs = [sign * cost for cost in costs if cost is not None]
    assert list(seconds) == sorted(seconds) and costs == sorted(costs, reverse=True)
    assert [sign * bound for bound in bounds] == sorted(sign * bound for bound in bounds)
    assert told[-1][1:] == (found.value, found.bound)


@pytest.mark.parametrize("option", [{"gap": -1}, {"gap": "1%"}, {"on_progress": 3}])
def test_bad_monitoring_is_refused(option):
    with pytest.raises(einsum_plans.PlanError, match=next(iter(option))):
        einsum_plans.minimize(["a"], [np.arange(2)], **option)


def test_a_stop_after_the_bound_has_met_the_total_is_a_proof():
    tables = [np.array([[0, 1], [1, 1]])] * 3
    found = einsum_plans.minimize(
        ["ab", "bc", "ca"], tables, hint=dict.fromkeys("abc", 0), time_limit=1e-9
    )
    assert (found.status, found.value, found.reason) == ("optimal", 0, None)
