import itertools

import numpy as np
import pytest

import einsum_plans
from einsum_plans._search.incumbent import Incumbent
from einsum_plans._search.simplifying.low_degree import NO_WIDER, Reach, in_waves
from einsum_plans._tables.objective import objective_of
from einsum_plans._watch import Watch
from tests.helpers.contractions import total_at
from tests.helpers.oracle import KINDS
from tests.helpers.searches import assert_minimum, clique_tree, tangle


@pytest.mark.slow
@pytest.mark.parametrize("reach", [NO_WIDER, Reach(200, fills=True), Reach(60, True, 60)])
def test_every_assignment_of_the_rest_keeps_its_least_total(reach):
    for seed in range(25):
        scopes, sizes, tables = clique_tree(seed, "small", 6)
        whole = Incumbent(objective_of(scopes, sizes, tables)).costs
        rest = in_waves(whole, reach, 10**6, Watch()).costs
        least = {}
        for values in itertools.product(*map(range, sizes.values())):
            key = tuple(values[v] for v in rest.sizes)
            least[key] = min(least.get(key, 10**9), whole.total(np.array([*values, 0])))
        for key, total in least.items():
            index = rest.index(dict(zip(rest.sizes, key, strict=True)))
            assert min(rest.total(index), rest.ceiling) == min(total, rest.ceiling)
            assert whole.total(rest.original(index)) == total


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "filtered", "branch-and-bound"])
@pytest.mark.parametrize("kind", KINDS)
def test_problems_with_too_many_variables_to_plan_first(method, kind):
    for seed in range(6):
        scopes, sizes, tables = clique_tree(
            seed, "small" if kind == "hard" and seed % 2 else kind, 60
        )
        knot = tangle(seed, kind, 6)
        scopes += [tuple(60 + v for v in scope) for scope in knot[0]]
        problem = scopes, sizes | {60 + v: n for v, n in knot[1].items()}, tables + knot[2]
        found = einsum_plans.minimize(
            scopes, problem[2], sizes=problem[1], method=method, jit=False
        )
        assert_minimum(found, *problem)


def test_a_tree_takes_a_logarithmic_number_of_waves_and_no_order(monkeypatch):
    rng = np.random.default_rng(0)
    parents = [at - 1 if at % 7 else int(rng.integers(at)) for at in range(1, 20_000)]
    scopes, tables = list(enumerate(parents, 1)), list(rng.integers(0, 100, (len(parents), 3, 3)))
    best = np.zeros((20_000, 3), int)
    for (child, parent), table in zip(scopes[::-1], tables[::-1], strict=True):
        best[parent] += (best[child][:, None] + table).min(axis=0)
    costs = Incumbent(objective_of(scopes, dict.fromkeys(range(20_000), 3), tables)).costs
    assert len(in_waves(costs, NO_WIDER, 1 << 30, Watch()).costs.history) < 30
    monkeypatch.setattr("einsum_plans._orders.planner.Planner.__init__", None)
    found = einsum_plans.minimize(scopes, tables)
    assert found.value == best[0].min() == total_at(scopes, tables, found.index)
