"""Orders for a large graph, in time and memory that grow about linearly with it.

The first order is the better of a sweep, which suits strips, and of min-degree, which suits graphs
that branch like trees. A strategy then reorders it a piece at a time. The invariant is that the
tables which a piece leaves behind depend only on which vertices it has, and not on their order.
So each piece is a small problem of its own, whose later neighbours are its output.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from heapq import heappop, heappush
from random import Random
from typing import NamedTuple

from einsum_plans._orders.graph import Graph, LabelledGraph, Ordering
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.queue import TAKEN, lowest_first
from einsum_plans._orders.sparse import SetGraph
from einsum_plans._orders.sweep import swept

# From this many vertices on, a graph is large.
MANY_VERTICES = 3000
# The bitsets of a piece with more vertices would be too slow.
LARGEST_PIECE = 10_000
# Min-fill is hard to beat up to this width, even in small pieces.
NARROW = 30
# No table this wide is ever stored, and joining so many neighbours takes long.
_WIDEST = 20


def first_orders(graph: SetGraph, meter: Meter, random: Random) -> list[tuple[Ordering, str]]:
    """Each with its strategy's name, the cheapest first."""
    hanging = _by_degree(graph, meter, 1)
    waiting = set(range(graph.count)).difference(hanging)
    orders = {"sweep": hanging + swept(graph.around, waiting, meter, random)}
    if waiting:
        order = _by_degree(graph, meter, _WIDEST)
        rest = set(range(graph.count)).difference(order)
        orders["min-degree"] = order + sorted(rest, key=graph.degree)
    return sorted((graph.evaluate(order, meter), name) for name, order in orders.items())


def in_pieces(
    graph: SetGraph, start: Ordering, strategy: Callable[[Graph], Ordering], meter: Meter
) -> Iterator[list[int]]:
    """A new order, a piece at a time, each as `strategy` orders it.

    The end of a wide order is where its cost lies, so that is one piece, as large as can be.
    """
    left = Remainder(graph, graph.parents(start.vertices), meter)
    core = start.vertices[-LARGEST_PIECE:] if start.width > NARROW else []
    in_core, length = set(core), MANY_VERTICES // 2
    others = [v for v in _subtree_by_subtree(start.vertices, left.parents) if v not in in_core]
    for vertices in (*(others[at : at + length] for at in range(0, len(others), length)), core):
        if vertices:
            piece = left.take(vertices)
            yield list(piece.labelled(strategy(piece).vertices))


class Remainder:
    """What is left of a graph as its vertices go, each after its children in the tree `parents`."""

    def __init__(self, graph: SetGraph, parents: list[int | None], meter: Meter):
        self._graph, self.parents, self._meter = graph, parents, meter
        self._sizes = dict(enumerate(graph.sizes))
        self._gone: set[int] = set()
        # The scopes of the results that wait for each vertex.
        self._results: dict[int | None, list[set[int]]] = {}

    def eliminate(self, vertices: Iterable[int]) -> None:
        around, gone, results = self._graph.around, self._gone, self._results
        for vertex in vertices:
            gone.add(vertex)
            result = (around[vertex] - gone).union(*results.pop(vertex, ()))
            result.discard(vertex)
            results.setdefault(self.parents[vertex], []).append(result)
            self._meter.spend(2 + len(result) / 40)

    def take(self, piece: list[int]) -> LabelledGraph:
        """The small problem of the vertices that go next, which then count as gone."""
        around, seen = self._graph.around, set[int]()
        scopes = [tuple(scope) for vertex in piece for scope in self._results.get(vertex, ())]
        for vertex in piece:
            seen.add(vertex)
            scopes += [
                (vertex,),
                *[(vertex, other) for other in around[vertex] - self._gone - seen],
            ]
        self.eliminate(piece)
        self._meter.spend(3 * len(scopes))
        return LabelledGraph(scopes, self._sizes, set().union(*scopes) - self._gone)


class Piece(NamedTuple):
    """An order in three, and the width of the steps that are not among the piece's `vertices`."""

    before: list[int]
    vertices: list[int]
    after: list[int]
    other_width: int


def dearest_piece(
    graph: SetGraph, order: list[int], most: int, avoided: set[int], meter: Meter
) -> Piece:
    """One of up to `most` vertices.

    The piece grows in the elimination tree from the dearest step that is not `avoided`, and always
    takes its dearest neighbour next.
    """
    parents = graph.parents(order)
    step_cells, axes = graph.steps(order, meter)
    cells = dict(zip(order, step_cells, strict=True))
    nearby: dict[int, list[int]] = {vertex: [] for vertex in order}
    for vertex in order:
        if (parent := parents[vertex]) is not None:
            nearby[vertex].append(parent)
            nearby[parent].append(vertex)
    piece: set[int] = set()
    queue = [(0, max(cells.keys() - avoided, key=lambda vertex: (cells[vertex], vertex)))]
    while queue and len(piece) < most:
        piece.add(vertex := heappop(queue)[1])
        for other in set(nearby[vertex]) - piece:
            heappush(queue, (-cells[other], other))
    subtree = set(piece)
    for vertex in reversed(order):
        if parents[vertex] in subtree:
            subtree.add(vertex)
    meter.spend(4 * len(order))
    return Piece(
        [vertex for vertex in order if vertex in subtree and vertex not in piece],
        [vertex for vertex in order if vertex in piece],
        [vertex for vertex in order if vertex not in subtree],
        max((n for vertex, n in zip(order, axes, strict=True) if vertex not in piece), default=0),
    )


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


def _by_degree(graph: SetGraph, meter: Meter, most: int) -> list[int]:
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
            joined = around[other]
            joined |= separator
            joined -= {vertex, other}
            if len(joined) < degrees[other] and other < graph.count:
                heappush(queue, (len(joined), other))
            degrees[other] = len(joined)
        meter.spend(3 + len(separator) ** 2 / 10)
    return order
