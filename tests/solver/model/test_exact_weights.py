"""Rules whose numbers are large, fine or no floats, beside exact arithmetic."""

import itertools
import math
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import jadcop
from einsum_plans._search.rules import clauses, stages
from tests.helpers.weighted import ROUTES, checked_status, solved


def ones(count):
    problem = jadcop.Problem()
    for at in range(count):
        problem.add_variable(f"v{at}", [1])
    return problem


def packing(weights, room, penalty=None):
    """Each item is worth its number; and the best total, by trying all."""
    problem = jadcop.Problem("max")
    for at in range(len(weights)):
        problem.add_variable(f"v{at}", 2)
        problem.add_cost(f"v{at}", [0, at + 1])
    terms = dict(zip(problem.variables, weights, strict=True))
    problem.add_linear(terms, at_most=room, penalty=penalty)
    rows = itertools.product((0, 1), repeat=len(weights))
    return problem, max(problem.cost(dict(zip(terms, row, strict=True))) for row in rows)


@pytest.mark.slow
@pytest.mark.logic
@pytest.mark.parametrize("route", ROUTES)
def test_awkward_weights_equal_brute_force(route):
    assert {checked_status(seed, route) for seed in range(25)} == {"optimal", "infeasible"}


# For each model that CP-SAT's presolve has got wrong: the costs, the rules and the optimum.
MISLEADING = {
    "weights past 2^31": (
        [[4, 22, 26], [7, 20, 48]],
        [
            (
                [
                    {0: 3469218450, 1: 2919982359, 2: 1185099586},
                    {0: 8784909804, 1: 9818106539, 2: 5889209760},
                ],
                {"at_most": 14658289486},
            )
        ],
        11,
    ),
    "twelve decimals": (
        [[17, 8, 3, 0], [12, 13], [16, 10, 20]],
        [
            ([0.06679182848, 0.893953984832, 0.965472676288], {"at_least": 1.997737181056}),
            ([0.594127275993, 0.966898071774, 0.703153100944], {"at_least": 1.670051172718}),
        ],
        23,
    ),
    "sixteen digits": (
        [[19, 11, 14], [7, 14, 1], [0, 4, 4, 13], [6, 17, 2, 18], [1, 11, 10]],
        [
            (
                [
                    *(7218510202351924, 6811752172368761, 1065943664803844),
                    *(8492014870351341, 9076597809517660),
                ],
                {"at_most": 12274428803929192},
            ),
            (
                [
                    *(6287573492154034, 846910125028152, 7661053038303418),
                    *(1603388568950358, 4583946986206440),
                ],
                {"at_least": 14078297616261190},
            ),
        ],
        29,
    ),
}


@pytest.mark.logic
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("model", MISLEADING)
def test_models_that_mislead_the_presolve(model, route):
    problem, (costs, rules, optimum) = jadcop.Problem(), MISLEADING[model]
    for at, row in enumerate(costs):
        problem.add_variable(f"v{at}", len(row))
        problem.add_cost(f"v{at}", row)
    for terms, bound in rules:
        problem.add_linear(dict(zip(problem.variables, terms, strict=True)), **bound)
    result = solved(problem, route)
    assert (result.status, result.cost, result.bound) == ("optimal", optimum, optimum)


@pytest.mark.logic
def test_cp_sat_sees_no_large_number(monkeypatch):
    largest, make = [], stages.Stages._solver

    def recorded(self):
        proto = self._clauses.model.proto
        rows = [proto.objective, *(row.linear for row in proto.constraints if row.has_linear())]
        largest.extend(abs(number) for row in rows for number in (*row.coeffs, *row.domain))
        return make(self)

    monkeypatch.setattr(stages.Stages, "_solver", recorded)
    for penalty in (None, 0.7):
        problem, best = packing([3**40 + 7**at for at in range(6)], 3**41 + 3000, penalty)
        assert jadcop.solve(problem, "cp-sat").cost == best
    assert 2**10 < max(largest) <= 2**29


