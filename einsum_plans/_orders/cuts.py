"""Small balanced vertex cuts, by maximum flow. Importing this imports SciPy.

Two random vertices give the graph a direction: every vertex is ranked by how much nearer it is to
the one than to the other. One long edge can mislead that ranking, so it is smoothed by averaging
over neighbours, which brings it nearer to the Fiedler vector. The vertices at its two ends are the
terminals, and the lightest set of vertices that separates them is a cut. Terminals of several sizes
give cuts from the small to the even, and the one that costs least for each vertex that it splits
off is taken.

That is the idea of FlowCutter (Hamann and Strasser, 2018). FlowCutter grows its terminals a vertex
at a time, and we start a new flow for each size, since SciPy's flow cannot be resumed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain
from random import Random

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from einsum_plans._orders.meter import Meter

# The share of the vertices that each terminal has.
_LEAST_TERMINAL, _MOST_TERMINAL = 0.1, 0.42
# A flow's time grows faster than its network. So only this many vertices lie between the terminals.
_MOST_BETWEEN = 6000
# The passes of averaging. They are in whole numbers, so that every machine finds the same cut.
_SMOOTHING_PASSES, _FRACTION_BITS = (10, 40, 120), 20
# Capacities are whole numbers, in this part of a bit.
_PER_BIT = 4
_UNLIMITED = 1 << 24


class Part:
    """Some vertices of a graph, with the edges between them and the logarithms of their sizes."""

    def __init__(self, vertices: np.ndarray, edges: sparse.csr_array, weights: np.ndarray):
        self.vertices, self._edges, self._weights = vertices, edges, weights

    @classmethod
    def of(cls, around: Sequence[set[int]], sizes: Sequence[int], count: int) -> Part:
        """The first `count` vertices."""
        starts = np.cumsum([0, *map(len, around)])
        neighbours = np.fromiter(chain.from_iterable(around), np.int32, starts[-1])
        edges = sparse.csr_array((np.ones(len(neighbours)), neighbours, starts), (len(around),) * 2)
        weights = np.array([round(_PER_BIT * math.log2(size)) for size in sizes[:count]], np.int32)
        return cls(np.arange(count), edges[:count, :count], weights)

    def components(self, is_cut: np.ndarray, least: int) -> list[Part]:
        """What is left without a cut, leaving out components of fewer than `least` vertices."""
        rest = self._only(np.flatnonzero(~is_cut))
        _, component = csgraph.connected_components(rest._edges, directed=False)
        large = np.flatnonzero(np.bincount(component) >= least)
        return [rest._only(np.flatnonzero(component == number)) for number in large]

    def best_cut(self, tries: int, meter: Meter, random: Random) -> np.ndarray | None:
        """Whether each vertex is in it; None if no cut was found. The part must be connected."""
        count, cuts = len(self.vertices), []
        for _ in range(tries):
            passes = random.choice(_SMOOTHING_PASSES)
            nearness = self._nearness(random.sample(range(count), 2), passes)
            share = random.uniform(_LEAST_TERMINAL, _MOST_TERMINAL)
            terminal = max(int(share * count), (count - _MOST_BETWEEN) // 2, 1)
            cuts.append(self._least_cut(nearness, terminal))
            between = 1 - 2 * terminal / count
            meter.spend(700 + 8 * passes + self._edges.nnz * (0.06 + passes / 500 + 0.6 * between))
        expansion, is_cut = min(cuts, key=lambda cut: cut[0])
        return is_cut if expansion < math.inf else None

    def _nearness(self, ends: list[int], passes: int) -> np.ndarray:
        from_one, from_other = csgraph.dijkstra(self._edges, unweighted=True, indices=ends)
        nearness = (from_one - from_other).astype(np.int64) << _FRACTION_BITS
        edges, averaged = self._edges.astype(np.int64), np.diff(self._edges.indptr) + 1
        for _ in range(passes):
            nearness = (edges @ nearness + nearness) // averaged
        return nearness

    def _only(self, places: np.ndarray) -> Part:
        return Part(self.vertices[places], self._edges[places][:, places], self._weights[places])

    def _least_cut(self, nearness: np.ndarray, terminal: int) -> tuple[float, np.ndarray]:
        """The cut's weight for each vertex on its smaller side, and whether each vertex is in it.

        A vertex becomes two nodes of the network, an entrance and an exit, and the arc between
        them has the vertex's weight. A terminal's inner vertices are all the source, or the sink.
        """
        count = len(self.vertices)
        side = np.zeros(count, np.int8)
        ranked = np.argsort(nearness, kind="stable")
        side[ranked[:terminal]], side[ranked[-terminal:]] = -1, 1
        tails, heads = self._edges.nonzero()
        is_open = side == 0
        is_open[tails[side[tails] != side[heads]]] = True
        opened = np.flatnonzero(is_open)
        entrance = np.cumsum(is_open) - 1
        exit_, source, sink = entrance + len(opened), 2 * len(opened), 2 * len(opened) + 1
        is_arc = is_open[tails] & is_open[heads]
        first, last = opened[side[opened] < 0], opened[side[opened] > 0]
        starts = [entrance[opened], exit_[tails[is_arc]], np.full(len(first), source), exit_[last]]
        ends = [exit_[opened], entrance[heads[is_arc]], entrance[first], np.full(len(last), sink)]
        capacities = np.full(sum(map(len, starts)), _UNLIMITED, np.int32)
        capacities[: len(opened)] = self._weights[opened]
        arcs = np.concatenate(starts).astype(np.int32), np.concatenate(ends).astype(np.int32)
        network = sparse.csr_array((capacities, arcs), (sink + 1, sink + 1))
        flow = csgraph.maximum_flow(network, source, sink)
        is_reached = np.zeros(sink + 1, bool)
        is_reached[csgraph.breadth_first_order(network > flow.flow, source, True, False)] = True
        is_cut = is_open & is_reached[entrance] & ~is_reached[exit_]
        near = np.count_nonzero(np.where(is_open, is_reached[exit_], side < 0))
        smaller = min(near, count - near - np.count_nonzero(is_cut))
        return (flow.flow_value / smaller if smaller else math.inf), is_cut
