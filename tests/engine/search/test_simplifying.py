import itertools

import jax
import numpy as np
import pytest

from einsum_plans._search.incumbent import Incumbent
from einsum_plans._search.layout import Layout
from einsum_plans._search.simplifying.cliques import with_cliques_merged
from einsum_plans._search.simplifying.cost_shifting import PRICES, shift_costs
from einsum_plans._search.simplifying.dead_ends import without_dead_ends
from einsum_plans._search.simplifying.merging import with_ties_merged
from einsum_plans._tables.objective import objective_of
from einsum_plans._watch import Watch
from tests.helpers.contractions import by_definition
from tests.helpers.oracle import KINDS
from tests.helpers.searches import auction, clique_tree, tangle


def working_costs(scopes, sizes, tables):
    return Incumbent(objective_of(scopes, sizes, tables)).costs


def shifted_costs(costs, device=None):
    return shift_costs(costs, Layout(costs.flat, PRICES), 30, Watch(), device)[0]


def pruned(costs):
    return without_dead_ends(costs, Layout(costs.flat, PRICES), 9, Watch())


def assert_same_totals(before, after):
    """Every assignment below the ceiling is there afterwards, at the same total, and no other."""
    totals = {}
    for values in itertools.product(*map(range, after.flat.sizes)):
        if (total := after.total(index := np.array(values))) < before.ceiling:
            totals[tuple(after.original(index))] = total
            assert (after.projected(after.original(index)) == index).all()
    every = itertools.product(*map(range, before.flat.sizes))
    expected = {values: before.total(np.array(values)) for values in every}
    assert totals == {key: total for key, total in expected.items() if total < before.ceiling}


@pytest.mark.parametrize("kind", KINDS)
def test_shifting_keeps_every_total(kind):
    for seed in range(4):
        costs = working_costs(*tangle(seed, kind, 5, (1, 2, 2, 3, 4)))
        assert_same_totals(costs, shifted_costs(costs))


def test_merging_ties_keeps_every_total():
    for seed in range(10):
        rng, (scopes, sizes, tables) = np.random.default_rng(seed), tangle(seed, "small", 5)
        for pair in ((0, 1), (2, 1), (3, 4)):
            chosen = rng.integers(sizes[pair[1]], size=sizes[pair[0]])
            scopes.append(pair)
            tables.append(np.where(chosen[:, None] == np.arange(sizes[pair[1]]), 0, np.inf))
        costs = working_costs(scopes, sizes, tables)
        merged = with_ties_merged(costs, Watch())
        assert len(merged.sizes) <= 3 or merged.slack <= 0
        assert_same_totals(costs, merged)


def test_merging_cliques_keeps_every_total():
    for seed in range(6):
        costs = working_costs(*auction(seed, 9, 5))
        merged = with_cliques_merged(costs, Watch())
        assert len(merged.sizes) < 8
        assert_same_totals(costs, merged)


def least(costs):
    arrays = [table.array for table in costs.flat.tables()]
    return min(costs.constant + by_definition(costs.scopes, costs.sizes, (), arrays), costs.ceiling)


@pytest.mark.slow
@pytest.mark.parametrize(("jit", "seeds"), [(False, range(40)), (True, range(2))])
def test_simplifying_keeps_the_optimum(jit, seeds):
    for seed in seeds:
        costs = working_costs(*clique_tree(seed, ("small", "hard")[seed % 2], 7))
        shifted = shifted_costs(costs, jax.devices()[0] if jit else None)
        assert shifted.constant > costs.constant
        assert least(costs) == least(shifted) == least(pruned(shifted))


def test_hard_constraints_and_dominance_remove_values():
    below = np.where(np.arange(3)[:, None] < np.arange(3), 0, np.inf)
    costs = working_costs([(0, 1), (1, 2)], dict.fromkeys(range(3), 3), [below, below])
    shifted = shifted_costs(costs)
    assert not shifted.sizes
    assert shifted.original(shifted.index({}))[:3].tolist() == [0, 1, 2]
    costs = working_costs([(0, 1)], {0: 3, 1: 2}, [np.array([[0, 5], [1, 6], [5, 0]])])
    fewer = pruned(costs)
    assert fewer.sizes == {0: 2, 1: 2}
    assert fewer.original(fewer.index({0: 1}))[0] == 2


@pytest.mark.parametrize("seed", range(4))
def test_dead_ends_go_from_large_domains(seed):
    rng, scopes = np.random.default_rng(seed), [(0, 1), (1, 2), (0, 2), (0,), (1,), (2,)]
    tables = [rng.integers(10 if scope[1:] else 200, size=[120] * len(scope)) for scope in scopes]
    costs = working_costs(scopes, dict.fromkeys(range(3), 120), tables)
    fewer = pruned(costs)
    assert max(fewer.flat.sizes) < 30
    assert least(fewer) == least(costs)
