"""Orders for a large graph, in time and memory that grow about linearly with it.

The first order is the better of a sweep, which suits strips, and of min-degree, which suits graphs
that branch like trees. A named strategy then reorders it a piece at a time. The invariant is that
the tables which a piece leaves behind depend only on which vertices it has, and not on their order.
So each piece is a small problem of its own, whose later neighbours are its output.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from heapq import heappush
from random import Random

from einsum_plans._orders.meter import Meter
from einsum_plans._orders.queue import TAKEN, lowest_first
from einsum_plans._orders.sparse import Price, SparseGraph
from einsum_plans._orders.sweep import swept
from einsum_plans._tables.network import Scope

# From this many vertices on, a graph is large.
MANY_VERTICES = 3000
# No table this wide is ever stored, and joining so many neighbours takes long.
_WIDEST = 20


def first_orders(graph: SparseGraph, meter: Meter, random: Random) -> list[tuple[Price, list[int]]]:
    """Each with its price, the cheapest first."""
    hanging = _by_degree(graph, meter, 1)
    waiting = set(range(graph.count)).difference(hanging)
    orders = [hanging + swept(graph.around, waiting, meter, random)]
    if waiting:
        orders.append(_by_degree(graph, meter, _WIDEST))
        rest = set(range(graph.count)).difference(orders[-1])
        orders[-1] += sorted(rest, key=lambda vertex: len(graph.around[vertex]))
    return sorted((graph.price(order, meter), order) for order in orders)


def in_pieces(
    graph: SparseGraph, order: list[int], strategy: Callable[[Sequence[Scope], Scope], Scope]
) -> list[int]:
    """`strategy` orders the vertices of some scopes, other than those of an output."""
    around, parents = graph.around, graph.parents(order)
    order = _subtree_by_subtree(order, parents)
    left: dict[int | None, list[set[int]]] = {}
    gone: set[int] = set()
    found: list[int] = []
    for first in range(0, len(order), MANY_VERTICES // 2):
        piece = order[first : first + MANY_VERTICES // 2]
        scopes = [tuple(scope) for vertex in piece for scope in left.get(vertex, ())]
        for vertex in piece:
            gone.add(vertex)
            later = around[vertex] - gone
            scopes += [(vertex,), *[(vertex, other) for other in later]]
            left.setdefault(parents[vertex], []).append(later.union(*left.pop(vertex, ())) - gone)
        found += strategy(scopes, tuple({vertex for scope in scopes for vertex in scope} - gone))
    return found


def _subtree_by_subtree(order: list[int], parents: list[int | None]) -> list[int]:
    """The same steps, rearranged so that a piece has few neighbours outside it."""
    children: dict[int | None, list[int]] = {}
    for vertex in order:
        children.setdefault(parents[vertex], []).append(vertex)
    pending, backwards = children[None], []
    while pending:
        backwards.append(pending.pop())
        pending += children.get(backwards[-1], ())
    return backwards[::-1]


def _by_degree(graph: SparseGraph, meter: Meter, most: int) -> list[int]:
    """Min-degree, until every vertex has more than `most` neighbours."""
    around = list(map(set, graph.around))
    degrees: list[float] = list(map(len, around))
    queue = [(degrees[vertex], vertex) for vertex in range(graph.count)]
    order = []
    for vertex in lowest_first(queue, degrees):
        separator = around[vertex]
        if len(separator) > most:
            break
        order.append(vertex)
        degrees[vertex] = TAKEN
        for other in separator:
            own = around[other]
            own |= separator
            own -= {vertex, other}
            if len(own) < degrees[other] and other < graph.count:
                heappush(queue, (len(own), other))
            degrees[other] = len(own)
        meter.spend(3 + len(separator) ** 2 / 10)
    return order
