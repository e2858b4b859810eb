import math

import numpy as np
import pytest

import jadcop
from jadcop.generators import pedigree


def test_one_seed_gives_one_pedigree():
    first, again, other = (
        [(cost.scope, cost.table.tolist()) for cost in pedigree(12, 2, seed=seed).costs]
        for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize("seed", range(4))
def test_the_likeliest_inheritance_keeps_mendels_law(seed):
    problem = pedigree(10, 3, seed=seed)
    result = jadcop.solve(problem, "bucket")
    assert result.status == "optimal" and len(problem.agents) == 10
    inheritances = [cost.scope for cost in problem.costs if len(cost.scope) == 4]
    assert inheritances
    for scope in inheritances:
        selector, *of_parent, of_child = (result.assignment[name] for name in scope)
        assert of_child == of_parent[selector]


def test_each_variable_has_one_table_of_probabilities():
    problem, seen = pedigree(10, 3), set()
    for cost in problem.costs:
        if cost.scope[-1] not in seen:
            assert np.exp(-cost.table / 100).sum(axis=-1) == pytest.approx(1, abs=0.01)
            seen.add(cost.scope[-1])
    assert seen == set(problem.variables)


@pytest.mark.slow
def test_the_default_is_of_real_size():
    problem = pedigree()
    assert 950 < len(problem.variables) < 1050
    assert len({len(variable.values) for variable in problem.variables.values()}) > 2
    assert 30 < math.log2(jadcop.plan(problem, "filtered", order="min-fill").metrics.cells) < 45


@pytest.mark.parametrize("wrong", [{"people": 0}, {"loci": 1.5}, {"seed": -1}, {"people": 10**6}])
def test_mistakes(wrong):
    with pytest.raises(jadcop.InputError):
        pedigree(**wrong)
