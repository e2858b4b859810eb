"""The order with the fewest cells, by dynamic programming over sets of vertices.

Whichever vertex of a connected set goes last, its step spans itself and the set's neighbours,
however the others were ordered. A set in several pieces costs the sum of its pieces.

The invariant is that `cost[s]` is the least work that eliminates the set s before all else. On the
path a-b-c at domain 2, {a} costs 4 and {b} 8, so {a, b} costs 4 + 4 with b last.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from einsum_plans._errors import PlanError
from einsum_plans._orders.graph import Graph, Ordering
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.reduce import order_by_parts, peel

MOST_VERTICES = 20
# Costs are float64, so that they cannot wrap round; this keeps them finite.
_CEILING = 1e150


def exact(graph: Graph, meter: Meter) -> Ordering:
    # With mixed sizes, taking a simplicial vertex first can cost a few cells.
    peeled = peel(graph, meter, most_almost=0) if graph.uniform else None
    return order_by_parts(graph, meter, lambda part: cheapest_order(part, meter), peeled)


def exact_effort(count: int) -> float:
    return 60 * count + 0.018 * count * 2**count


def cheapest_order(graph: Graph, meter: Meter) -> Ordering:
    count = graph.count
    if count > MOST_VERTICES:
        raise PlanError(
            f'order="exact" can search {MOST_VERTICES} connected labels, but this graph has '
            f'{count}; try order="auto"'
        )
    everything = (1 << count) - 1
    sets = np.arange(everything + 1)
    bits = 1 << np.arange(count)
    sizes = np.array(graph.sizes[:count], float)
    piece = _first_pieces(graph, sets)
    connected = np.flatnonzero(piece == sets)
    boundary = np.ones(len(sets))
    boundary[connected] = _boundary_entries(graph, connected)

    cost = np.full(len(sets), np.inf)
    cost[0] = 0
    last = np.zeros(len(sets), np.int8)
    lengths = np.bitwise_count(sets)
    for length in range(1, count + 1):
        layer = np.flatnonzero(lengths == length)
        is_whole = piece[layer] == layer
        whole, broken = layer[is_whole], layer[~is_whole]
        cost[broken] = cost[piece[broken]] + cost[broken ^ piece[broken]]
        # Flipping a bit that is not in the set gives a larger set, whose cost is still infinite.
        options = cost[whole[:, None] ^ bits] + boundary[whole, None] * sizes
        last[whole] = choice = options.argmin(axis=1)
        cost[whole] = options[np.arange(len(whole)), choice]
        meter.spend(exact_effort(count) / count)

    backwards = []
    pending = [everything]
    while pending:
        if vertices := pending.pop():
            first = int(piece[vertices])
            backwards.append(int(last[first]))
            pending += [vertices ^ first, first ^ 1 << backwards[-1]]
    return graph.evaluate(backwards[::-1], meter)


def _first_pieces(graph: Graph, sets: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each set, the connected piece that holds its lowest vertex."""
    reach = np.zeros_like(sets)
    for vertex in range(graph.count):
        bit = 1 << vertex
        reach[bit : 2 * bit] = reach[:bit] | (graph.neighbours[vertex] & len(sets) - 1 | bit)
    piece = sets & -sets
    while not np.array_equal(grown := reach[piece] & sets, piece):
        piece = grown
    return piece


def _boundary_entries(graph: Graph, sets: NDArray[np.int64]) -> NDArray[np.float64]:
    """For each set, the size of a table over its neighbours."""
    everything = (1 << graph.count) - 1
    entries = np.ones(len(sets))
    for vertex, size in enumerate(graph.sizes):
        touches = sets & (graph.neighbours[vertex] & everything) != 0
        if vertex < graph.count:
            touches &= sets & 1 << vertex == 0
        entries = np.minimum(entries * np.where(touches, float(size), 1.0), _CEILING)
    return entries
