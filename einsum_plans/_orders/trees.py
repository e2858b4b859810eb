"""Elimination trees of good orders, for those who need a tree. Vertices are numbered from 0."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from random import Random

from einsum_plans._orders.large import MANY_VERTICES, first_orders
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.search import OrderSearch
from einsum_plans._orders.sparse import Price, SparseGraph
from einsum_plans._watch import Watch

Parents = list[int | None]


class Trees:
    """In each tree, a vertex's neighbours are all its ancestors or its descendants."""

    def __init__(self, neighbours: Sequence[Sequence[int]], sizes: Sequence[int]):
        self._scopes: list[tuple[int, ...]] = [(vertex,) for vertex in range(len(sizes))]
        self._scopes += [(v, w) for v, others in enumerate(neighbours) for w in others if v < w]
        # A vertex with one value needs a place in the tree like any other.
        self._sizes = {vertex: max(size, 2) for vertex, size in enumerate(sizes)}
        self._graph = SparseGraph(self._scopes, self._sizes, ())

    def candidates(self, seed: int, watch: Watch) -> Iterator[Parents]:
        """The quickest to find come first."""
        graph = self._graph
        for _, order in first_orders(graph, Meter(watch), Random(seed)):
            yield graph.parents(order)
        if graph.count < MANY_VERTICES:
            search = OrderSearch(self._scopes, self._sizes, (), seed, watch)
            search.settle()
            yield from map(graph.parents, search.candidates)

    def price(self, preorder: Sequence[int]) -> Price:
        """That of plain elimination along a tree, which no algorithm on that tree can beat."""
        return self._graph.price(preorder[::-1], Meter())
