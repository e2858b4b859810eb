"""Every strategy, and the user's own orders."""

import itertools
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest

from einsum_plans._errors import PlanError
from einsum_plans._orders import ORDER_NAMES
from einsum_plans._orders.search import OrderSearch
from einsum_plans._stops import OutOfTime
from einsum_plans._tables.network import eliminate_in_order
from einsum_plans._watch import Watch
from tests.helpers.orders import (
    cells,
    eliminations,
    find_order,
    grid,
    random_graph,
    tangle,
    to_eliminate,
    width,
)


@pytest.mark.parametrize("name", ORDER_NAMES)
def test_every_label_is_eliminated_once(name):
    for seed in range(25):
        scopes, sizes, output = tangle(seed, 3 + seed // 2)
        order = find_order(scopes, sizes, output, name, seed)
        assert len(order) == len(set(order))
        assert set(order) == set(to_eliminate(scopes, output))


@pytest.mark.parametrize("name", ORDER_NAMES)
def test_nothing_to_eliminate(name):
    assert find_order([], {}, order=name) == ()
    assert find_order([(), ("a", "b")], {"a": 2, "b": 1, "c": 2}, ("a", "b"), name) == ()


@pytest.mark.parametrize("name", ["min-fill", "weighted-min-fill"])
def test_min_fill_takes_the_least_fill_at_each_step(name):
    for seed in range(20):
        scopes, sizes, _ = tangle(seed, 25)

        def fill(label, around, sizes=sizes):
            pairs = itertools.combinations(around[label], 2)
            missing = [sizes[a] * sizes[b] for a, b in pairs if b not in around[a]]
            return len(missing) if name == "min-fill" else sum(missing)

        for label, around in eliminations(scopes, sizes, find_order(scopes, sizes, order=name)):
            assert fill(label, around) == min(fill(other, around) for other in around)


def test_min_degree_takes_the_least_degree_at_each_step():
    for seed in range(20):
        scopes, sizes, _ = tangle(seed, 25)
        order = find_order(scopes, sizes, order="min-degree")
        for label, around in eliminations(scopes, sizes, order):
            assert len(around[label]) == min(map(len, around.values()))


@pytest.mark.parametrize("domains", [(2,), (3,), (1, 2, 3, 7), (2, 50)])
def test_exact_equals_the_best_permutation(domains):
    for seed in range(10):
        scopes, sizes, output = tangle(seed, 6, domains)
        orders = itertools.permutations(to_eliminate(scopes, output))
        fewest = min(cells(scopes, sizes, order) for order in orders)
        assert cells(scopes, sizes, find_order(scopes, sizes, output, "exact")) == fewest


def test_exact_refuses_a_large_graph_but_not_many_small_ones():
    with pytest.raises(PlanError, match=r"has 36.*auto"):
        find_order(*grid(6, 6, 2), order="exact")
    rings = [((ring, n), (ring, (n + 1) % 5)) for ring in range(10) for n in range(5)]
    sizes = dict.fromkeys(to_eliminate(rings), 2)
    assert cells(rings, sizes, find_order(rings, sizes, order="exact")) == 10 * (3 * 8 + 4 + 2)


@pytest.mark.parametrize("name", ["random-greedy", "anneal"])
def test_randomised_strategies_beat_min_fill(name):
    problems = [random_graph(30, 0.15, 4, seed) for seed in range(3)]
    ratios = [
        cells(*problem, find_order(*problem, order=name))
        / cells(*problem, find_order(*problem, order="min-fill"))
        for problem in problems
    ]
    assert max(ratios) <= 1
    assert min(ratios) < 0.9


@pytest.mark.parametrize(("rows", "columns"), [(8, 8), (20, 20), (6, 40)])
def test_a_sweep_reaches_a_grids_treewidth(rows, columns):
    problem = grid(rows, columns, 2)
    assert width(*problem, find_order(*problem, order="sweep")) == rows


@pytest.mark.parametrize(("side", "domain"), [(8, 2), (8, 8), (12, 2), (20, 2)])
@pytest.mark.parametrize("seed", range(2))
def test_auto_is_as_cheap_as_a_sweep_of_a_grid(side, domain, seed):
    problem = grid(side, side, domain, seed)
    swept = find_order(*problem, order="sweep")
    assert cells(*problem, find_order(*problem, seed=seed)) <= cells(*problem, swept)


@pytest.mark.parametrize(("rows", "columns"), [(6, 6), (9, 9), (12, 12), (6, 40)])
def test_the_first_improvement_solves_a_grid(rows, columns):
    search = OrderSearch(*grid(rows, columns, 8))
    search.improve(1)
    assert search.width == rows


def test_a_search_reports_the_cost_of_its_order():
    for seed in range(12):
        scopes, sizes, output = tangle(seed, 45, (1, 3, 4, 9))
        search = OrderSearch(scopes, sizes, output, seed)
        for effort in (0, 1000, 30_000):
            search.improve(effort)
            network = eliminate_in_order(scopes, sizes, search.order, output)
            steps = zip(network.steps, network.step_cells, strict=True)
            assert search.cells == sum(joined for step, joined in steps if step.eliminated)
            assert search.width == width(scopes, sizes, search.order)


def test_improve_spends_what_it_is_given():
    problem = random_graph(60, 0.1, 3)
    search = OrderSearch(*problem)
    first_cells, first_effort = search.cells, search.effort
    search.improve(100_000)
    assert 100_000 <= search.effort - first_effort < 140_000
    assert search.cells < first_cells / 2


def test_separate_parts_each_reach_their_optimum():
    parts = [random_graph(13, 0.35, 8, seed) for seed in range(6)]
    scopes = [((n, a), (n, b)) for n, (edges, _) in enumerate(parts) for a, b in edges]
    search = OrderSearch(scopes, dict.fromkeys(to_eliminate(scopes), 8))
    search.improve(math.inf)
    assert search.cells == sum(cells(*part, find_order(*part, order="exact")) for part in parts)


def test_effort_follows_the_predicted_run_time_and_stops_when_hopeless():
    efforts = []
    for domain in (2, 5, 1000):
        search = OrderSearch(*random_graph(24, 0.3, domain))
        search.settle()
        efforts.append(search.effort)
    assert efforts[0] < 2000 < 10_000 < efforts[1] <= efforts[2] < 1e6


def test_a_seed_gives_the_same_orders_in_every_process():
    program = """
from einsum_plans._orders import ORDER_NAMES
from tests.helpers.orders import find_order, random_graph
scopes = [(f"x{a}", f"x{b}") for a, b in random_graph(15, 0.4, 2)[0]]
sizes = {label: 4 + len(label) for label in {label for scope in scopes for label in scope}}
print([find_order(scopes, sizes, (), name, 5) for name in ORDER_NAMES])
"""
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", program],
            cwd=Path(__file__).parents[3],
            env={**os.environ, "PYTHONHASHSEED": hash_seed},
        )
        for hash_seed in "12"
    }
    assert len(printed) == 1


