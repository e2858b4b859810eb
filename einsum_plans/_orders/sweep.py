"""Sweeps: eliminate in breadth-first layers from one end of the graph.

Greedy rules eat a grid from many places at once, and the fronts are long when they meet. A sweep
keeps one front. From a corner it runs diagonally, so only a few steps reach the full width:

    1 2 4        The invariant is that the eliminated vertices are connected. So there is one
    3 5 7        table in progress, whose axes are their neighbours: after 1 to 3, those are
    6 8 9        4, 5 and 6.
"""

from __future__ import annotations

from random import Random

from einsum_plans._orders.graph import Graph, Ordering, members
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.reduce import order_by_parts, peel

_TRIALS = 8
# Choosing within a layer takes quadratic time, and a layer this long is no useful front.
_LONGEST_SORTED_LAYER = 256


def best_sweep(graph: Graph, meter: Meter, random: Random) -> Ordering:
    """The best of several sweeps of each part, once hanging trees are out of the way."""

    def swept(part: Graph) -> Ordering:
        return min(sweep(part, meter, random) for _ in range(_TRIALS))

    return order_by_parts(graph, meter, swept, peel(graph, meter, series=False))


def sweep(graph: Graph, meter: Meter, random: Random) -> Ordering:
    """One sweep of each connected part, from a vertex as far as possible from a random one."""
    neighbours = graph.neighbours
    waiting = (1 << graph.count) - 1
    order: list[int] = []
    first = random.randrange(graph.count) if graph.count else 0
    while waiting:
        if not waiting >> first & 1:
            first = waiting.bit_length() - 1
        farthest = _layers(neighbours, first, waiting)[-1]
        start = min(farthest, key=lambda vertex: neighbours[vertex].bit_count())
        unseen = (1 << len(neighbours)) - 1 ^ 1 << start
        for layer in _layers(neighbours, start, waiting):
            length = len(layer)
            choices = length if length <= _LONGEST_SORTED_LAYER else 1
            while layer:
                # The vertex that brings the fewest new ones to the front.
                growth = [(neighbours[other] & unseen).bit_count() for other in layer[-choices:]]
                vertex = layer.pop(growth.index(min(growth)) - len(growth))
                unseen &= ~neighbours[vertex]
                waiting ^= 1 << vertex
                order.append(vertex)
            meter.spend(length * (2.5 + 0.05 * choices) * graph.pace)
    return graph.evaluate(order, meter)


def _layers(neighbours: list[int], start: int, allowed: int) -> list[list[int]]:
    layers = []
    layer = 1 << start
    while layer:
        allowed ^= layer
        layers.append(members(layer))
        layer = 0
        for vertex in layers[-1]:
            layer |= neighbours[vertex]
        layer &= allowed
    return layers
