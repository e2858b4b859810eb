"""The interaction graph as sets, for graphs so large that bitsets would take quadratic memory."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from einsum_plans._orders.graph import vertices_of
from einsum_plans._orders.meter import Meter
from einsum_plans._tables.network import Label


class Price(NamedTuple):
    """An order's cells, and its results' most axes, most entries and all axes together."""

    cells: int
    width: int
    entries: int
    axes: int


class SparseGraph:
    """Vertices below `count` are to be eliminated; the rest are output axes, which stay."""

    def __init__(
        self, scopes: Sequence[Sequence[Label]], sizes: Mapping[Label, int], output: Iterable[Label]
    ):
        self.one_valued, self.labels, self.count = vertices_of(scopes, sizes, output)
        self.sizes = [int(sizes[label]) for label in self.labels]
        self.number = number = {label: vertex for vertex, label in enumerate(self.labels)}
        self.around: list[set[int]] = [set() for _ in self.labels]
        for scope in scopes:
            vertices = [number[label] for label in scope if label in number]
            for vertex in vertices:
                self.around[vertex].update(vertices)
        for vertex, others in enumerate(self.around):
            others.remove(vertex)

    def labelled(self, order: Iterable[int]) -> tuple[Label, ...]:
        return (*self.one_valued, *[self.labels[vertex] for vertex in order])

    def numbered(self, order: Iterable[Label]) -> list[int]:
        return [self.number[label] for label in order if label in self.number]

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

    def price(self, order: Sequence[int], meter: Meter) -> Price:
        """In nearly linear time at any width, since a step takes over its largest child's set."""
        sizes, parents = self.sizes, self.parents(order)
        waiting: dict[int | None, list[tuple[set[int], int]]] = {}
        gone: set[int] = set()
        cells = width = largest = axes = 0
        for vertex in order:
            *smaller, (joined, entries) = sorted(
                waiting.pop(vertex, []) or [({vertex}, sizes[vertex])],
                key=lambda own: len(own[0]),
            )
            for others in (self.around[vertex] - gone, *[own for own, _ in smaller]):
                for other in others - joined:
                    entries *= sizes[other]
                joined |= others
            cells, entries = cells + entries, entries // sizes[vertex]
            joined.remove(vertex)
            gone.add(vertex)
            width, largest, axes = (
                max(width, len(joined)),
                max(largest, entries),
                axes + len(joined),
            )
            waiting.setdefault(parents[vertex], []).append((joined, entries))
            meter.spend(4 + len(self.around[vertex]) / 2)
        return Price(cells, width, largest, axes)
