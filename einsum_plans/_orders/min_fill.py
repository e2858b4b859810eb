"""Min-fill: always eliminate the vertex whose neighbours lack the fewest edges.

Eliminating a vertex joins all its neighbours; the edges that this adds are its fill. On the square
a-b-c-d, a's fill is the one edge b-d, and the triangle that is left has none. The invariant is that
`fills[v]` is v's fill in the graph as it now is. Each new edge updates it in place.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from heapq import heappush

from einsum_plans._orders.graph import Graph, Ordering, members
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.min_degree import finish_by_degree
from einsum_plans._orders.queue import TAKEN, lowest_first

# Counting fill takes cubic time in a wide graph, whose tables could never be stored anyway.
# So min-degree takes over at a step this wide, if this many vertices are still waiting.
_WIDE_STEP = 32
_MANY_WAITING = 150


def min_fill(
    graph: Graph, meter: Meter, weighted: bool = False, handicaps: Sequence[float] | None = None
) -> Ordering:
    """Ties go to the lower degree.

    With `weighted`, a missing edge counts as the product of its ends' sizes.
    `handicaps` multiply each vertex's score.
    """
    count = graph.count
    neighbours = graph.neighbours.copy()
    weighted = weighted and not graph.uniform
    weights = graph.sizes if weighted else [1] * len(neighbours)
    weigh = _size_adder(graph) if weighted else int.bit_count
    pace = graph.pace * (1 + 0.15 * len(graph.size_classes) if weighted else 1)
    handicaps = handicaps or [1.0] * count
    eliminable = (1 << count) - 1

    fills = [0] * len(neighbours)
    for vertex in range(count):
        fill, rest = 0, neighbours[vertex]
        while rest:
            other = rest.bit_length() - 1
            rest ^= 1 << other
            fill += weights[other] * weigh(rest & ~neighbours[other])
        fills[vertex] = fill
        meter.spend((2.5 + 0.3 * neighbours[vertex].bit_count()) * pace)

    tie = 1 / (len(neighbours) + 1)
    scores = [(fills[v] + tie * neighbours[v].bit_count()) * handicaps[v] for v in range(count)]
    queue = list(zip(scores, range(count), strict=True))
    order: list[int] = []
    for vertex in lowest_first(queue, scores):
        separator = neighbours[vertex]
        degree, waiting = separator.bit_count(), count - len(order)
        last_clique = degree == len(neighbours) - len(order) - 1 and not fills[vertex]
        if last_clique or (degree > _WIDE_STEP and waiting > _MANY_WAITING):
            return finish_by_degree(graph, meter, neighbours, order)
        order.append(vertex)
        scores[vertex] = TAKEN

        bit, weight, beyond = 1 << vertex, weights[vertex], ~separator
        changed, rest, work = separator, separator, 4 * degree
        while rest:
            first = rest.bit_length() - 1
            first_bit = 1 << first
            rest ^= first_bit
            of_first = neighbours[first] ^ bit
            fills[first] -= weight * weigh(of_first & beyond)
            missing = rest & ~of_first
            while missing:
                second = missing.bit_length() - 1
                missing ^= 1 << second
                of_second = neighbours[second]
                common = of_first & of_second
                fills[first] += weights[second] * weigh(of_first ^ common)
                # `second` has yet to lose `vertex`, which is no unjoined neighbour of `first`.
                fills[second] += weights[first] * (weigh(of_second ^ common) - weight)
                of_first |= 1 << second
                neighbours[second] = of_second | first_bit
                changed |= common
                work += 5 + common.bit_count()
                edge = weights[first] * weights[second]
                while common:
                    other = common.bit_length() - 1
                    common ^= 1 << other
                    fills[other] -= edge
            neighbours[first] = of_first
        for other in members(changed & eliminable):
            score = (fills[other] + tie * neighbours[other].bit_count()) * handicaps[other]
            if score < scores[other]:
                heappush(queue, (score, other))
            scores[other] = score
        meter.spend((5 + 0.25 * work) * pace)
    return graph.priced(order, neighbours)


def _size_adder(graph: Graph) -> Callable[[int], int]:
    size_classes = graph.size_classes

    def total_size(mask: int) -> int:
        total = 0
        for size, vertices in size_classes:
            total += size * (mask & vertices).bit_count()
        return total

    return total_size
