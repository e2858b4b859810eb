"""Exact elimination of a small problem in NumPy, and a cutset that makes a wide one narrow."""

from __future__ import annotations

import heapq
import math

import numpy as np

from einsum_plans._orders.sparse import SparseGraph
from einsum_plans._running.hardware import NUMPY_ONLY
from einsum_plans._search.costs import Costs
from einsum_plans._search.filtering.mini_buckets import compute_bounds
from einsum_plans._search.filtering.partition import partition
from einsum_plans._watch import Watch

_ANY_CELLS = 1 << 62


def narrow_order(costs: Costs, cells: float) -> tuple[list[int], list[int]]:
    """A min-size order whose joins have at most so many cells, once a cutset has been fixed.

    Whenever every join would be larger, the variable with the most neighbours goes in the cutset.
    """
    graph, most = SparseGraph(costs.scopes, costs.sizes, ()), math.log2(cells) + 1e-9
    around, own = graph.around, [math.log2(size) for size in graph.sizes]
    bits = [own[v] + sum(own[other] for other in around[v]) for v in range(graph.count)]
    queue, left = sorted(zip(bits, range(graph.count), strict=True)), set(range(graph.count))
    order, cutset = list[int](), list[int]()
    while left:
        least, variable = queue[0]
        if variable not in left or least != bits[variable]:
            heapq.heappop(queue)
            continue
        if is_cut := least > most:
            variable = max(around[variable] | {variable}, key=lambda v: len(around[v]))
        (cutset if is_cut else order).append(graph.labels[variable])
        left.remove(variable)
        for other in around[variable]:
            new = set() if is_cut else around[variable] - around[other] - {other}
            around[other] |= new
            around[other].remove(variable)
            bits[other] += sum(own[added] for added in new) - own[variable]
            heapq.heappush(queue, (bits[other], other))
    return order, cutset


def best_by_elimination(costs: Costs, order: list[int], watch: Watch) -> tuple[np.ndarray, int]:
    """An assignment of the least total, if that is below the ceiling; and the cells joined."""
    split = partition(costs.scopes, costs.sizes, order, _ANY_CELLS, watch)
    bounds = compute_bounds(split, *costs.narrowed(), NUMPY_ONLY, watch)
    return costs.index(bounds.complete({})), split.cells
