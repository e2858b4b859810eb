import numpy as np
import pytest

from einsum_plans._plans.cost_model import CPU, HOST
from einsum_plans._running.hardware import NUMPY_ONLY, Hardware
from einsum_plans._search.incumbent import Standing
from einsum_plans._search.local.annealing import Annealer
from einsum_plans._search.local.blocks import in_blocks
from einsum_plans._search.local.draws import Draws
from einsum_plans._search.local.large_neighbourhoods import Improving, rounded
from einsum_plans._tables.objective import objective_of
from einsum_plans._watch import Watch
from tests.helpers.contractions import grid
from tests.helpers.searches import optimum_of, tangle


@pytest.mark.parametrize("seed", range(10))
def test_every_variable_is_in_one_block_and_shares_no_table_there(seed):
    flat = Standing(objective_of(*tangle(seed, "small", 30, (1, 1, 1, 2, 3)))).costs.flat
    blocks = [
        set(own.tolist()) & flat.variables.keys()
        for own in in_blocks(flat, Draws(seed), Watch()).variables
    ]
    assert sorted(v for block in blocks for v in block) == list(flat.variables)
    assert all(len(block & set(scope)) <= 1 for block in blocks for scope in flat.scope_list)


@pytest.mark.parametrize("jit", [False, "auto"])
def test_annealing_finds_the_optimum_of_a_small_problem(jit, tune):
    tune(HOST, jax_start=0)
    tune(CPU, compile_annealing=0)
    problem = tangle(0, "small", 10)
    standing = Standing(objective_of(*problem))
    annealer = Annealer(standing.costs, Hardware(jit), Draws(0), Watch())
    standing.offer(standing.costs, annealer.run(rounded(standing.costs), 0.1, Watch()))
    assert standing.objective.value(standing.upper) == optimum_of(*problem)


def test_subproblems_improve_on_a_local_optimum():
    standing = Standing(objective_of(*grid(20, 5)))
    improving = Improving(standing, NUMPY_ONLY, 0, "")
    improving.descend(Watch())
    totals = [standing.upper]
    for _ in range(5):
        improving._keep(found := improving._with_subproblem_solved(Watch()))
        totals.append(standing.objective.total(improving._costs.original(found)))
    assert (np.diff(totals) <= 0).all() and totals[-1] < totals[0]
