"""The problem as a search works on it: non-negative integer tables over numbered variables.

Integers make every bound and comparison exact, so nothing is pruned by a rounding error.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from einsum_plans._tables.flat import Flat, first_least, joined, places, runs, starts_of
from einsum_plans._tables.numbers import Numbers, narrowest
from einsum_plans._tables.table import Table

# In a projected assignment, a value that the simpler problem no longer has.
GONE = -1
# Sums of a variable's entries are taken in 64 bits, while they surely fit.
_LARGEST_SUM = 2**63


class Step(NamedTuple):
    """A simplification, as maps of assignments: back to the problem before it, and forward."""

    undo: Callable[[np.ndarray], np.ndarray]
    project: Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Costs:
    """An assignment costs `constant` plus its entries. Only totals below `ceiling` matter.

    `history` has each simplification that led here. A variable that has gone keeps its number,
    and has one value. Once `tidied`, no table has a one-value axis, and each has a zero.
    """

    flat: Flat
    constant: int
    ceiling: int
    history: tuple[Step, ...] = ()

    @property
    def sizes(self) -> dict[int, int]:
        """Of the variables that have a table."""
        return self.flat.variables

    @property
    def scopes(self) -> list[tuple[int, ...]]:
        return self.flat.scope_list

    @property
    def slack(self) -> int:
        """An entry, or a sum of entries, this large is as good as forbidden."""
        return self.ceiling - self.constant

    @property
    def is_wide(self) -> bool:
        """Whether entries are Python's integers."""
        return self.flat.entries.dtype.hasobject

    @property
    def numbers(self) -> Numbers:
        return narrowest(max(self.slack, 1 << 8))

    def narrowed(self) -> tuple[list[Table], Numbers]:
        """The tables in the narrowest type that tells totals below the ceiling apart."""
        numbers, entries = self.numbers, self.flat.entries
        highest = self.flat.each(np.maximum, entries).tolist()
        if sum(highest) < numbers.infinity and max(highest, default=0) < self.slack:
            numbers = replace(numbers, saturates=False)
        else:
            entries = np.where(entries < self.slack, entries, numbers.infinity)
        return self.flat.having(entries.astype(numbers.dtype)).tables(), numbers

    def below(self, ceiling: int) -> Costs:
        return replace(self, ceiling=min(self.ceiling, ceiling))

    def index(self, values: Mapping[int, int]) -> np.ndarray:
        """The assignment in which a variable that `values` omits takes its first value."""
        index = np.zeros(len(self.flat.sizes), np.intp)
        index[list(values)] = list(values.values())
        return index

    def total(self, index: np.ndarray) -> int:
        return self.constant + sum(self.flat.at(index).tolist())

    def original(self, index: np.ndarray) -> np.ndarray:
        """The assignment of the given tables that one of these stands for, at the same total."""
        for step in reversed(self.history):
            index = step.undo(index)
        return index

    def projected(self, index: np.ndarray) -> np.ndarray:
        """The reverse of `original`. A value that has gone is replaced by the cheapest."""
        for step in self.history:
            index = step.project(index)
        return np.where(index == GONE, self.cheapest_values(), index)

    def cheapest_values(self) -> np.ndarray:
        """By each value's own cost. After cost shifting, that is often an optimum."""
        return first_least(self.unary(), self.flat.sizes)

    def after(self, flat: Flat, step: Step) -> Costs:
        return replace(self, flat=flat, history=(*self.history, step))

    def lowered(self) -> Costs:
        """Each table gives its minimum to the constant, and goes if that leaves it all zeros."""
        flat = self.flat
        least = flat.each(np.minimum, flat.entries)
        constant = self.constant + sum(least.tolist())
        cap = max(self.ceiling - constant, 1)
        is_wide = self.is_wide or cap * 2 * (int(flat.degrees.max()) + 2) > _LARGEST_SUM
        highest, counts = flat.each(np.maximum, flat.entries), flat.counts

        def lower(entries: np.ndarray, tables: slice) -> np.ndarray:
            return np.minimum(entries - least[tables].repeat(counts[tables]), cap)

        if is_wide or least.any() or highest.max(initial=0) > cap:
            flat = flat.mapped(lower, object if is_wide else np.int64)
        matters = (highest > least).astype(bool)
        return replace(self, flat=flat.only(matters), constant=constant)

    def tidied(self) -> Costs:
        """Lowered, with one table for each set of variables."""
        flat = self.flat
        # Unlike a variable's tables, constants come in any number, and their sum could overflow.
        is_constant = flat.counts == 1
        constant = self.constant + sum(flat.entries[flat.starts[is_constant]].tolist())
        return replace(self, flat=flat.only(~is_constant).merged(), constant=constant).lowered()

    def restricted(self, is_alive: np.ndarray) -> Costs:
        """Cut down to the values that are alive. They are listed variable by variable."""
        old = self.flat.sizes
        sizes = np.add.reduceat(is_alive, starts_of(old), dtype=np.intp)
        if not sizes.all():
            return replace(self, constant=self.ceiling)
        if is_alive.all():
            return self.tidied()
        values, starts = runs(np.zeros_like(old), old)[is_alive], starts_of(sizes)

        def project(index: np.ndarray) -> np.ndarray:
            places = starts_of(old) + index
            is_kept = is_alive[places] & (index != GONE)
            return np.where(is_kept, is_alive.cumsum()[places] - 1 - starts, GONE)

        step = Step(lambda index: values[starts + index], project)
        return self.after(self.flat.taking(values, sizes), step).tidied()

    def fixed(self, index: np.ndarray, is_fixed: np.ndarray) -> Costs:
        """With some variables held at their values in an assignment."""
        sizes = self.flat.sizes
        is_alive = ~is_fixed.repeat(sizes)
        is_alive[starts_of(sizes) + index] = True
        return self.restricted(is_alive)

    def unary(self) -> np.ndarray:
        """Each value's own cost, variable by variable. The tables must be tidied."""
        flat = self.flat
        own, costs = flat.only(flat.arities == 1), np.zeros(flat.sizes.sum(), flat.entries.dtype)
        costs[runs(starts_of(flat.sizes)[own.scopes[:, -1]], own.counts)] = own.entries
        return costs

    def without_unary(self) -> Costs:
        """With each variable's own costs added to one of its wider tables, where it has one."""
        flat = self.flat
        wider = flat.only(flat.arities > 1)
        if not 0 < len(wider) < len(flat):
            return self
        end = np.zeros(len(flat.sizes), np.intp)
        end[wider.scopes.ravel()] = np.arange(wider.scopes.size)
        is_moved = (flat.arities == 1) & (wider.degrees[flat.scopes[:, -1]] > 0)
        hosts, axes = np.divmod(end[flat.scopes[is_moved, -1]], wider.scopes.shape[1])
        strides = np.eye(wider.scopes.shape[1], dtype=np.intp)[axes]
        moved = flat.entries[places(flat.starts[is_moved], wider.shapes[hosts], strides)]
        entries = wider.entries.copy()
        np.add.at(entries, runs(wider.starts[hosts], wider.counts[hosts]), moved)
        parts = [wider.having(entries), flat.only((flat.arities == 1) & ~is_moved)]
        return replace(self, flat=joined(parts, flat.sizes)).lowered()
