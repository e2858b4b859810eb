import networkx as nx
import numpy as np
import pytest

import jadcop
from jadcop import InputError, Problem
from jadcop._formats.graphs import from_networkx, to_networkx
from tests.helpers.oracle import brute_force, random_problem
from tests.solver.formats.cases import contents, tables


@pytest.mark.parametrize("cost", [lambda a, b: a == b, np.eye(2, dtype=int)])
def test_an_odd_cycle_has_one_clash_with_two_colours(cost):
    problem = from_networkx(nx.cycle_graph(5), iter("RG"), cost)
    assert list(problem.variables) == list("01234")
    assert {cost.owner for cost in problem.costs} == {None}
    assert brute_force(problem) == 1


def test_a_directed_edge_is_private_to_its_tail():
    graph = nx.DiGraph()
    graph.add_node("x", agent="ann", values=["only"], cost=[4])
    graph.add_edge("x", "y", price=[[1, 2]])
    graph.add_edge("y", "x", price=lambda y, x: 10 * y + len(x))
    graph.add_edge("y", "y", price=[[5, 6], [7, 8]], owner=None)
    problem = from_networkx(graph, 2, "price", objective="max")
    assert tables(problem) == [
        (("x",), "ann", [4]),
        (("x", "y"), "ann", [[1, 2]]),
        (("y", "x"), "y", [[4], [14]]),
        (("y",), None, [5, 8]),
    ]
    assert brute_force(problem) == 28


def test_variables_that_share_a_table_are_neighbours():
    problem = Problem()
    for name in "abcde":
        problem.add_variable(name, 2)
    problem.add_cost("a", [0, 1])
    problem.add_cost(("a", "b", "c"), np.zeros((2, 2, 2)))
    problem.add_cost(("d", "c"), np.zeros((2, 2)))
    graph = to_networkx(problem)
    assert list(graph) == list("abcde")
    assert sorted(map("".join, graph.edges())) == ["ab", "ac", "bc", "cd"]


def test_a_problem_survives_the_round_trip():
    for seed in range(40):
        problem = random_problem(seed)
        copy = from_networkx(to_networkx(problem))
        assert contents(copy)[:3] == contents(problem)[:3]
        assert sorted(map(repr, tables(copy))) == sorted(map(repr, tables(problem)))


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (nx.path_graph(2), {}, "node 0 has no 'values'"),
        (nx.path_graph(2), {"values": 2}, r"edge \(0, 1\) has no 'cost'"),
        (nx.path_graph(2), {"values": 2, "cost": [1, 2]}, "shape"),
        (nx.Graph([(0, 0)]), {"values": 2, "cost": 3}, "must be square"),
        (nx.Graph([(1, "1")]), {"values": 2}, "defined twice"),
        (nx.Graph([(0, 1, {"scope": [0], "cost": [1]})]), {"values": 1}, "its two ends"),
        ([(0, 1)], {}, "needs a networkx graph"),
    ],
)
def test_mistakes_are_named(graph, options, message):
    with pytest.raises(InputError, match=message):
        from_networkx(graph, **options)


@pytest.mark.parametrize("graph", [nx.path_graph(4), nx.grid_2d_graph(2, 2)])
def test_options_may_name_variables_by_the_graphs_nodes(graph):
    problem, nodes = from_networkx(graph, 2, [[1, 0], [0, 1]]), list(graph)[::-1]
    for order in (nodes, iter(nodes), lambda scopes, sizes: nodes):
        assert jadcop.plan(problem, "bucket", order=order).order == tuple(map(str, nodes))
    tree = {nodes[0]: None, **dict(zip(nodes[1:], nodes, strict=False))}
    result = jadcop.solve(problem, "dpop", tree=tree, fix={nodes[0]: 1}, hint={nodes[1]: 0})
    assert (result.cost, result.assignment[str(nodes[0])]) == (0, 1)
    assert result.pseudo_tree[str(nodes[1])] == str(nodes[0])
