"""The interaction graph as bitsets, and what an order costs on it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from einsum_plans._orders.meter import Meter
from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._tables.network import Label


def members(mask: int) -> list[int]:
    """The vertices of a bitset, highest first."""
    found = []
    while mask:
        vertex = mask.bit_length() - 1
        found.append(vertex)
        mask ^= 1 << vertex
    return found


class Ordering(NamedTuple):
    """An order of vertices and its cost. Orderings compare by cells, then by width.

    `slow_cells` counts the first `LIMITS.compiled_step_cells` of each step.
    """

    cells: int
    width: int
    slow_cells: int
    vertices: list[int]

    @classmethod
    def of(cls, vertices: list[int], steps: Sequence[int], width: int) -> Ordering:
        """From the cells of each step."""
        most = LIMITS.compiled_step_cells
        return cls(sum(steps), width, sum([n if n < most else most for n in steps]), vertices)


class Graph:
    """Vertices below `count` are to be eliminated; the rest are output axes, which stay.

    `neighbours` has a bitset for each vertex. `entries` gives the size of a table over a bitset.
    `tables` are the bitsets of some cliques that are known: the scopes of over two vertices.
    """

    def __init__(
        self, neighbours: list[int], sizes: list[int], count: int, tables: Sequence[int] = ()
    ):
        self.neighbours = neighbours
        self.tables = tables
        self.sizes = sizes
        self.count = count
        by_size: dict[int, int] = {}
        for vertex, size in enumerate(sizes):
            by_size[size] = by_size.get(size, 0) | 1 << vertex
        self.size_classes = list(by_size.items())
        self.uniform = len(by_size) <= 1
        self.entries = _table_sizer(self.size_classes)
        # What one operation on a bitset costs, relative to a small graph.
        self.pace = 1 + len(sizes) / 2500

    @cached_property
    def around(self) -> list[set[int]]:
        return [set(members(mask)) for mask in self.neighbours]

    @cached_property
    def tree_effort(self) -> float:
        """What it takes to build and price an elimination tree."""
        return (5 + 2 * self.count + 0.25 * sum(map(int.bit_count, self.neighbours))) * self.pace

    def degree(self, vertex: int) -> int:
        return self.neighbours[vertex].bit_count()

    def elimination_tree(self, order: Sequence[int]) -> tuple[list[int], list[list[int]]]:
        """Each vertex's separator (the axes of its step's result) and its children."""
        separators = [0] * self.count
        children: list[list[int]] = [[] for _ in range(self.count)]
        # An ancestor of each eliminated vertex, so that its root is found in few hops.
        above = list(range(self.count))
        eliminated = 0
        for vertex in order:
            separator = self.neighbours[vertex]
            for below in members(separator & eliminated):
                while (ancestor := above[below]) != below:
                    above[below] = vertex
                    below = ancestor
                if below != vertex:
                    above[below] = vertex
                    children[vertex].append(below)
                    separator |= separators[below]
            eliminated |= 1 << vertex
            separators[vertex] = separator & ~eliminated
        return separators, children

    def priced(self, order: list[int], separators: Sequence[int]) -> Ordering:
        """The cost of an order whose separators, indexed by vertex, are known."""
        entries, sizes = self.entries, self.sizes
        steps = [sizes[vertex] * entries(separators[vertex]) for vertex in order]
        width = max([separators[vertex].bit_count() for vertex in order], default=0)
        return Ordering.of(order, steps, width)

    def evaluate(self, order: list[int], meter: Meter) -> Ordering:
        meter.spend(self.tree_effort)
        return self.priced(order, self.elimination_tree(order)[0])


def _table_sizer(size_classes: list[tuple[int, int]]) -> Callable[[int], int]:
    if len(size_classes) == 1:
        common_size = size_classes[0][0]
        return lambda mask: common_size ** mask.bit_count()

    def entries(mask: int) -> int:
        product = 1
        for size, vertices in size_classes:
            product *= size ** (mask & vertices).bit_count()
        return product

    return entries


def vertices_of(
    scopes: Sequence[Sequence[Label]], sizes: Mapping[Label, int], output: Iterable[Label]
) -> tuple[list[Label], list[Label], int]:
    """The labels with one value, the others as they first appear, and how many of those go.

    Those of the output come last.
    """
    kept = set(output)
    seen = dict.fromkeys([label for scope in scopes for label in scope])
    one_valued = [label for label in seen if sizes[label] <= 1 and label not in kept]
    going = [label for label in seen if sizes[label] > 1 and label not in kept]
    staying = [label for label in seen if sizes[label] > 1 and label in kept] if kept else []
    return one_valued, going + staying, len(going)


class LabelledGraph(Graph):
    """The graph of some scopes. Vertices are numbered as their labels first appear."""

    def __init__(
        self, scopes: Sequence[Sequence[Label]], sizes: Mapping[Label, int], output: Iterable[Label]
    ):
        self.one_valued, self.labels, count = vertices_of(scopes, sizes, output)
        bits = dict.fromkeys([label for scope in scopes for label in scope], 0)
        bits.update({label: 1 << vertex for vertex, label in enumerate(self.labels)})
        reach, tables = bits.copy(), []
        for scope in scopes:
            mask = 0
            for label in scope:
                mask |= bits[label]
            for label in scope:
                reach[label] |= mask
            if len(scope) > 2:
                tables.append(mask)
        super().__init__(
            [reach[label] ^ bits[label] for label in self.labels],
            [int(sizes[label]) for label in self.labels],
            count,
            tables,
        )

    def numbered(self, order: Iterable[Label]) -> list[int]:
        """The vertices of those labels that are eliminated."""
        number = {label: vertex for vertex, label in enumerate(self.labels[: self.count])}
        return [number[label] for label in order if label in number]

    def labelled(self, order: Iterable[int]) -> tuple[Label, ...]:
        return (*self.one_valued, *[self.labels[vertex] for vertex in order])
