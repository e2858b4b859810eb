import numpy as np
import pytest

from einsum_plans._running.hardware import NUMPY_ONLY, Hardware
from einsum_plans._search.incumbent import Standing
from einsum_plans._search.simplifying.cost_shifting import shift_costs
from einsum_plans._search.simplifying.dead_ends import drop_dominated
from einsum_plans._tables.objective import objective_of
from einsum_plans._watch import Watch
from tests.helpers.contractions import by_definition
from tests.helpers.searches import clique_tree


def working_costs(scopes, sizes, tables):
    return Standing(objective_of(scopes, sizes, tables)).costs


def least(costs):
    arrays = [table.array for table in costs.flat.tables()]
    return min(costs.constant + by_definition(costs.scopes, costs.sizes, (), arrays), costs.ceiling)


@pytest.mark.slow
@pytest.mark.parametrize(("jit", "seeds"), [(False, range(40)), (True, range(2))])
def test_simplifying_keeps_the_optimum(jit, seeds):
    for seed in seeds:
        costs = working_costs(*clique_tree(seed, ("small", "hard")[seed % 2], 7))
        shifted = shift_costs(costs, 30, Hardware(jit), Watch())
        assert shifted.constant > costs.constant
        assert least(costs) == least(shifted) == least(drop_dominated(shifted, Watch()))


def test_hard_constraints_and_dominance_remove_values():
    below = np.where(np.arange(3)[:, None] < np.arange(3), 0, np.inf)
    costs = working_costs([(0, 1), (1, 2)], dict.fromkeys(range(3), 3), [below, below])
    shifted = shift_costs(costs, 9, NUMPY_ONLY, Watch())
    assert not shifted.sizes
    assert shifted.original(shifted.index({}))[:3].tolist() == [0, 1, 2]
    costs = working_costs([(0, 1)], {0: 3, 1: 2}, [np.array([[0, 5], [1, 6], [5, 0]])])
    fewer = drop_dominated(costs, Watch())
    assert fewer.sizes == {0: 2, 1: 2}
    assert fewer.original(fewer.index({0: 1}))[0] == 2
