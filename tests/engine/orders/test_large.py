import numpy as np
import pytest

import einsum_plans
from einsum_plans._orders import ORDER_NAMES
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.sparse import SparseGraph
from einsum_plans._tables.network import eliminate_in_order
from tests.helpers.contractions import grid, random_contraction
from tests.helpers.orders import find_order


def strip(width, length, seed=0):
    names = np.random.default_rng(seed).permutation(width * length).tolist()
    edges = [(at, at + width) for at in range(width * (length - 1))]
    edges += [(at, at + 1) for at in range(width * length) if (at + 1) % width]
    return sorted((names[a], names[b]) for a, b in edges)


@pytest.mark.parametrize("seed", range(30))
def test_the_sparse_price_is_that_of_the_steps(seed):
    scopes, sizes, output, _ = random_contraction(seed, 12, 16, seed % 3)
    order = find_order(scopes, sizes, output, "min-degree")
    network, graph = (
        eliminate_in_order(scopes, sizes, order, output),
        SparseGraph(scopes, sizes, output),
    )
    steps = [
        (s, cells)
        for s, cells in zip(network.steps, network.step_cells, strict=True)
        if s.eliminated
    ]
    price = graph.price(graph.numbered(order), Meter())
    assert price.cells == sum(cells for _, cells in steps)
    assert price.axes == sum(len(step.scope) for step, _ in steps)


@pytest.mark.slow
@pytest.mark.parametrize(
    "order", [name for name in ORDER_NAMES if name not in ("exact", "anneal", "random-greedy")]
)
def test_a_large_graph_is_ordered_without_bitsets_of_its_size(order, monkeypatch):
    largest, original = [0], einsum_plans._orders.graph.Graph.__init__

    def recorded(graph, neighbours, *others):
        largest.append(len(neighbours))
        original(graph, neighbours, *others)

    monkeypatch.setattr("einsum_plans._orders.graph.Graph.__init__", recorded)
    plan = einsum_plans.plan(strip(3, 2000), dict.fromkeys(range(6000), 2), order=order)
    assert plan.width <= (3 if order == "auto" else 6)
    assert max(largest) < 4500


@pytest.mark.parametrize("seed", range(4))
def test_a_shuffled_grid_is_as_cheap_as_its_diagonals(seed):
    scopes, sizes, _ = grid(12, 4)
    shuffled = [scopes[at] for at in np.random.default_rng(seed).permutation(len(scopes))]
    diagonals = einsum_plans.plan(scopes, sizes, order=sorted(sizes, key=sum))
    assert einsum_plans.plan(shuffled, sizes).cells <= diagonals.cells
