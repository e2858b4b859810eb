"""Cycle cuts: keep every message within kmb axes, by sending a wide table a slice at a time.

A table with more than kmb axes is oversized. A cluster is a connected set of those together with
its root, the join that turns them into a table within kmb axes again. The root learns their scopes
from DIMSET messages, and chooses the cycle cut: variables whose values it will enumerate.

With kmb = 2, suppose that a child would send T(a, b, c), from which its parent eliminates c. The
parent cuts c. For each value of c it asks for T(a, b) under that value, and keeps a running
minimum. T's role then has c `fixed`, and the role of the parent's result has c `looped`.

The invariant is that no table has over kmb axes that are not fixed, and that some later join loops
over each fixed one. Which variables are cut, and where they are looped, changes only the work.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from jadcop._distributed.inference.variants import Variant
from jadcop._distributed.shapes import NOTHING, Shape, Variables, entries


class Role(NamedTuple):
    """How a table is made: under values for `fixed`, enumerating `looped`, outermost first."""

    fixed: Variables
    looped: tuple[int, ...]
    eliminated: Variables


class Labelling(NamedTuple):
    """A cluster's cycle cut, the role of each of its tables, and the cells of all their runs."""

    cycle_cut: Variables
    roles: dict[Shape, Role]
    cells: int


class Roles(dict[Shape, Role]):
    """Roles by table. A table outside every cluster is made once, in one piece."""

    def __missing__(self, table: Shape) -> Role:
        return Role(NOTHING, (), table.eliminated)

    def fixed_in(self, tables: Sequence[Shape]) -> Variables:
        return NOTHING.union(*[self[table].fixed for table in tables])


def is_cluster_root(table: Shape) -> bool:
    return bool(table.below) and not table.oversized


def label_cluster(root: Shape, sizes: Sequence[int], variant: Variant) -> Labelling:
    assert variant.kmb is not None
    members = list(root.below)
    for table in members:
        members += table.below
    members.reverse()
    if variant.enumeration == "root":
        return _enumerate_at_root(root, members, _cut_bottom_up(members, variant.kmb, sizes), sizes)
    return _enumerate_where_due(root, members, _cut_most_shared(members, variant.kmb, sizes), sizes)


def _cut_bottom_up(members: Sequence[Shape], kmb: int, sizes: Sequence[int]) -> Variables:
    """MB-DPOP: each table, from the lowest up, cuts as many more variables as it still needs."""
    cut: set[int] = set()
    for table in members:
        free = sorted(table.scope - cut, key=lambda variable: (sizes[variable], variable))
        cut.update(free[: max(0, len(free) - kmb)])
    return frozenset(cut)


def _cut_most_shared(members: Sequence[Shape], kmb: int, sizes: Sequence[int]) -> Variables:
    """ISM: cut the variable that is in most tables that are still oversized, until none is."""
    excess = {table: len(table.scope) - kmb for table in members}
    tables_of: dict[int, list[Shape]] = defaultdict(list)
    # A loop repeats the work that does not mention its variable, so ties go to the heaviest.
    weight: dict[int, int] = defaultdict(int)
    for table in members:
        cells = entries(table.scope | table.eliminated, sizes)
        for variable in table.scope:
            tables_of[variable].append(table)
            weight[variable] += cells
    heap = [(-len(tables), -weight[variable], variable) for variable, tables in tables_of.items()]
    heapq.heapify(heap)
    cut = []
    while heap:
        claimed, tie, variable = heapq.heappop(heap)
        oversized = [table for table in tables_of[variable] if excess[table] > 0]
        if len(oversized) == -claimed:
            cut.append(variable)
            for table in oversized:
                excess[table] -= 1
        elif oversized:
            heapq.heappush(heap, (-len(oversized), tie, variable))
    return frozenset(cut)


def _enumerate_at_root(
    root: Shape, members: Sequence[Shape], cut: Variables, sizes: Sequence[int]
) -> Labelling:
    """MB-DPOP: every table is made again for every instantiation of the whole cut."""
    roles = {table: Role(cut, (), table.eliminated - cut) for table in members}
    roles[root] = Role(NOTHING, tuple(sorted(cut)), root.eliminated | (cut - root.scope))
    cells = sum(entries(table.scope | table.eliminated | cut, sizes) for table in roles)
    return Labelling(cut, roles, cells)


def _enumerate_where_due(
    root: Shape, members: Sequence[Shape], cut: Variables, sizes: Sequence[int]
) -> Labelling:
    """DEM: a cut variable is enumerated by the join that eliminates it, or else by the root."""
    roles: dict[Shape, Role] = {}
    # For each table, the cells spent on it and below it whenever a set of variables changes.
    work: dict[Shape, dict[Variables, int]] = {}
    for table in (*members, root):
        fixed = table.scope & cut if table.oversized else NOTHING
        inner: dict[Variables, int] = defaultdict(int)
        for lower in table.below:
            for trigger, cells in work.pop(lower).items():
                inner[trigger] += cells
        enumerated = NOTHING.union(*[roles[lower].fixed for lower in table.below]) - fixed
        looped = _loop_order(enumerated, inner)
        roles[table] = Role(fixed, looped, table.eliminated)
        own = entries((table.scope | table.eliminated) - fixed, sizes)
        work[table] = outer = defaultdict(int, {fixed: own})
        for trigger, cells in inner.items():
            depth = len(looped)
            while depth and looped[depth - 1] not in trigger:
                depth -= 1
            outer[fixed if depth else trigger] += cells * entries(looped[:depth], sizes)
    return Labelling(cut, roles, work[root][NOTHING])


def _loop_order(variables: Variables, work: dict[Variables, int]) -> tuple[int, ...]:
    """Innermost goes the variable that least work depends on, so that CACHE spares the rest."""
    remaining = sorted(variables)
    pending = list(work.items())
    inside_out: list[int] = []
    while len(remaining) > 1:
        loads = [sum([n for trigger, n in pending if v in trigger]) for v in remaining]
        inside_out.append(remaining.pop(loads.index(min(loads))))
        pending = [item for item in pending if inside_out[-1] not in item[0]]
    return (*remaining, *reversed(inside_out))
