"""A neighbourhood: a connected part of a problem, with all other variables held at their values.

A part is a small problem of its own, in which a forbidden entry costs its table's weight. So it can
be solved, and can lead back to feasibility, whatever the assignment around it.
"""

from __future__ import annotations

import numpy as np

from einsum_plans._search.costs import Costs
from einsum_plans._search.layout import Layout
from einsum_plans._search.local.draws import Draws
from einsum_plans._tables.flat import NO_VARIABLE, Flat, gathered, runs, starts_of

# Costs are rounded to this many bits, which leaves room for the sums of many penalties.
_ENTRY_BITS = 30
_MOST_ENTRIES = 1 << 20


class Neighbourhoods:
    """`weights` is (table,), in units of a penalty that outweighs any one entry."""

    def __init__(self, costs: Costs, random: Draws):
        self.costs, self._random, flat = costs, random, costs.flat
        self._tables, self._starts = Layout(flat).ends.tables, starts_of(flat.degrees)
        largest = int(flat.entries.max(where=flat.entries < costs.slack, initial=0))
        self._shift = max(largest.bit_length() - _ENTRY_BITS, 0)
        self._penalty = 2 * (largest >> self._shift) + 1
        self.weights = np.ones(len(flat), np.int64)

    def paid(self, index: np.ndarray) -> np.ndarray:
        """(table,): each one's rounded entry, or its penalty."""
        return self._rounded(self.costs.flat.at(index), self.weights)

    def violated(self, index: np.ndarray) -> np.ndarray:
        return np.flatnonzero(self.costs.flat.at(index) >= self.costs.slack)

    def grown(self, index: np.ndarray, count: int) -> np.ndarray:
        """About so many variables around a costly table. Those with the most ties join first."""
        flat, paid = self.costs.flat, self.paid(index).astype(float)
        chances = (paid + paid.mean() + 1e-9).cumsum()
        scope = flat.scopes[chances.searchsorted(self._random.random() * chances[-1])]
        is_free, ties = np.zeros(len(flat.sizes), bool), np.zeros(len(flat.sizes))
        new, luck = scope[scope != NO_VARIABLE], self._random.uniforms(len(ties)) ** 2
        free = entries = 0
        while len(new):
            is_free[new], free, tables = True, free + len(new), self._tables_of(new)
            scopes = flat.scopes[tables]
            entries += int(np.where(is_free[scopes], flat.shapes[tables], 1).prod(axis=1).sum())
            ties += np.bincount(scopes[scopes != NO_VARIABLE], minlength=len(ties))
            nearby = np.flatnonzero((ties > 0) & ~is_free)
            more = min(free // 4 + 1, count - free) if entries < _MOST_ENTRIES else 0
            new = nearby[np.argsort(-ties[nearby] * luck[nearby])[: max(more, 0)]]
        return np.flatnonzero(is_free)

    def part(
        self, index: np.ndarray, variables: np.ndarray, other: np.ndarray | None = None
    ) -> Costs:
        """Its variables are numbered as listed. Its ceiling is just above their present total.

        With an `other` assignment, each has two values: the present one, and the other's.
        """
        flat, tables = self.costs.flat, np.unique(self._tables_of(variables))
        number = np.full(len(flat.sizes), NO_VARIABLE)
        number[variables] = np.arange(len(variables))
        scopes, strides = number[flat.scopes[tables]], flat.strides[tables]
        origin, sizes = index.copy(), np.append(flat.sizes[variables], 1)
        if other is None:
            origin[variables] = 0
        firsts = flat.starts[tables] + (origin[flat.scopes[tables]] * strides).sum(axis=1)
        if other is not None:
            sizes[:-1], strides = 2, strides * (other - index)[flat.scopes[tables]]
        part = Flat(gathered(flat.entries, firsts, sizes[scopes], strides), scopes, sizes)
        part = part.having(self._rounded(part.entries, self.weights[tables].repeat(part.counts)))
        return Costs(part, 0, int(self.paid(index)[tables].sum()) + 1).tidied()

    def _tables_of(self, variables: np.ndarray) -> np.ndarray:
        return self._tables[runs(self._starts[variables], self.costs.flat.degrees[variables])]

    def _rounded(self, entries: np.ndarray, weights: np.ndarray) -> np.ndarray:
        is_allowed = entries < self.costs.slack
        return np.where(is_allowed, entries >> self._shift, weights * self._penalty).astype(
            np.int64
        )
