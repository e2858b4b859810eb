"""Elimination trees of good orders, for those who need a tree. Vertices are numbered from 0."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

from einsum_plans._orders.large import first_orders
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.planner import OrderRequest, Planner
from einsum_plans._orders.sparse import SetGraph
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
        self._graph = SetGraph(list(map(set, neighbours)), list(sizes), len(sizes))
        # A vertex with one value needs a place in the tree, but is no axis of any table.
        self._single = [vertex for vertex, size in enumerate(sizes) if size == 1]
        single = set(self._single)
        around = [
            set() if v in single else others - single for v, others in enumerate(self._graph.around)
        ]
        self._axes = SetGraph(around, list(sizes), len(sizes)) if single else self._graph
        self._hardware = hardware
        self._candidates: list[tuple[Parents, str]] = []

    def candidates(
        self, seed: int, seconds: float | None, watch: Watch
    ) -> list[tuple[Parents, str]]:
        """Some quick ones and the planner's, each with its strategy. They are searched for once."""
        if not self._candidates:
            began, graph = watch.elapsed, self._axes
            orders = [
                (o.vertices, name) for o, name in first_orders(graph, Meter(watch), Random(seed))
            ]
            scopes: list[tuple[int, ...]] = [(vertex,) for vertex in range(graph.count)]
            scopes += [
                (v, w) for v, others in enumerate(graph.around) for w in sorted(others) if v < w
            ]
            seconds = None if seconds is None else seconds - (watch.elapsed - began)
            sizes, request = dict(enumerate(graph.sizes)), OrderRequest("auto", seed, seconds)
            planner = Planner(scopes, sizes, (), request, watch, self._hardware)
            planner.settle()
            orders.append((list(planner.order), planner.strategy))
            for order, name in orders:
                others = [vertex for vertex in order if graph.sizes[vertex] > 1]
                self._candidates.append((self._graph.parents(others + self._single), name))
        return self._candidates

    def of(self, preorder: Sequence[int]) -> Parents:
        """The tree of the order that eliminates these vertices from the last to the first."""
        return self._graph.parents(preorder[::-1])

    def price(self, preorder: Sequence[int]) -> Price:
        """That of plain elimination along a tree, which no algorithm on that tree can beat."""
        return self._axes.price(preorder[::-1], Meter())
