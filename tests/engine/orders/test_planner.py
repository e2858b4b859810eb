"""What the planner promises, on seeded graphs, beside counts that share no code with it."""

import functools
import itertools
import math
import random

import numpy as np
import pytest

import einsum_plans
import jadcop
from einsum_plans._orders import ORDER_NAMES
from einsum_plans._orders.graph import LabelledGraph
from einsum_plans._orders.join_tree import Leaves, covering_tables
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.replicas import Heating, Replicas
from einsum_plans._orders.rotations import PER_BIT
from einsum_plans._plans.cost_model import ACCELERATOR, LIMITS
from einsum_plans._running.hardware import Hardware
from jadcop.generators import pedigree, random_adcop
from tests.helpers.orders import cells, grid, random_graph, tangle, to_eliminate, width


def problem_of(scopes, sizes):
    problem = jadcop.Problem()
    for label, size in sizes.items():
        problem.add_variable(str(label), range(size))
    for scope in scopes:
        problem.add_cost(list(map(str, scope)), np.zeros([sizes[label] for label in scope]))
    return problem


def treewidth(edges):
    """By the recurrence of Bodlaender and others (2006), over all sets of eliminated vertices."""
    vertices = frozenset(itertools.chain(*edges))
    around = {v: {w for edge in edges if v in edge for w in edge} for v in vertices}

    def separator(vertex, gone):
        reached, pending = {vertex}, [vertex]
        while pending:
            fresh = around[pending.pop()] - reached
            reached |= fresh
            pending += fresh & gone
        return len(reached - gone) - 1

    @functools.cache
    def narrowest(gone):
        last = (max(narrowest(gone - {v}), separator(v, gone - {v})) for v in gone)
        return min(last, default=0)

    return narrowest(vertices)


@pytest.mark.parametrize("name", [name for name in ORDER_NAMES if name != "exact"])
def test_with_a_budget_the_order_is_valid_and_its_cost_is_the_one_reported(name):
    for seed in range(5):
        scopes, sizes, output = tangle(seed, 40 + 10 * seed)
        plan = einsum_plans.plan(scopes, sizes, output, name, planning_time=0.08, seed=seed)
        order = [label for label in plan.order if label in to_eliminate(scopes)]
        assert len(order) == len(set(order)) and set(order) == set(to_eliminate(scopes, output))
        last_step = math.prod(sizes[x] for x in output if x in to_eliminate(scopes))
        assert plan.cells - cells(scopes, sizes, order) in (0, last_step)
        seconds, counts, widths, _ = zip(*plan.history, strict=True)
        assert (counts[-1], widths[-1]) == (plan.cells, plan.width)
        assert list(seconds) == sorted(seconds) and list(counts) == sorted(counts, reverse=True)


def test_the_least_width_never_exceeds_the_treewidth_and_often_equals_it():
    gaps = []
    for seed in range(40):
        edges, sizes = random_graph(9, 0.25 + seed / 80, 2, seed)
        metrics = jadcop.plan(
            problem_of(edges, sizes), "bucket", order=list(map(str, sizes))
        ).metrics
        assert metrics.order_width == width(edges, sizes, list(sizes))
        gaps.append(treewidth(edges) - metrics.least_width)
    assert min(gaps) == 0 and gaps.count(0) > 30


@pytest.mark.parametrize("form", ["numpy", "cores", "accelerator"])
def test_rotations_keep_a_tree_whose_joins_are_priced_rightly(form, monkeypatch):
    if form == "accelerator":
        monkeypatch.setattr(Hardware, "rates", ACCELERATOR)
        monkeypatch.setattr("einsum_plans._orders.replicas._MOST_FOREST_BYTES", 1 << 15)
    scopes, sizes, output = tangle(3, 70, (2, 4))
    graph, meter = LabelledGraph(scopes, sizes, output), Meter()
    leaves = Leaves(graph, covering_tables(graph, meter))
    start = leaves.tree(range(graph.count), meter)
    replicas = Replicas(Hardware(jit=form != "numpy"), meter, random.Random(0))
    for tree in replicas.annealed(leaves, start, Heating(100, 1, 10)):
        order = graph.labelled(leaves.order(tree, meter))
        assert set(order) == set(to_eliminate(scopes, output))
        assert len(order) == len(set(order))
        left, right, joined, _ = tree.links[leaves.count :].T
        bits = np.bitwise_count(tree.labels[left] | tree.labels[right]) @ leaves.weights
        assert (joined == bits + 1).all()
        assert cells(scopes, sizes, order) <= 2 * np.exp2(bits / PER_BIT).sum()
        assert leaves.log_cells(tree) < leaves.log_cells(start) - 3


