import pytest

from einsum_plans._running.hardware import NUMPY_ONLY, Hardware
from einsum_plans._search.incumbent import Incumbent
from einsum_plans._search.layout import Layout
from einsum_plans._search.local.annealing import Annealing, descended
from einsum_plans._search.local.blocks import in_blocks
from einsum_plans._search.local.draws import Draws
from einsum_plans._search.local.large_neighbourhoods import LargeNeighbourhoods
from einsum_plans._search.method import Search
from einsum_plans._search.scheduler import Scheduler
from einsum_plans._tables.objective import objective_of
from einsum_plans._watch import Watch
from tests.helpers.contractions import grid
from tests.helpers.searches import optimum_of, tangle


@pytest.mark.parametrize("seed", range(10))
def test_every_variable_is_in_one_block_and_shares_no_table_there(seed):
    flat = Incumbent(objective_of(*tangle(seed, "small", 30, (1, 1, 1, 2, 3)))).costs.flat
    blocks = [
        set(own.tolist()) & flat.variables.keys()
        for own in in_blocks(flat, Layout(flat), Draws(seed), Watch()).variables
    ]
    assert sorted(v for block in blocks for v in block) == list(flat.variables)
    assert all(len(block & set(scope)) <= 1 for block in blocks for scope in flat.scope_list)


@pytest.mark.parametrize("jit", [False, True])
def test_annealing_finds_the_optimum_of_a_small_problem(jit):
    problem = tangle(0, "small", 10)
    incumbent = Incumbent(objective_of(*problem))
    Scheduler(Search(incumbent, Hardware(jit), is_named=True), [Annealing], Watch()).run(0.3)
    assert incumbent.objective.value(incumbent.upper) == optimum_of(*problem)


def test_large_neighbourhoods_improve_on_a_local_optimum():
    incumbent = Incumbent(objective_of(*grid(20, 5)))
    incumbent.offer(incumbent.costs, descended(incumbent.costs, 0, Watch()))
    before = incumbent.upper
    Scheduler(Search(incumbent, NUMPY_ONLY), [LargeNeighbourhoods], Watch()).run(0.1)
    assert incumbent.upper < before
