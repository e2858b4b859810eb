"""The interaction graph as sets, for graphs so large that bitsets would take quadratic memory."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from einsum_plans._orders.graph import Ordering, vertices_of
from einsum_plans._orders.meter import Meter
from einsum_plans._plans.price import Price
from einsum_plans._tables.network import Label


class SetGraph:
    """Vertices below `count` are to be eliminated; the rest are output axes, which stay."""

    def __init__(self, around: list[set[int]], sizes: list[int], count: int):
        self.around, self.sizes, self.count = around, sizes, count

    def degree(self, vertex: int) -> int:
        return len(self.around[vertex])

    def parents(self, order: Sequence[int]) -> list[int | None]:
        """The elimination tree: the first vertex of each one's separator to go."""
        parents: list[int | None] = [None] * len(self.around)
        # An ancestor of each eliminated vertex, so that its root is found in few hops.
        above: dict[int, int] = {}
        for vertex in order:
            above[vertex] = vertex
            for below in above.keys() & self.around[vertex]:
                while (ancestor := above[below]) != below:
                    above[below], below = vertex, ancestor
                if below != vertex:
                    above[below] = parents[below] = vertex
        return parents

    def steps(self, order: Sequence[int], meter: Meter) -> tuple[list[int], list[int]]:
        """Each step's cells, and the number of its result's axes.

        That takes nearly linear time at any width, since a step takes over its largest child's set.
        """
        sizes, parents = self.sizes, self.parents(order)
        waiting: dict[int | None, list[tuple[set[int], int]]] = {}
        gone: set[int] = set()
        cells, axes = [], []
        for vertex in order:
            *smaller, (joined, entries) = sorted(
                waiting.pop(vertex, []) or [({vertex}, sizes[vertex])],
                key=lambda child: len(child[0]),
            )
            for others in (self.around[vertex] - gone, *[child for child, _ in smaller]):
                for other in others - joined:
                    entries *= sizes[other]
                joined |= others
            joined.remove(vertex)
            gone.add(vertex)
            cells.append(entries)
            axes.append(len(joined))
            waiting.setdefault(parents[vertex], []).append((joined, entries // sizes[vertex]))
            meter.spend(4 + len(self.around[vertex]) / 2)
        return cells, axes

    def price(self, order: Sequence[int], meter: Meter) -> Price:
        cells, axes = self.steps(order, meter)
        results = (joined // self.sizes[v] for v, joined in zip(order, cells, strict=True))
        return Price(sum(cells), max(axes, default=0), max(results, default=0), sum(axes))

    def evaluate(self, order: list[int], meter: Meter) -> Ordering:
        cells, axes = self.steps(order, meter)
        return Ordering.of(order, cells, max(axes, default=0))


class SparseGraph(SetGraph):
    """The graph of some scopes. Vertices are numbered as their labels first appear."""

    def __init__(
        self, scopes: Sequence[Sequence[Label]], sizes: Mapping[Label, int], output: Iterable[Label]
    ):
        self.one_valued, self.labels, count = vertices_of(scopes, sizes, output)
        self.number = number = {label: vertex for vertex, label in enumerate(self.labels)}
        around: list[set[int]] = [set() for _ in self.labels]
        for scope in scopes:
            vertices = [number[label] for label in scope if label in number]
            for vertex in vertices:
                around[vertex].update(vertices)
        for vertex, others in enumerate(around):
            others.remove(vertex)
        super().__init__(around, [int(sizes[label]) for label in self.labels], count)

    def labelled(self, order: Iterable[int]) -> tuple[Label, ...]:
        return (*self.one_valued, *[self.labels[vertex] for vertex in order])

    def numbered(self, order: Iterable[Label]) -> list[int]:
        return [self.number[label] for label in order if label in self.number]
