"""Mini-bucket elimination with moment matching: a lower bound for every partial assignment."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from einsum_plans._kernels import numpy_kernel
from einsum_plans._running.joining import Table, join
from einsum_plans._tables.network import Label, Scope
from einsum_plans._tables.numbers import Numbers
from einsum_plans._watch import Watch


class Part(NamedTuple):
    """A mini-bucket: the tables that it joins, and the axes of the message that it makes."""

    members: tuple[int, ...]
    scope: Scope


class Bucket(NamedTuple):
    """It is `exact` if neither it nor any bucket that feeds it was split."""

    variable: Label
    parts: tuple[Part, ...]
    exact: bool


@dataclass(frozen=True)
class Partition:
    """Tables are numbered as in a network. `stored` counts the entries that the bounds keep."""

    buckets: tuple[Bucket, ...]
    cells: int
    stored: int

    @property
    def width(self) -> int:
        return max((len(p.scope) for bucket in self.buckets for p in bucket.parts), default=0)


@dataclass(frozen=True)
class Bounds:
    """A partial assignment, taken in reverse order, costs at least `least` plus its regrets.

    A regret table's first axis is its bucket's variable. Exact buckets need none: `exact` keeps
    their tables, from which the best value can be read once the later variables have theirs.
    """

    least: int
    regrets: dict[Label, list[Table]]
    exact: dict[Label, list[Table]]
    numbers: Numbers

    def complete(self, values: dict[Label, int]) -> dict[Label, int]:
        for variable, tables in reversed(self.exact.items()):
            total = numpy_kernel.add([table.at(values).array for table in tables], self.numbers)
            values[variable] = int(total.argmin())
        return values


def partition(
    scopes: Sequence[Scope], sizes: Mapping[Label, int], order: Sequence[Label], cap: int
) -> Partition:
    """Split each bucket into joins of at most `cap` entries, or of one table if that is larger."""
    position = {variable: at for at, variable in enumerate(order)}
    scopes = list(scopes)
    entries = [math.prod([sizes[v] for v in scope]) for scope in scopes]
    waiting: list[list[int]] = [[] for _ in order]
    for table, scope in enumerate(scopes):
        waiting[min([position[v] for v in scope])].append(table)
    inexact: set[int] = set()
    buckets, cells, stored = [], 0, 0
    for variable, tables in zip(order, waiting, strict=True):
        if not tables:
            continue
        groups = _pack(sorted(tables, key=lambda table: -entries[table]), scopes, sizes, cap)
        exact = len(groups) == 1 and inexact.isdisjoint(tables)
        parts = []
        for members, axes, size in groups:
            # The largest table's axes go last, where NumPy runs through them fastest.
            scope = tuple([v for v in reversed(axes) if v != variable])
            if scope:
                waiting[min([position[v] for v in scope])].append(len(scopes))
            if not exact:
                inexact.add(len(scopes))
            scopes.append(scope)
            entries.append(size // sizes[variable])
            parts.append(Part(tuple(members), scope))
            cells += size
            stored += entries[-1] + (0 if exact else size)
        buckets.append(Bucket(variable, tuple(parts), exact))
    return Partition(tuple(buckets), cells, stored)


def _pack(
    tables: list[int], scopes: list[Scope], sizes: Mapping[Label, int], cap: int
) -> list[list[Any]]:
    """Put each table, largest first, where it adds least. A group is [tables, axes, entries]."""
    groups: list[list[Any]] = []
    for table in tables:
        scope, best, least = scopes[table], None, 0
        for group in groups:
            growth = math.prod([sizes[v] for v in scope if v not in group[1]])
            if (growth == 1 or growth * group[2] <= cap) and (best is None or growth < least):
                best, least = group, growth
        if best is None:
            best, least = [[], {}, 1], math.prod([sizes[v] for v in scope])
            groups.append(best)
        best[0].append(table)
        best[1].update(dict.fromkeys(reversed(scope)))
        best[2] *= least
    return groups


def compute_bounds(
    split: Partition, given: Sequence[Table], numbers: Numbers, jit: Any, watch: Watch
) -> Bounds:
    tables = dict(enumerate(given))
    made, least = len(given), 0
    regrets, exact = {}, {}
    for variable, parts, is_exact in split.buckets:
        members = [[tables.pop(member) for member in part.members] for part in parts]
        if is_exact:
            exact[variable] = members[0]
            messages = [join(members[0], parts[0].scope, numbers, jit)]
        else:
            joins = [
                _joined(own, (variable, *part.scope), numbers, jit)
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


def _joined(tables: list[Table], scope: Scope, numbers: Numbers, jit: Any) -> Table:
    # Storing a join is bound by memory, where XLA gains too little to repay its compilation.
    if jit is True:
        return join(tables, scope, numbers, jit)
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