def test_tree_annealing_weighs_labels_by_their_domains():
    edges, sizes = random_graph(60, 0.07, 2)
    mixed = {label: 50 if label % 4 == 0 else 2 for label in sizes}
    blind = einsum_plans.plan(edges, sizes, order="tree-anneal").order
    aware = einsum_plans.plan(edges, mixed, order="tree-anneal")
    assert 4 * aware.cells < cells(edges, mixed, blind)


def test_dissection_cuts_a_graph_that_misleads_min_fill():
    problem = grid(30, 30, 2)
    greedy, cut = (einsum_plans.plan(*problem, order=name) for name in ("min-fill", "dissection"))
    assert cut.width < greedy.width and 4 * cut.cells < greedy.cells


def test_auto_is_never_worse_than_min_fill_or_than_its_start():
    for seed in range(6):
        problem = random_graph(70, 0.06, 3, seed)
        greedy = einsum_plans.plan(*problem, order="min-fill")
        assert einsum_plans.plan(*problem, planning_time=0).cells <= greedy.cells
        good = einsum_plans.plan(*problem, planning_time=0.1)
        assert einsum_plans.plan(*problem, order=good.order, planning_time=0).cells <= good.cells


def test_a_prefix_goes_first():
    scopes, sizes = random_graph(30, 0.15, 3)
    prefix = list(sizes)[5:9]
    plan = einsum_plans.plan(scopes, sizes, order=prefix)
    assert list(plan.order[:4]) == prefix and sorted(plan.order) == sorted(sizes)
    assert plan.cells < cells(scopes, sizes, [*prefix, *(x for x in sizes if x not in prefix)])


def test_a_search_that_has_proven_its_order_ends_before_its_budget():
    plan = einsum_plans.plan(*random_graph(10, 0.4, 3), planning_time=3600)
    assert plan.cells == einsum_plans.plan(*random_graph(10, 0.4, 3), order="exact").cells


def test_ctrl_c_ends_the_search_and_keeps_its_best_order():
    shares = []

    def interrupt(_, share):
        shares.append(share)
        if len(shares) == 4:
            raise KeyboardInterrupt

    problem = random_graph(120, 0.04, 2)
    plan = einsum_plans.plan(*problem, planning_time=3600, report=interrupt)
    assert plan.cells <= einsum_plans.plan(*problem, order="min-fill").cells
    assert 0 < shares[-1] < 0.01


@pytest.mark.slow
def test_under_a_memory_limit_the_order_suits_its_slices(tune):
    tune(LIMITS, ordering_share=1e6, ordering_effort=1e6)
    problem, ratios = random_graph(130, 0.028, 2, 1), []
    unlimited = einsum_plans.plan(*problem)
    for share in (300, 1000):
        limit = unlimited.peak_bytes // share
        afterwards = einsum_plans.plan(*problem, order=unlimited.order, memory_limit=limit)
        together = einsum_plans.plan(*problem, memory_limit=limit)
        assert together.peak_bytes <= limit
        ratios.append(together.cells / afterwards.cells)
    assert max(ratios) <= 1 and min(ratios) < 0.9


@pytest.mark.slow
def test_a_pseudo_tree_is_nearly_as_cheap_as_the_best_order():
    problem = pedigree(30, 4)
    plain = jadcop.plan(problem, "bucket").metrics.order_cells
    plan = jadcop.plan(problem, "dpop", planning_time=0.5)
    assert plan.metrics.cells < 2 * plain
    again = jadcop.plan(problem, "dpop", tree=plan.pseudo_tree, planning_time=0.05)
    assert again.metrics.cells <= plan.metrics.cells


@pytest.mark.parametrize("algorithm", ["auto", "bucket", "filtered", "asymdpop-tsps-mbes"])
def test_a_solve_with_a_budget_gives_the_same_optimum(algorithm):
    problem = random_adcop(18, 0.2, 3)
    found = jadcop.solve(problem, algorithm, planning_time=0.05)
    assert (found.status, found.cost) == ("optimal", jadcop.solve(problem, "branch-and-bound").cost)


def test_an_order_of_every_variable_serves_a_problem_with_a_rule():
    problem = random_adcop(9, 0.3, 3)
    names = list(problem.variables)
    problem.add_linear(dict.fromkeys(names, 1), at_most=7)
    plan = jadcop.plan(problem, "bucket", order=names)
    assert [name for name in plan.order if name in names] == names
    assert jadcop.solve(problem, "bucket", order=names).cost == jadcop.solve(problem).cost
