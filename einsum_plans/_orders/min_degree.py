"""Min-degree: always eliminate the vertex with the fewest neighbours.

Eliminating a vertex joins all its neighbours, so its degree is the width of its step. On a star the
leaves go first, at width 1. The invariant is that `degrees` are those of the graph as it now is.
"""

from __future__ import annotations

from heapq import heappush

from einsum_plans._orders.graph import Graph, Ordering, members
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.queue import TAKEN, lowest_first


def min_degree(graph: Graph, meter: Meter) -> Ordering:
    return finish_by_degree(graph, meter, graph.neighbours.copy(), [])


def finish_by_degree(
    graph: Graph, meter: Meter, neighbours: list[int], order: list[int]
) -> Ordering:
    """Complete `order`, whose eliminations `neighbours` already reflects.

    An eliminated vertex's entry in `neighbours` stays as it was then, which is its separator.
    """
    count = graph.count
    eliminable = (1 << count) - 1
    degrees = [mask.bit_count() for mask in neighbours]
    for vertex in order:
        degrees[vertex] = TAKEN
    queue: list[tuple[float, int]] = [
        (degrees[vertex], vertex) for vertex in range(count) if degrees[vertex] != TAKEN
    ]
    for vertex in lowest_first(queue, degrees):
        separator = neighbours[vertex]
        clique = separator | 1 << vertex
        around = members(separator & eliminable)
        order.append(vertex)
        degrees[vertex] = TAKEN
        # Neighbours with no other neighbours go at once, which keeps huge cliques cheap.
        enclosed = [other for other in around if neighbours[other] | clique == clique]
        for other in sorted(enclosed, key=graph.sizes.__getitem__, reverse=True):
            separator ^= 1 << other
            neighbours[other] = separator
            order.append(other)
            degrees[other] = TAKEN
        gone = clique ^ separator
        for other in around:
            if degrees[other] != TAKEN:
                neighbours[other] = mask = (neighbours[other] | clique) ^ gone ^ 1 << other
                degree = mask.bit_count()
                if degree < degrees[other]:
                    heappush(queue, (degree, other))
                degrees[other] = degree
        meter.spend((4 + 0.6 * len(around)) * graph.pace)
    return graph.priced(order, neighbours)
