"""Sweeps: eliminate in breadth-first layers from one end of the graph.

Greedy rules eat a grid from many places at once, and the fronts are long when they meet. A sweep
keeps one front. From a corner it runs diagonally, so only a few steps reach the full width:

    1 2 4        The invariant is that the eliminated vertices are connected. So there is one
    3 5 7        table in progress, whose axes are their neighbours: after 1 to 3, those are
    6 8 9        4, 5 and 6.
"""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

from einsum_plans._orders.graph import Graph, Ordering
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.reduce import order_by_parts, peel

_TRIALS = 8
# Choosing within a layer takes quadratic time, and a layer this long is no useful front.
_LONGEST_SORTED_LAYER = 256


def best_sweep(graph: Graph, meter: Meter, random: Random) -> Ordering:
    """The best of several sweeps of each part, once hanging trees are out of the way."""

    def best_of(part: Graph) -> Ordering:
        return min(sweep(part, meter, random) for _ in range(_TRIALS))

    return order_by_parts(graph, meter, best_of, peel(graph, meter, most_almost=0))


def sweep(graph: Graph, meter: Meter, random: Random) -> Ordering:
    return graph.evaluate(swept(graph.around, set(range(graph.count)), meter, random), meter)


def swept(
    around: Sequence[set[int]], waiting: set[int], meter: Meter, random: Random | None
) -> list[int]:
    """One sweep of each connected part, from as far as possible from a random or first vertex."""
    order: list[int] = []
    seen: set[int] = set()
    drawn = random.sample(sorted(waiting), min(len(waiting), 1)) if random else []
    for first in (*drawn, *sorted(waiting)):
        if first in seen:
            continue
        start = min(_layers(around, first, waiting)[-1], key=lambda vertex: len(around[vertex]))
        seen.add(start)
        for layer in _layers(around, start, waiting):
            length = len(layer)
            choices = length if length <= _LONGEST_SORTED_LAYER else 1
            while layer:
                # The vertex that brings the fewest new ones to the front.
                growth = [len(around[other] - seen) for other in layer[-choices:]]
                order.append(layer.pop(growth.index(min(growth)) - len(growth)))
                seen |= around[order[-1]]
            meter.spend(length * (3 + 0.1 * choices))
    return order


def _layers(around: Sequence[set[int]], start: int, allowed: set[int]) -> list[list[int]]:
    layers, reached = [[start]], {start}
    while fresh := set().union(*[around[vertex] for vertex in layers[-1]]) - reached & allowed:
        reached |= fresh
        layers.append(sorted(fresh, reverse=True))
    return layers
