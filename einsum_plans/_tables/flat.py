"""Many tables in one array, so that NumPy treats them all in a few calls, whatever their shapes.

Variables are numbered. The tables [[1, 2], [3, 4]] on (0, 1) and [5, 6] on (1,) are

    entries = [1, 2, 3, 4, 5, 6]    scopes = [[ 0, 1],    sizes = [2, 2, 1]
                                              [-1, 1]]

A short scope is padded in front with -1, which is a last variable with one value. An assignment is
an array of positions that ends in that variable's 0.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from einsum_plans._tables.network import Label, Scope
from einsum_plans._tables.numbers import PIECE
from einsum_plans._tables.table import Table

NO_VARIABLE = -1


@dataclass(frozen=True, eq=False)
class Flat:
    """`entries` is (entry,), `scopes` is (table, axis), and `sizes` is (variable + 1,)."""

    entries: np.ndarray
    scopes: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(
        cls,
        scopes: Sequence[Scope],
        tables: Sequence[np.ndarray],
        number: Mapping[Label, int],
        sizes: np.ndarray,
    ) -> Flat:
        arities = np.fromiter(map(len, scopes), np.intp, len(scopes))
        most = int(arities.max(initial=1))
        padded = np.full((len(scopes), most), NO_VARIABLE)
        numbered = map(number.__getitem__, itertools.chain.from_iterable(scopes))
        padded[np.arange(most) >= most - arities[:, None]] = np.fromiter(numbered, np.intp)
        if len(tables) == 1:
            return cls(tables[0].ravel(), padded, sizes)
        return cls(np.concatenate(tables or [np.zeros(0, np.int64)], axis=None), padded, sizes)

    def __len__(self) -> int:
        return len(self.scopes)

    @cached_property
    def shapes(self) -> np.ndarray:
        return self.sizes[self.scopes]

    @cached_property
    def strides(self) -> np.ndarray:
        return strides_of(self.shapes)

    @cached_property
    def counts(self) -> np.ndarray:
        return self.strides[:, 0] * self.shapes[:, 0]

    @cached_property
    def starts(self) -> np.ndarray:
        return starts_of(self.counts)

    @cached_property
    def arities(self) -> np.ndarray:
        return (self.scopes != NO_VARIABLE).sum(axis=1)

    @cached_property
    def degrees(self) -> np.ndarray:
        """How many tables each variable has."""
        return np.bincount(self.scopes[self.scopes != NO_VARIABLE], minlength=len(self.sizes))

    @cached_property
    def variables(self) -> dict[int, int]:
        """The size of each variable that has a table."""
        present = np.flatnonzero(self.degrees)
        return dict(zip(present.tolist(), self.sizes[present].tolist(), strict=True))

    @cached_property
    def scope_list(self) -> list[tuple[int, ...]]:
        pairs = zip(self.scopes.tolist(), self.arities.tolist(), strict=True)
        return [tuple(scope[len(scope) - arity :]) for scope, arity in pairs]

    def tables(self) -> list[Table]:
        """One by one, as views."""
        sizes, edges = self.variables, [*self.starts.tolist(), len(self.entries)]
        return [
            Table(scope, self.entries[start:stop].reshape([sizes[v] for v in scope]))
            for scope, (start, stop) in zip(self.scope_list, itertools.pairwise(edges), strict=True)
        ]

    def stacks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Runs of tables that have one shape, each with a view of it as (table, *values)."""
        firsts = np.flatnonzero(differs(self.shapes) | differs(self.starts // PIECE)).tolist()
        for first, stop in itertools.pairwise([*firsts, len(self)]):
            shape = self.shapes[first, self.scopes.shape[1] - self.arities[first] :]
            entries = self.entries[self.starts[first] :][: (stop - first) * self.counts[first]]
            yield slice(first, stop), entries.reshape(-1, *shape)

    def mapped(self, function: Callable[[np.ndarray, slice], np.ndarray], dtype: DTypeLike) -> Flat:
        """With `function(entries, their tables)` in their place, a piece at a time."""
        made = np.empty(len(self.entries), dtype)
        for tables, entries in pieces(self.counts):
            made[entries] = function(self.entries[entries], tables)
        return self.having(made)

    def each(self, reduction: np.ufunc, entries: np.ndarray) -> np.ndarray:
        """One number for each table."""
        return reduction.reduceat(entries, self.starts) if len(self) else entries

    def at(self, index: np.ndarray) -> np.ndarray:
        """Each table's entry under an assignment."""
        return self.entries[self.starts + (index[self.scopes] * self.strides).sum(axis=1)]

    def having(self, entries: np.ndarray) -> Flat:
        """The same structure with other numbers."""
        other = Flat(entries, self.scopes, self.sizes)
        vars(other).update({**vars(self), "entries": entries})
        return other

    def only(self, is_kept: np.ndarray) -> Flat:
        if is_kept.all():
            return self
        return Flat(self.entries[is_kept.repeat(self.counts)], self.scopes[is_kept], self.sizes)

    def taking(self, values: np.ndarray, sizes: np.ndarray) -> Flat:
        """With new domains. `values` lists, variable by variable, the old positions in them."""
        firsts = starts_of(sizes)[self.scopes]
        views = (self.starts, sizes[self.scopes], self.strides, (values, firsts))
        return Flat(gathered(self.entries, *views), self.scopes, sizes)

    def merged(self) -> Flat:
        """One table for each set of variables, without one-value axes, and sorted by shape."""
        scopes = np.where(self.shapes > 1, self.scopes, NO_VARIABLE)
        axes = np.argsort(self.shapes * len(self.sizes) + scopes, axis=1)
        axes = axes[:, -int((self.shapes > 1).sum(axis=1).max(initial=1)) :]
        rows = np.arange(len(self))[:, None]
        scopes, strides = scopes[rows, axes], self.strides[rows, axes]
        shapes = self.sizes[scopes]
        order = np.lexsort((*scopes.T[::-1], *shapes.T[::-1]))
        is_sorted = np.array_equal(scopes[order], self.scopes) and (np.diff(order) > 0).all()
        views = (self.starts[order], shapes[order], strides[order])
        entries = self.entries if is_sorted else gathered(self.entries, *views)
        is_first = differs(scopes[order])
        merged = Flat(entries, scopes[order[is_first]], self.sizes)
        if is_first.all():
            return merged
        sums, counts = np.zeros(merged.counts.sum(), entries.dtype), self.counts[order]
        targets = merged.starts[is_first.cumsum() - 1]
        for tables, own in pieces(counts):
            np.add.at(sums, runs(targets[tables], counts[tables]), entries[own])
        return merged.having(sums)


def joined(parts: Sequence[Flat], sizes: np.ndarray) -> Flat:
    most = max(part.scopes.shape[1] for part in parts)
    scopes, first = np.full((sum(map(len, parts)), most), NO_VARIABLE), 0
    for part in parts:
        scopes[first : first + len(part), most - part.scopes.shape[1] :] = part.scopes
        first += len(part)
    return Flat(np.concatenate([part.entries for part in parts]), scopes, sizes)


def starts_of(counts: np.ndarray) -> np.ndarray:
    return counts.cumsum() - counts


def strides_of(shapes: np.ndarray) -> np.ndarray:
    strides = np.ones_like(shapes)
    for axis in reversed(range(shapes.shape[1] - 1)):
        strides[:, axis] = strides[:, axis + 1] * shapes[:, axis + 1]
    return strides


def differs(ordered: np.ndarray) -> np.ndarray:
    """Which rows, or numbers, are not the same as the one before."""
    is_new = np.ones(len(ordered), bool)
    changes = ordered[1:] != ordered[:-1]
    is_new[1:] = changes if ordered.ndim == 1 else changes.any(axis=1)
    return is_new


def runs(firsts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Ranges end to end: runs([5, 0], [2, 3]) is [5, 6, 0, 1, 2]."""
    found = (firsts - starts_of(counts)).repeat(counts)
    found += np.arange(len(found))
    return found


def places(
    firsts: np.ndarray,
    shapes: np.ndarray,
    strides: np.ndarray,
    values: tuple[np.ndarray, np.ndarray] | None = None,
) -> np.ndarray:
    """Where the cells of many strided views lie, end to end, each in C order.

    With `values`, a pair (listed, starts), position i of an axis stands for `listed[start + i]`.
    """
    found, cells = firsts, np.ones(len(firsts), np.intp)
    for axis in range(shapes.shape[1]):
        sizes = shapes[:, axis].repeat(cells)
        if values is None:
            found = (found - starts_of(sizes) * strides[:, axis].repeat(cells)).repeat(sizes)
            positions = np.arange(len(found))
        else:
            positions = values[0][runs(values[1][:, axis].repeat(cells), sizes)]
            found = found.repeat(sizes)
        cells *= shapes[:, axis]
        positions *= strides[:, axis].repeat(cells)
        found += positions
    return found


def gathered(
    entries: np.ndarray,
    firsts: np.ndarray,
    shapes: np.ndarray,
    strides: np.ndarray,
    values: tuple[np.ndarray, np.ndarray] | None = None,
) -> np.ndarray:
    """The entries at `places`."""
    counts = shapes.prod(axis=1)
    found = np.empty(counts.sum(), entries.dtype)
    for views, cells in pieces(counts):
        own = values and (values[0], values[1][views])
        found[cells] = entries[places(firsts[views], shapes[views], strides[views], own)]
    return found


def pieces(counts: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """Runs of these lengths in pieces that stay in the cache: which runs, and which entries."""
    if (total := int(counts.sum())) <= PIECE:
        yield slice(None), slice(None)
        return
    starts = starts_of(counts)
    firsts = np.flatnonzero(differs(starts // PIECE))
    edges = zip([*firsts.tolist(), len(counts)], [*starts[firsts].tolist(), total], strict=True)
    for (first, start), (stop, end) in itertools.pairwise(edges):
        yield slice(first, stop), slice(start, end)


def first_least(costs: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The position of the least cost within each run."""
    starts = starts_of(counts)
    best = np.flatnonzero(costs == np.minimum.reduceat(costs, starts).repeat(counts))
    return best[best.searchsorted(starts)] - starts
