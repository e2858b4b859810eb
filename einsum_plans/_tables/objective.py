"""A sum of tables to minimise or maximise, as it was given and as the kernels take it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from einsum_plans._tables.network import Label, Scope
from einsum_plans._tables.numbers import Encoded, encode
from einsum_plans._tables.table import Table

Index = dict[Label, int]


@dataclass(frozen=True, eq=False)
class Objective:
    """Only totals strictly better than `cutoff` count. `encoded` is always a minimisation."""

    scopes: Sequence[Scope]
    sizes: Mapping[Label, int]
    given: Sequence[np.ndarray]
    cutoff: float | None
    encoded: Encoded

    @property
    def tables(self) -> list[Table]:
        return list(map(Table, self.scopes, self.encoded.tables))

    @property
    def worst(self) -> float:
        """The cutoff as an encoded total."""
        return math.inf if self.cutoff is None else self.encoded.stored(self.cutoff)

    @property
    def floor(self) -> float:
        """The encoded sum of each table's least entry."""
        return self._sum([table.item(table.argmin()) for table in self.encoded.tables])

    def total(self, index: Mapping[Label, int]) -> float:
        """An assignment's encoded total; infinite if it is forbidden."""
        pairs = zip(self.scopes, self.encoded.tables, strict=True)
        total = self._sum([table.item(*[index[x] for x in scope]) for scope, table in pairs])
        return total if total < self.encoded.numbers.infinity else math.inf

    def value(self, total: float) -> float | None:
        """An encoded total in the caller's units; None if it is forbidden or misses the cutoff."""
        value, cutoff = self.encoded.decode(total), self.cutoff
        if cutoff is not None and (value <= cutoff if self.encoded.maximise else value >= cutoff):
            return None
        return None if abs(value) == math.inf else value

    def no_worse_than(self, value: float) -> Objective:
        """With worse totals forbidden, which often allows a narrower number type."""
        return replace(
            self, encoded=encode(self.given, maximise=self.encoded.maximise, worst=value)
        )

    def _sum(self, entries: list[float]) -> float:
        return math.fsum(entries) if self.encoded.numbers.top is None else sum(entries)


def objective_of(
    scopes: Sequence[Scope],
    sizes: Mapping[Label, int],
    tables: Sequence[np.ndarray],
    *,
    maximise: bool = False,
    cutoff: float | None = None,
    keep_zero: bool = False,
) -> Objective:
    """`tables` come from `as_table`, and `keep_zero` is that of `encode`."""
    encoded = encode(tables, maximise=maximise, worst=cutoff, keep_zero=keep_zero)
    return Objective(scopes, sizes, tables, cutoff, encoded)