@pytest.mark.parametrize("parent", [lambda n: n - 1, lambda n: 0], ids=["chain", "star"])
def test_a_tree_of_ten_thousand_labels(parent):
    scopes = [(parent(n), n) for n in range(1, 10_000)]
    search = OrderSearch(scopes, dict.fromkeys(range(10_000), 3))
    search.settle()
    assert (search.width, search.cells) == (1, 9 * 9999 + 3)


def test_costs_beyond_the_range_of_floats():
    scopes, sizes = random_graph(400, 0.03, 10**6)
    search = OrderSearch(scopes, sizes)
    search.settle()
    assert search.cells == cells(scopes, sizes, search.order) > 10**400


@pytest.mark.parametrize("side", [12, 40], ids=["while improving", "while constructing"])
def test_auto_returns_an_order_when_time_runs_out(side):
    scopes, sizes = grid(side, side, 8)
    reports = []
    order = find_order(scopes, sizes, watch=Watch(-1, lambda *report: reports.append(report)))
    assert sorted(order) == sorted(sizes)
    assert reports == [("planning", None)]
    with pytest.raises(OutOfTime):
        find_order(scopes, sizes, order="anneal", watch=Watch(-1))


SCOPES = [("a", "b"), ("b", "c"), ("c", "out")]
SIZES = {"a": 2, "b": 2, "c": 1, "out": 2, "unused": 2}


def test_the_users_order_is_kept_without_needless_labels():
    given = ["c", "unused", "a", "out", "b"]
    assert find_order(SCOPES, SIZES, ("out",), given) == ("c", "a", "b")
    assert find_order(SCOPES, SIZES, ("out",), lambda _, sizes: list(sizes)) == ("a", "b", "c")


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (["a", "b", "c", "z"], "unknown label 'z'"),
        (["a", ["b"]], r"unknown label \['b'\]"),
        (["a", "b", "a", "c"], "repeats 'a'"),
        ({"a", "b", "c"}, "sequence of labels, .* not set"),
        (lambda scopes, sizes: ["a", "b"], "missing 'c'"),
        (lambda scopes, sizes: None, "sequence of labels, .* not NoneType"),
        ("minfill", "'minfill'.*auto, min-fill, .*exact"),
    ],
)
def test_a_wrong_order_is_explained(order, message):
    with pytest.raises(PlanError, match=message):
        find_order(SCOPES, SIZES, ("out",), order)
