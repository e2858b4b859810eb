"""Split an elimination's buckets into mini-buckets, from scopes alone, so that no join is large."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from einsum_plans._tables.network import Scope
from einsum_plans._watch import Watch


class Part(NamedTuple):
    """A mini-bucket: the tables that it joins, and the axes of the message that it makes."""

    members: tuple[int, ...]
    scope: Scope


class Bucket(NamedTuple):
    """It is `exact` if neither it nor any bucket that feeds it was split."""

    variable: int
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


def partition(
    scopes: Sequence[Scope], sizes: Mapping[int, int], order: Sequence[int], cap: int, watch: Watch
) -> Partition:
    """Split each bucket into joins of at most `cap` entries, or of one table if that is larger."""
    position = {variable: at for at, variable in enumerate(order)}
    scopes = list(scopes)
    entries = [math.prod([sizes[v] for v in scope]) for scope in scopes]
    waiting: list[list[int]] = [[] for _ in order]
    for table, scope in enumerate(scopes):
        waiting[min([position[v] for v in scope])].append(table)
    inexact: set[int] = set()
    buckets: list[Bucket] = []
    cells = stored = 0
    for variable, tables in zip(order, waiting, strict=True):
        if not tables:
            continue
        if len(buckets) % 256 == 0:
            watch.tick()
        groups = _pack(sorted(tables, key=lambda table: -entries[table]), scopes, sizes, cap)
        exact = len(groups) == 1 and inexact.isdisjoint(tables)
        parts = []
        for group in groups:
            size = group.entries
            # The largest table's axes go last, where NumPy runs through them fastest.
            scope = tuple([v for v in reversed(group.axes) if v != variable])
            if scope:
                waiting[min([position[v] for v in scope])].append(len(scopes))
            if not exact:
                inexact.add(len(scopes))
            scopes.append(scope)
            entries.append(size // sizes[variable])
            parts.append(Part(tuple(group.members), scope))
            cells += size
            stored += entries[-1] + (0 if exact else size)
        buckets.append(Bucket(variable, tuple(parts), exact))
    return Partition(tuple(buckets), cells, stored)


@dataclass
class _Group:
    members: list[int] = field(default_factory=list)
    axes: dict[int, None] = field(default_factory=dict)
    entries: int = 1


def _pack(
    tables: list[int], scopes: list[Scope], sizes: Mapping[int, int], cap: int
) -> list[_Group]:
    """Put each table, largest first, where it adds least."""
    groups: list[_Group] = []
    for table in tables:
        scope, best, least = scopes[table], None, 0
        for group in groups:
            growth = math.prod([sizes[v] for v in scope if v not in group.axes])
            if (growth == 1 or growth * group.entries <= cap) and (best is None or growth < least):
                best, least = group, growth
        if best is None:
            best, least = _Group(), math.prod([sizes[v] for v in scope])
            groups.append(best)
        best.members.append(table)
        best.axes.update(dict.fromkeys(reversed(scope)))
        best.entries *= least
    return groups
