"""How a problem's tables are laid out for work on arrays. It follows from the graph alone.

Cost shifting and branching take the tables of several axes as stacks: those of similar shapes,
padded to one. Within a stack, tables that share no variable form a group, and can be updated
together. Local search reads the same tables unpadded, through each variable's ends.

The costs are passed in afterwards, so one layout serves all the problems on a graph.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from einsum_plans._tables.flat import NO_VARIABLE, Flat, differs, runs, starts_of
from einsum_plans._tables.numbers import Array


class Prices(NamedTuple):
    """What padding is weighed against: a stack as a share of all entries, and a group in entries.

    A group has at most `most_entries`. With `is_even`, every variable has as many places.
    """

    stack: float = 0.0
    group: float = 0.0
    most_entries: int = 1 << 17
    is_even: bool = False


_FREE = Prices()


class Stack(NamedTuple):
    """`firsts` is (table, axis): the place of the first value of each of a table's variables.

    `groups` is (group + 1,): group g is the tables `groups[g]:groups[g + 1]`.
    """

    firsts: Array
    groups: Array


class Ends(NamedTuple):
    """An end is a table seen from one of its variables. Both fields are (end,), by variable."""

    tables: np.ndarray
    axes: np.ndarray


class Layout:
    """For tidied tables. `variables` are those that have a table, and `sizes` their domains.

    Each gets `widths` places in a row of all values, from `starts`. All four are (variable,).
    """

    def __init__(self, flat: Flat, prices: Prices = _FREE):
        self._flat, self._prices = flat.having(flat.entries[:0].copy()), prices
        self._wider = np.flatnonzero(flat.arities > 1)
        self.variables = np.flatnonzero(flat.degrees)
        self.sizes = flat.sizes[self.variables]

    def fits(self, flat: Flat) -> bool:
        """Whether other tables have this layout."""
        own = self._flat
        return np.array_equal(own.sizes, flat.sizes) and np.array_equal(own.scopes, flat.scopes)

    @cached_property
    def ends(self) -> Ends:
        tables, axes = np.nonzero(self._flat.scopes != NO_VARIABLE)
        order = np.argsort(self._flat.scopes[tables, axes], kind="stable")
        return Ends(tables[order], axes[order])

    @cached_property
    def widths(self) -> np.ndarray:
        widths = self._padded[self.variables]
        return np.full_like(widths, widths.max()) if self._prices.is_even else widths

    @cached_property
    def starts(self) -> np.ndarray:
        return starts_of(self.widths)

    @cached_property
    def shapes(self) -> tuple[tuple[int, ...], ...]:
        """Of each stack's array, as (table, *values)."""
        scopes = [self._scopes(tables) for tables, _ in self._members]
        return tuple((len(own), *self._padded[own[0]].tolist()) for own in scopes)

    @cached_property
    def stacks(self) -> tuple[Stack, ...]:
        firsts = np.zeros(len(self._flat.sizes), np.int32)
        firsts[self.variables] = self.starts
        return tuple(Stack(firsts[self._scopes(own)], groups) for own, groups in self._members)

    @cached_property
    def places(self) -> np.ndarray:
        """(value,): where the real values lie in the row, variable by variable."""
        return runs(self.starts, self.sizes)

    def stacked(
        self, flat: Flat, convert: Callable[[np.ndarray], np.ndarray], padding: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The arrays of `shapes`, with converted entries."""
        stacks = tuple(np.full(shape, padding) for shape in self.shapes)
        for stack, place, entries in self._pieces(flat):
            stacks[stack][place] = convert(entries)
        return stacks

    def unstacked(self, stacks: tuple[np.ndarray, ...], flat: Flat) -> Flat:
        """The reverse: `flat` with other entries in its tables of several axes."""
        flat = flat.having(flat.entries.copy())
        for stack, place, entries in self._pieces(flat):
            entries[...] = stacks[stack][place]
        return flat

    def _pieces(self, flat: Flat) -> Iterator[tuple[int, tuple, np.ndarray]]:
        """Runs of tables of one shape: their stack, their place in it, and a view of them."""
        stack_of, row_of = np.full((2, len(flat)), -1)
        for stack, (members, _) in enumerate(self._members):
            stack_of[members], row_of[members] = stack, np.arange(len(members))
        for tables, entries in flat.stacks():
            if entries.ndim > 2:
                place = (row_of[tables], *map(slice, entries.shape[1:]))
                yield int(stack_of[tables.start]), place, entries

    def _scopes(self, tables: np.ndarray) -> np.ndarray:
        return self._flat.scopes[tables, -self._flat.arities[tables[0]] :]

    @cached_property
    def _padded(self) -> np.ndarray:
        """Each variable's size in the stacks: the largest of its class, in the cheapest classes."""
        sizes = self._flat.sizes
        distinct = np.unique(sizes[sizes > 1])
        if len(distinct) < 2 or not len(self._wider):
            return sizes
        bits, options = np.ceil(np.log2(distinct)), []
        halves = [distinct > size for size in distinct[:: -(-len(distinct) // 4)]]
        for classes in (distinct, bits, (bits + 1) // 2, np.zeros_like(bits), *halves):
            largest = distinct[np.searchsorted(classes, classes, side="right") - 1]
            options.append((1, *largest.tolist()))
        rank = np.searchsorted([1, *distinct], sizes)
        return min((np.array(own)[rank] for own in dict.fromkeys(options)), key=self._price)

    def _price(self, padded: np.ndarray) -> float:
        scopes = self._flat.scopes[self._wider]
        stack_of, entries = _by_shape(padded[scopes]), padded[scopes].prod(axis=1, dtype=float)
        price = entries.sum() * (1 + self._prices.stack * int(stack_of.max()))
        if not self._prices.group:
            return price
        # A stack has at least as many groups as any variable has tables in it.
        keys = (stack_of[:, None] * len(padded) + scopes)[scopes != NO_VARIABLE]
        keys, degrees = np.unique(keys, return_counts=True)
        groups = np.maximum.reduceat(degrees, np.flatnonzero(differs(keys // len(padded))))
        return price + self._prices.group * int(groups.sum())

    @cached_property
    def _members(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each stack's tables, sorted by group, and where its groups start."""
        stack_of, members = _by_shape(self._padded[self._flat.scopes[self._wider]]), []
        for stack in range(stack_of.max(initial=-1) + 1):
            scopes = self._scopes(tables := self._wider[stack_of == stack])
            colours = _edge_colours(scopes, len(self._padded))
            order = np.argsort(colours, kind="stable")
            most = max(self._prices.most_entries // int(self._padded[scopes[0]].prod()), 1)
            counts = np.bincount(colours)
            starts = np.flatnonzero(runs(np.zeros_like(counts), counts) % most == 0)
            members.append((tables[order], np.append(starts, len(tables)).astype(np.int32)))
        return members


def _by_shape(shapes: np.ndarray) -> np.ndarray:
    """A number for each row, which equal rows share."""
    order, numbers = np.lexsort(shapes.T), np.zeros(len(shapes), np.intp)
    numbers[order] = differs(shapes[order]).cumsum() - 1
    return numbers


def _edge_colours(scopes: np.ndarray, variables: int) -> np.ndarray:
    """For each scope, the least colour that none of its variables has yet."""
    taken, colours = [0] * variables, []
    for scope in scopes.tolist():
        used = 0
        for variable in scope:
            used |= taken[variable]
        free = ~used & (used + 1)
        for variable in scope:
            taken[variable] |= free
        colours.append(free.bit_length() - 1)
    return np.array(colours)
