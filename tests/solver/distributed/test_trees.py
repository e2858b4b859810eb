import itertools
import os
import statistics
import subprocess
import sys

import pytest

import jadcop
from jadcop._distributed.inference import DISTRIBUTED, schedule
from jadcop.generators import random_adcop
from tests.helpers.oracle import random_problem
from tests.solver.distributed.cases import EXAMPLE_EDGES, EXAMPLE_TREE, Sets, chain_tree, on_edges


def test_max_degree_descends_to_the_highest_degree_with_ties_to_the_earlier():
    problem = on_edges([(1, 2), (2, 3), (3, 4), (3, 5), (4, 5), (5, 6), (7, 8)])
    tree = schedule(problem, "asymdpop", tree="max-degree").pseudo_tree
    expected = {3: None, 5: 3, 4: 5, 6: 5, 2: 3, 1: 2, 7: None, 8: 7}
    assert tree == {f"x{child}": above and f"x{above}" for child, above in expected.items()}


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ("bushy", "not 'bushy'"),
        (["x1"], "map from child to parent"),
        ({**EXAMPLE_TREE, "x9": "x1"}, "unknown variable, 'x9'"),
        ({**EXAMPLE_TREE, "x3": "x9"}, "gives 'x3' an unknown parent, 'x9'"),
        ({**EXAMPLE_TREE, "x3": ["x2"]}, "gives 'x3' an unknown parent"),
        ({**EXAMPLE_TREE, "x3": "x3"}, "cycle through 'x3'"),
        ({**EXAMPLE_TREE, "x1": "x3", "x2": "x3"}, "cycle through 'x3'"),
        ({**EXAMPLE_TREE, "x4": "x1"}, "'x2' and 'x4' share a cost"),
        ({"x2": "x1", "x4": "x2"}, "leaves out 'x3'"),
    ],
)
def test_a_wrong_tree_is_named_as_such(tree, message):
    with pytest.raises(jadcop.InputError, match=message):
        jadcop.solve(on_edges(EXAMPLE_EDGES), "asymdpop", tree=tree)


@pytest.mark.parametrize("algorithm", DISTRIBUTED)
def test_the_search_is_never_dearer_and_can_be_given_back(algorithm):
    problems = [random_problem(seed) for seed in range(20)]
    for problem in problems + [random_adcop(7, domain=4, seed=seed) for seed in range(3)]:
        found = schedule(problem, algorithm, kmb=2)
        plain = schedule(problem, algorithm, kmb=2, tree="max-degree")
        assert found.network.cells <= plain.network.cells
        again = schedule(problem, algorithm, kmb=2, tree=found.pseudo_tree)
        assert (again.network, again.traffic) == (found.network, found.traffic)


def test_the_search_finds_the_best_of_all_traversals_of_a_small_graph():
    problem = on_edges([(1, 2), (1, 3), (1, 4), (2, 3), (3, 4), (4, 5), (2, 5), (5, 6)], domain=40)
    neighbours = Sets(problem, dict.fromkeys(problem.variables)).neighbours

    def visit(name, order, tree):
        for other in order:
            if other in neighbours[name] and other not in tree:
                tree[other] = name
                visit(other, order, tree)
        return tree

    orders = itertools.permutations(problem.variables)
    trees = {frozenset(visit(order[0], order, {order[0]: None}).items()) for order in orders}
    cells = [schedule(problem, "asymdpop", tree=dict(tree)).network.cells for tree in trees]
    plain = schedule(problem, "asymdpop", tree="max-degree").network.cells
    assert schedule(problem, "asymdpop").network.cells == min(cells) < plain


def test_the_search_saves_five_times_the_cells_on_fourteen_agents():
    def cells(seed, tree):
        return schedule(random_adcop(14, seed=seed), "asymdpop-tsps-mbes", tree=tree).network.cells

    ratios = [cells(seed, "max-degree") / cells(seed, "search") for seed in range(15)]
    assert statistics.median(ratios) >= 5


def test_schedules_do_not_depend_on_the_hash_seed():
    program = (
        "import jadcop; from jadcop._distributed.inference import DISTRIBUTED, schedule\n"
        "problem = jadcop.generators.random_adcop(7, 0.5, 4)\n"
        "for s in (schedule(problem, name, kmb=2) for name in DISTRIBUTED):\n"
        "    print(s.pseudo_tree, s.network, s.traffic, s.clusters)"
    )
    first, second = (
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | environment)
        for environment in ({"PYTHONHASHSEED": "1"}, {"PYTHONHASHSEED": "2"})
    )
    assert first == second


@pytest.mark.slow
def test_a_chain_far_deeper_than_the_recursion_limit():
    problem = on_edges(list(itertools.pairwise(range(2000))))
    result = jadcop.solve(problem, "rmb-asymdpop-tsps", simulate=True)
    least = 0
    for down, up in zip(problem.costs[::2], problem.costs[1::2], strict=True):
        least = (least + down.table.T + up.table).min(axis=1)
    assert result.cost == least.min()
    assert result.metrics.messages == 3 * 1999


def test_a_cluster_far_deeper_than_the_recursion_limit():
    strip = on_edges([(i, i + step) for i in range(1, 1199) for step in (1, 2)])
    found = schedule(strip, "rmb-dpop", kmb=1, tree=chain_tree(1200))
    assert len(found.clusters[0].nodes) > 1100
    assert found.traffic.max_message_dims == 1
    assert found.traffic.messages > 2**500
