"""Mini-bucket elimination (Dechter and Rish, 2003) with moment matching (Ihler and others, 2012).

It gives a lower bound for every partial assignment.
Exact elimination joins all the tables of a variable. Here they are joined in parts, and each part
takes its own minimum, which can only give less. Before that, the parts are made to agree on what
each of the variable's values is worth. A part's join less its minimum is a regret table. The
invariant is that every assignment costs exactly `least` plus its entries in all the regret tables.

The tables [[0, 2], [3, 3]] on (x, y) and [[4, 4], [1, 0]] on (x, z) value x at [0, 3] and [4, 0].
Matched, they value it at [2, 1] and [2, 2], and their minima give a bound of 3 instead of 0.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from einsum_plans._kernels import numpy_kernel
from einsum_plans._running.hardware import Hardware
from einsum_plans._running.joining import join
from einsum_plans._search.filtering.partition import Partition
from einsum_plans._tables.network import Scope
from einsum_plans._tables.numbers import Numbers
from einsum_plans._tables.table import Table
from einsum_plans._watch import Watch


@dataclass(frozen=True)
class Bounds:
    """A partial assignment, taken in reverse order, costs at least `least` plus its regrets.

    A regret table's first axis is its bucket's variable. Exact buckets need none: `exact` keeps
    their tables, from which the best value can be read once the later variables have theirs.
    """

    least: int
    regrets: dict[int, list[Table]]
    exact: dict[int, list[Table]]
    numbers: Numbers

    def regret(self, variable: int, values: Mapping[int, int]) -> int:
        tables = self.regrets[variable]
        return sum(array.item(*[values[v] for v in scope]) for scope, array in tables)

    def complete(self, values: dict[int, int]) -> dict[int, int]:
        for variable, tables in reversed(self.exact.items()):
            total = numpy_kernel.add([table.at(values).array for table in tables], self.numbers)
            values[variable] = int(total.argmin())
        return values


def compute_bounds(
    split: Partition, given: Sequence[Table], numbers: Numbers, hardware: Hardware, watch: Watch
) -> Bounds:
    """An exact bucket is a kernel of plain elimination, which is compiled where that repays."""
    tables = dict(enumerate(given))
    made, least = len(given), 0
    regrets, exact = {}, {}
    for variable, parts, is_exact in split.buckets:
        members = [[tables.pop(member) for member in part.members] for part in parts]
        if is_exact:
            exact[variable] = members[0]
            messages = [join(members[0], parts[0].scope, numbers, hardware)]
        else:
            joins = [
                _joined(own, (variable, *part.scope), numbers)
                for own, part in zip(members, parts, strict=True)
            ]
            if len(joins) > 1:
                _match_moments(joins, numbers)
            regrets[variable], messages = joins, []
            for scope, array in joins:
                messages.append(Table(scope[1:], np.asarray(array.min(axis=0), numbers.dtype)))
                array -= messages[-1].array
        for message in messages:
            if message.scope:
                tables[made] = message
            else:
                least += int(message.array)
            made += 1
        watch.tick()
    return Bounds(least, regrets, exact, numbers)


def _joined(tables: list[Table], scope: Scope, numbers: Numbers) -> Table:
    return Table(scope, numpy_kernel.joined([table.spread(scope) for table in tables], numbers))


def _match_moments(joins: list[Table], numbers: Numbers) -> None:
    """Move cost between a bucket's joins, in place, until they agree on each value's worth."""
    rows = [array.reshape(len(array), -1) for _, array in joins]
    leasts = [row.min(axis=1) for row in rows]
    total = numpy_kernel.add(leasts, numbers)
    forbidden = total == numbers.top if numbers.saturates else None
    for left, row, least in zip(range(len(rows), 0, -1), rows, leasts, strict=True):
        share = total // left
        total = total - share
        if forbidden is not None:
            share[forbidden] = numbers.top
        row += (share - least)[:, None]
        numpy_kernel.saturate(row, numbers)
