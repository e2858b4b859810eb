"""Remove the variables that need no branching, before the search and without making tables larger.

A variable with at most two neighbours is eliminated: the least of its tables' sum becomes a table
on the neighbours. A variable that another one determines, as `y = x + 238` does, is replaced by
that one. Every assignment of the rest keeps its least total.
"""

from __future__ import annotations

import math
from collections import defaultdict, deque

import numpy as np

from einsum_plans._search.costs import Costs
from einsum_plans._tables.flat import Flat
from einsum_plans._tables.table import Table
from einsum_plans._watch import Watch

_LARGEST_JOIN = 1 << 20


def reduced(costs: Costs, watch: Watch) -> Costs:
    tables = _Tables(costs)
    removed: list[tuple[int, list[Table]]] = []
    waiting = deque(sorted(tables.around))
    while waiting:
        watch.tick()
        variable = waiting.popleft()
        neighbours = sorted({v for scope in tables.around[variable] for v in scope} - {variable})
        if readings := tables.eliminate(variable, neighbours) or tables.substitute(variable):
            removed.append((variable, readings))
            waiting.extend(neighbours)
    if not removed:
        return costs

    def undo(index: np.ndarray) -> np.ndarray:
        index = index.copy()
        for variable, readings in reversed(removed):
            own = [
                table.at({v: index[v] for v in table.scope if v != variable}) for table in readings
            ]
            index[variable] = _capped_sum([table.array for table in own], costs.ceiling).argmin()
        return index

    sizes, left = costs.flat.sizes.copy(), tables.by_scope
    sizes[[variable for variable, _ in removed]] = 1
    number = dict(zip(costs.sizes, costs.sizes, strict=True))
    return costs.after(Flat.of(list(left), list(left.values()), number, sizes), undo).tidied()


class _Tables:
    """One table for each sorted scope, with entries of at most the slack."""

    def __init__(self, costs: Costs):
        self._slack, self._sizes = costs.slack, costs.sizes
        self.by_scope: dict[tuple[int, ...], np.ndarray] = {}
        self.around: dict[int, dict[tuple[int, ...], None]] = defaultdict(dict)
        for scope, array in costs.flat.tables():
            self._add(Table(scope, np.minimum(array, self._slack)))

    def eliminate(self, variable: int, neighbours: list[int]) -> list[Table]:
        labels = (variable, *neighbours)
        if len(neighbours) > 2 or math.prod(self._sizes[v] for v in labels) > _LARGEST_JOIN:
            return []
        if own := self._take(variable):
            joined = _capped_sum([table.spread(labels) for table in own], self._slack)
            self._add(Table(labels[1:], np.asarray(joined.min(axis=0), joined.dtype)))
        return own

    def substitute(self, variable: int) -> list[Table]:
        for scope in self.around[variable]:
            other = scope[scope[0] == variable] if len(scope) == 2 else None
            if other is None or self._sizes[other] > 2 * self._sizes[variable]:
                continue
            tie = Table(scope, self.by_scope[scope])
            is_allowed = tie.spread((other, variable)) < self._slack
            if is_allowed.sum(axis=1).max() <= 1:
                for table in self._take(variable):
                    self._add(_in_terms_of(table, variable, other, is_allowed.argmax(axis=1)))
                return [tie]
        return []

    def _take(self, variable: int) -> list[Table]:
        own = [Table(scope, self.by_scope.pop(scope)) for scope in self.around[variable]]
        for scope, _ in own:
            for other in scope:
                del self.around[other][scope]
        return own

    def _add(self, table: Table) -> None:
        scope = tuple(sorted(table.scope))
        parts = [table.spread(scope), *([self.by_scope[scope]] if scope in self.by_scope else [])]
        self.by_scope[scope] = _capped_sum(parts, self._slack)
        for variable in scope:
            self.around[variable][scope] = None


def _in_terms_of(table: Table, variable: int, other: int, chosen: np.ndarray) -> Table:
    """The table with `variable` at `chosen[other]`."""
    rest = [v for v in table.scope if v not in (variable, other)]
    array = table.spread((other, variable, *rest))
    return Table((other, *rest), array[np.arange(len(array)), chosen])


def _capped_sum(arrays: list[np.ndarray], cap: int) -> np.ndarray:
    total = arrays[0]
    for array in arrays[1:]:
        total = np.asarray(np.minimum(total + array, cap, dtype=array.dtype), array.dtype)
    return total
