"""Joins on the kernels, in pieces small enough that a time limit can stop a large one."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from einsum_plans._backend import Hardware, Numbers, Table, Watch, best_values, cost_model, join
from jadcop._distributed.shapes import entries


def variables_of(tables: Iterable[Table]) -> list[int]:
    labels = dict.fromkeys(label for table in tables for label in table.scope)
    return cast(list[int], list(labels))


@dataclass(frozen=True)
class Arithmetic:
    """What all agents have in common: the domain sizes, the number type and the kernels."""

    sizes: Sequence[int]
    numbers: Numbers
    hardware: Hardware
    watch: Watch

    def instantiations(self, variables: Sequence[int]) -> Iterator[dict[int, int]]:
        """Every combination of values, the last variable changing fastest."""
        for values in itertools.product(*[range(self.sizes[variable]) for variable in variables]):
            yield dict(zip(variables, values, strict=True))

    def cells(self, tables: Sequence[Table]) -> int:
        return entries(variables_of(tables), self.sizes)

    def blank(self, variables: Iterable[int], dtype: np.dtype | None = None) -> Table:
        scope = tuple(sorted(variables))
        shape = [self.sizes[variable] for variable in scope]
        return Table(scope, np.zeros(shape, self.numbers.dtype if dtype is None else dtype))

    def join(self, tables: Sequence[Table], keep: Iterable[int]) -> Table:
        """The sum of the tables, minimised over every variable outside `keep`."""
        scope = tuple(sorted(keep))
        cells = self.cells(tables)
        if cells <= cost_model.LIMITS.piece_cells:
            self.watch.tick(cells)
            return join(tables, scope, self.numbers, self.hardware)
        split = []
        for variable in dict.fromkeys([*scope, *variables_of(tables)]):
            if cells > cost_model.LIMITS.piece_cells:
                split.append(variable)
                cells //= self.sizes[variable]
        result = self.blank(scope)
        result.array.fill(self.numbers.infinity)
        for values in self.instantiations(split):
            self.watch.tick(cells)
            target = result.at(values)
            piece = join([t.at(values) for t in tables], target.scope, self.numbers, self.hardware)
            np.minimum(target.array, piece.array, out=target.array)
        return result

    def best_values(self, tables: Sequence[Table]) -> dict[int, int]:
        values: dict[int, int] = {}
        while self.cells(tables) > cost_model.LIMITS.piece_cells:
            variable = variables_of(tables)[0]
            values[variable] = int(self.join(tables, [variable]).array.argmin())
            tables = [table.at(values) for table in tables]
        return values | cast(dict[int, int], best_values(tables, self.numbers, self.hardware))
