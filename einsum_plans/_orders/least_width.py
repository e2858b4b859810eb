"""A lower bound on the width of every order: minor-min-width (Gogate and Dechter, 2004).

Every order has a step at least as wide as the graph's least degree. Merging two neighbours never
raises the treewidth. So the bound is the highest least degree that is seen while a vertex of least
degree is merged, again and again, into the neighbour with which it shares fewest others (the rule
"least-c" of Bodlaender, Koster and Wolle, 2006).
"""

from __future__ import annotations

from heapq import heappush

from einsum_plans._orders.queue import TAKEN, lowest_first
from einsum_plans._orders.sparse import SetGraph

# Comparing every neighbour takes quadratic time in a dense graph, so only so many are compared.
_MOST_COMPARED = 16
# A subgraph's bound holds for the whole graph, and a larger one seldom gives a higher bound.
_MOST_VERTICES = 15_000


def least_width(graph: SetGraph, known_width: int, centre: int = 0) -> int:
    """It stops early at the width of an order that is known. A huge graph counts near `centre`."""
    is_huge = len(graph.around) > _MOST_VERTICES
    around = _near(graph, centre) if is_huge else list(map(set, graph.around))
    degrees: list[float] = list(map(len, around))
    queue = list(zip(degrees, range(len(around)), strict=True))
    bound, left = 0, len(around)
    for vertex in lowest_first(queue, degrees):
        others = around[vertex]
        bound, left, degrees[vertex] = max(bound, len(others)), left - 1, TAKEN
        if bound >= min(known_width, left - 1):
            break
        if not others:
            continue
        compared = sorted(others, key=lambda other: (degrees[other], other))[:_MOST_COMPARED]
        heir = min(compared, key=lambda other: len(around[other] & others))
        around[heir] |= others
        for other in others:
            around[other].add(heir)
            around[other] -= {vertex, other}
            if len(around[other]) < degrees[other]:
                heappush(queue, (len(around[other]), other))
            degrees[other] = len(around[other])
    return bound


def _near(graph: SetGraph, centre: int) -> list[set[int]]:
    """The subgraph of the first vertices of a breadth-first search, numbered anew."""
    reached, number = [centre], {centre: 0}
    for vertex in reached:
        fresh = sorted(other for other in graph.around[vertex] if other not in number)
        for other in fresh[: _MOST_VERTICES - len(reached)]:
            number[other] = len(reached)
            reached.append(other)
    return [{number[w] for w in graph.around[vertex] if w in number} for vertex in reached]
