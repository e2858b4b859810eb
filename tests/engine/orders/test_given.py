"""Orders that the caller gives."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest
from networkx.algorithms.approximation import treewidth_min_degree

import einsum_plans
from einsum_plans import PlanError
from einsum_plans._orders.given import checked_order

CHAIN = [("a", "b"), ("b", "c"), ("c", "d")]
SIZES = dict.fromkeys("abcde", 2)


@pytest.mark.parametrize("end", [[], [...]])
def test_a_prefix_keeps_the_labels_that_need_elimination(end):
    assert checked_order([*"cedb", *end], CHAIN, SIZES, ("d",), partial=True) == ("c", "b")
    with pytest.raises(PlanError, match="missing 'a'"):
        checked_order([*"cedb", *end], CHAIN, SIZES, ("d",))


@pytest.mark.parametrize(
    ("order", "message"), [("az", "'z'"), ("aa", "repeats 'a'"), (["a", ..., "b"], "last item")]
)
def test_a_prefix_is_checked_too(order, message):
    with pytest.raises(PlanError, match=message):
        checked_order(list(order), CHAIN, SIZES, (), partial=True)


def network(seed):
    """Tables of two or three labels of mixed sizes, and one output label."""
    rng = random.Random(seed)
    scopes = [tuple(rng.sample(range(14), rng.randint(2, 3))) for _ in range(12)]
    return scopes, {label: rng.randint(2, 4) for scope in scopes for label in scope}, scopes[0][:1]


def largest_step(plan):
    return max(len(step.scope + step.eliminated) for step in plan.steps)


@pytest.mark.parametrize("seed", range(10))
def test_an_order_is_no_wider_than_its_tree_of_bags(seed):
    scopes, sizes, output = network(seed)
    graph = nx.Graph(pair for scope in scopes for pair in itertools.combinations(scope, 2))
    width, tree = treewidth_min_degree(graph)
    for order in (tree, (width, tree), lambda scopes, sizes: tree):
        assert einsum_plans.plan(scopes, sizes, output, order).width <= width
    cliques = nx.junction_tree(graph)
    assert largest_step(einsum_plans.plan(scopes, sizes, (), cliques)) <= max(map(len, cliques))


@pytest.mark.parametrize("seed", range(10))
def test_an_order_is_no_wider_than_its_path(seed):
    opt_einsum = pytest.importorskip("opt_einsum")
    scopes, sizes, output = network(seed)
    tables = [np.zeros([sizes[label] for label in scope]) for scope in scopes]
    operands = [*itertools.chain(*zip(tables, scopes, strict=True)), output]
    path, info = opt_einsum.contract_path(*operands, optimize="greedy")
    forms = (path, (path, info), info, ["einsum_path", *path], lambda scopes, sizes: path)
    (plan,) = {einsum_plans.plan(scopes, sizes, output, form) for form in forms}
    assert largest_step(plan) <= max(info.scale_list)


@pytest.mark.parametrize("seed", range(4))
def test_cotengras_tree_fits_with_its_own_letters_or_with_our_labels(seed):
    cotengra = pytest.importorskip("cotengra")
    scopes, sizes, output = network(seed)
    tree = cotengra.array_contract_tree(scopes, output, sizes, optimize="greedy")
    forms = (tree, tree.get_path(), tree.get_ssa_path())
    (plan,) = {einsum_plans.plan(scopes, sizes, output, form) for form in forms}
    most = max(len(tree.get_involved(node)) for node, _, _ in tree.traverse())
    assert largest_step(plan) <= max(most, 3)
    ours = cotengra.ContractionTree.from_path(scopes, output, sizes, path=tree.get_path())
    assert einsum_plans.plan(scopes[::-1], sizes, output, ours).order == plan.order
    with pytest.raises(PlanError, match="another network"):
        einsum_plans.plan(scopes[1:], sizes, output, tree)


def test_a_path_eliminates_a_label_once_its_tables_are_joined():
    assert einsum_plans.plan(CHAIN, SIZES, "ad", [(1, 2), (0, 1)]).order == ("c", "b")
    assert einsum_plans.plan(CHAIN, SIZES, "ad", [(0, 1), (0, 1)]).order == ("b", "c")


def bags(*edges):
    return nx.Graph(tuple(map(frozenset, edge.split())) for edge in edges)


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (bags("ab bc"), "the vertex 'd'"),
        (bags("ab bc", "bc d"), "the edge 'c' - 'd'"),
        (bags("ab cd", "cd bc"), "vertex 'b' are not connected"),
        (bags("ab bc", "bc cdz"), "unknown vertex 'z'"),
        (bags("ab bc", "bc cd", "cd ab"), "cycle"),
        (bags("abcd abcd"), "cycle"),
        ([(0, 1)], "joins 2 tables, but there are 3"),
        ([(0, 1), (0, 2)], r"step 1 of the path is \(0, 2\)"),
        (7, "not int"),
    ],
)
def test_what_does_not_fit_is_named(order, message):
    with pytest.raises(PlanError, match=message):
        einsum_plans.plan(CHAIN, SIZES, order=order)