@pytest.mark.logic
def test_an_assignment_that_the_model_wrongly_allows_is_cut_off(monkeypatch):
    monkeypatch.setattr(clauses.Clauses, "_add_by_digits", lambda *_: None)
    problem, best = packing([10**15 + at for at in range(4)], 2 * 10**15 + 3)
    assert jadcop.solve(problem, "cp-sat").cost == best == 5


@pytest.mark.logic
def test_a_knapsack_of_unrounded_weights_is_proven():
    rng, problem, lightest = random.Random(3), jadcop.Problem("max"), {0: 0}
    weights = {f"v{at}": rng.uniform(2, 80) for at in range(32)}
    for name, weight in weights.items():
        problem.add_variable(name, 2)
        problem.add_cost(name, [0, worth := rng.randrange(1, 30)])
        for total, load in list(lightest.items()):
            lightest[total + worth] = min(lightest.get(total + worth, math.inf), load + weight)
    problem.add_linear(weights, at_most=400)
    result = jadcop.solve(problem)
    assert result.status == "optimal"
    assert result.cost == max(total for total, load in lightest.items() if load <= 400)


@pytest.mark.logic
@pytest.mark.parametrize("route", [*ROUTES, "bucket"])
def test_soft_rules_that_cost_nothing_and_numbers_beyond_floats(route):
    problem = jadcop.Problem()
    problem.add_variable("n", 4)
    problem.add_cost("n", [0, 3, 9, 2])
    problem.add_linear({"n": 0.417}, at_most=0.5, penalty=7)
    problem.add_linear({"n": 0}, at_least=0, penalty=2**70)
    assert solved(problem, route).cost == 0
    problem, best = packing([Fraction(1, 10**80 + at) for at in range(5)], Fraction(2, 10**80))
    assert solved(problem, route).cost == best == 9


@pytest.mark.parametrize(
    ("weight", "count", "total"),
    [
        (Fraction(1, 7), 7, 1),
        (np.float32(0.7), 3, 2.1),
        (np.float16(0.1), 2, np.float32(0.2)),
        (Decimal("0.1000000000000000000001"), 2, Decimal("0.2000000000000000000002")),
    ],
)
def test_weights_are_exact_and_stay_so_in_json(weight, count, total, tmp_path):
    problem = ones(count)
    problem.add_linear(dict.fromkeys(problem.variables, weight), at_least=total, at_most=total)
    jadcop.save(problem, path := tmp_path / "saved.json")
    assert vars(jadcop.load(path).rules[0]) == vars(problem.rules[0])
    assert jadcop.solve(problem).status == "optimal"


def test_a_sum_that_fails_by_rounding_alone_warns(recwarn):
    packing([0.1, 0.2, 1 / 3, math.pi], 0.3)
    assert not recwarn
    with pytest.warns(jadcop.JadcopWarning, match="misses at_most=5 only by the rounding"):
        packing([5 / 6] * 8, 5)
    problem = ones(7)
    with pytest.warns(jadcop.JadcopWarning, match="misses at_least=1 only by the rounding"):
        problem.add_linear(dict.fromkeys(problem.variables, 1 / 7), at_least=1)
    assert jadcop.solve(problem).status == "infeasible"


def test_a_series_stands_for_either_mapping():
    pandas = pytest.importorskip("pandas")
    problem, _ = packing([0.7, 0.2], 0.9)
    problem.add_linear(pandas.Series({"v0": 0.7, "v1": 0.2}, dtype="float32"), at_most=0.9)
    problem.add_linear({"v0": pandas.Series([0.7, 0], [1, 0]), "v1": 0.2}, at_most=0.9)
    assert [rule.weights for rule in problem.rules] == [((0, 7), (0, 2))] * 3
    with pytest.raises(jadcop.InputError, match="the label 1 twice"):
        problem.add_linear({"v0": pandas.Series([2, 3], [1, 1])}, at_most=2)
