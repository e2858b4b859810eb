"""Elimination trees of good orders, for those who need a tree. Vertices are numbered from 0."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

from einsum_plans._orders.large import first_orders
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.planner import OrderRequest, Planner
from einsum_plans._orders.sparse import SparseGraph
from einsum_plans._plans.price import Price
from einsum_plans._running.hardware import NUMPY_ONLY, Hardware
from einsum_plans._watch import Watch

Parents = list[int | None]


class Trees:
    """In each tree, a vertex's neighbours are all its ancestors or its descendants."""

    def __init__(
        self,
        neighbours: Sequence[Sequence[int]],
        sizes: Sequence[int],
        hardware: Hardware = NUMPY_ONLY,
    ):
        self._scopes: list[tuple[int, ...]] = [(vertex,) for vertex in range(len(sizes))]
        self._scopes += [(v, w) for v, others in enumerate(neighbours) for w in others if v < w]
        # A vertex with one value needs a place in the tree like any other.
        self._sizes = {vertex: max(size, 2) for vertex, size in enumerate(sizes)}
        self._graph, self._hardware = SparseGraph(self._scopes, self._sizes, ()), hardware
        self._candidates: list[tuple[Parents, str]] = []

    def candidates(
        self, seed: int, seconds: float | None, watch: Watch
    ) -> list[tuple[Parents, str]]:
        """Some quick ones and the planner's, each with its strategy. They are searched for once."""
        graph, began = self._graph, watch.elapsed
        if not self._candidates:
            for found, strategy in first_orders(graph, Meter(watch), Random(seed)):
                self._candidates.append((graph.parents(found.vertices), strategy))
            seconds = None if seconds is None else seconds - (watch.elapsed - began)
            request = OrderRequest("auto", seed, seconds)
            planner = Planner(self._scopes, self._sizes, (), request, watch, self._hardware)
            planner.settle()
            self._candidates.append(
                (graph.parents(graph.numbered(planner.order)), planner.strategy)
            )
        return self._candidates

    def of(self, preorder: Sequence[int]) -> Parents:
        """The tree of the order that eliminates these vertices from the last to the first."""
        return self._graph.parents(preorder[::-1])

    def price(self, preorder: Sequence[int]) -> Price:
        """That of plain elimination along a tree, which no algorithm on that tree can beat."""
        return self._graph.price(preorder[::-1], Meter())
