"""The shapes that the members of a search share. A member is one row of numbers in those shapes.

A row has a table on each variable, and then the stacks of a `Layout`. Members on different graphs
share a frame that has all their scopes: a table of zeros changes no bound.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from einsum_plans._search.batches.lanes import Graph
from einsum_plans._search.layout import Layout, Prices
from einsum_plans._search.mplp import Stacked, largest_group
from einsum_plans._tables.flat import Flat

# Each stack is compiled on its own, and a group's joins are stored for every lane.
_PRICES = Prices(stack=0.25, most_entries=1 << 12, is_even=True)
_MOST_NEIGHBOURS = 24
# A variable's weights add up within 16 bits.
_LARGEST_DEGREE = 32_000

Numbered = tuple[int, ...]


class Frame:
    """For one or more variables of some `sizes`, and tables on some `scopes`."""

    def __init__(self, sizes: Sequence[int], scopes: Iterable[Numbered]):
        self.sizes, count = tuple(sizes), len(sizes)
        unary = [(variable,) for variable in range(count)]
        wider = sorted({own for own in map(self._sorted, scopes) if len(own) > 1})
        number = dict(enumerate(range(count)))
        layout = Layout(Flat.of(unary + wider, [], number, np.array([*sizes, 1])), _PRICES)
        self.width, self.shapes, self._stacks = int(layout.widths[0]), layout.shapes, layout.stacks
        listed = [(own.firsts // self.width).tolist() for own in layout.stacks]
        self._scopes = unary + [tuple(scope) for own in listed for scope in own]
        self._numbers = dict(zip(self._scopes, itertools.count()))
        padded = [(self.width,)] * count + [own[1:] for own in self.shapes for _ in range(own[0])]
        self.starts = np.array([0, *itertools.accumulate(map(math.prod, padded))])
        self._padded, self.entries = padded, int(self.starts[-1])
        self._places: dict[tuple, np.ndarray] = {}

    def places(self, scope: Numbered, shape: tuple[int, ...]) -> np.ndarray:
        """Where in a row each entry of a table goes. A constant is added to the first variable."""
        if (known := self._places.get((scope, shape))) is None:
            kept = self._sorted(scope)
            table = self._numbers[kept or (0,)]
            index = np.indices(shape, sparse=True)
            own = np.ravel_multi_index(
                [index[scope.index(v)] for v in kept] or [np.arange(self.sizes[0])],
                self._padded[table],
            )
            found = np.broadcast_to(own, shape) if kept else own
            known = self._places[scope, shape] = self.starts[table] + found.ravel()
        return known

    @functools.cached_property
    def blank(self) -> np.ndarray:
        """A row of zeros, with its padding forbidden."""
        row = np.full(self.entries, math.inf)
        for scope, start, shape in zip(self._scopes, self.starts, self._padded, strict=False):
            table = row[start : start + math.prod(shape)].reshape(shape)
            table[*(slice(self.sizes[v]) for v in scope)] = 0
        return row

    @functools.cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Each table's variables and their strides, as (table, axis). Padding has no stride."""
        scopes, strides = np.zeros((2, len(self._scopes), self.arity), np.intp)
        for at, (scope, shape) in enumerate(zip(self._scopes, self._padded, strict=True)):
            scopes[at, : len(scope)] = scope
            strides[at, : len(scope)] = [math.prod(shape[n + 1 :]) for n in range(len(scope))]
        return scopes, strides

    @functools.cached_property
    def graph(self) -> Graph:
        listed = np.zeros((len(self.sizes), max(1, *map(len, self._neighbours))), np.int32)
        for row, own in zip(listed, self._neighbours, strict=True):
            row[: len(own)] = list(own)
        return Graph(self._stacks, listed)

    @property
    def arity(self) -> int:
        return max([2, *(len(shape) - 1 for shape in self.shapes)])

    @property
    def group_size(self) -> int:
        return largest_group(self._stacks)

    @property
    def cells(self) -> int:
        """The entries that one pass joins for one node."""
        return sum(math.prod(shape) * (2 * len(shape) - 3) for shape in self.shapes)

    @property
    def state(self) -> int:
        """The entries of one node's beliefs and messages."""
        return len(self.sizes) * self.width + sum(own[0] * sum(own[1:]) for own in self.shapes)

    def stacked(self, rows: np.ndarray) -> Stacked:
        sizes = [len(self.sizes) * self.width, *map(math.prod, self.shapes)]
        unary, *tables = np.split(rows, np.cumsum(sizes)[:-1], axis=1)
        pairs = zip(tables, self.shapes, strict=True)
        return Stacked(unary, tuple(own.reshape(len(rows), *shape) for own, shape in pairs))

    def weights(self, spreads: np.ndarray) -> np.ndarray:
        """(member, variable, neighbour), from how much each member's tables vary."""
        weights = np.zeros((self.graph.neighbours.size, len(spreads)), np.float32)
        places, tables = self._links
        np.add.at(weights, places, spreads.T.astype(np.float32)[tables])
        shaped = weights.T.reshape(len(spreads), *self.graph.neighbours.shape)
        largest = np.maximum(shaped.sum(axis=2).max(axis=1), 1e-30)[:, None, None]
        return (shaped / largest * _LARGEST_DEGREE).astype(np.int16)

    @functools.cached_property
    def _links(self) -> np.ndarray:
        """For each table and pair of its variables: that place in `weights`, and the table."""
        most = self.graph.neighbours.shape[1]
        links = [
            (one * most + self._neighbours[one][other], table)
            for table, scope in enumerate(self._scopes)
            for one, other in itertools.permutations(scope, 2)
            if other in self._neighbours[one]
        ]
        return np.array(links, np.intp).reshape(-1, 2).T

    @functools.cached_property
    def _neighbours(self) -> list[dict[int, int]]:
        found: list[dict[int, int]] = [{} for _ in self.sizes]
        for scope in self._scopes:
            for one, other in itertools.permutations(scope, 2):
                if len(found[one]) < _MOST_NEIGHBOURS:
                    found[one].setdefault(other, len(found[one]))
        return found

    def _sorted(self, scope: Iterable[int]) -> Numbered:
        """By size, so that tables of one shape share a stack; without variables of one value."""
        return tuple(
            sorted((v for v in scope if self.sizes[v] > 1), key=lambda v: (self.sizes[v], v))
        )
