"""Propagate hard constraints, shift costs, and drop values that cannot be optimal."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from einsum_plans._running.joining import Table
from einsum_plans._search.costs import Costs
from einsum_plans._watch import Watch

_CALL_SECONDS = 4e-5
_ENTRY_SECONDS = 6e-9
# Comparing two values reads a table once for each value of the variable.
_LARGEST_COMPARISON = 1 << 22


class _Stack(NamedTuple):
    """Tables of one shape, along a last axis. `places[a]` numbers the values of axis a."""

    scopes: list[tuple[Any, ...]]
    entries: np.ndarray
    places: list[np.ndarray]

    def least(self, axis: int) -> np.ndarray:
        others = tuple(other for other in range(len(self.places)) if other != axis)
        return self.entries.min(axis=others)

    def along(self, axis: int, amounts: np.ndarray) -> np.ndarray:
        shape = [1] * len(self.places)
        shape[axis] = len(amounts)
        return amounts.reshape(*shape, -1)


def pass_seconds(costs: Costs) -> float:
    """The rough time of one pass of `shift_costs`."""
    shapes = {table.array.shape for table in costs.tables}
    entries = sum(table.array.size * table.array.ndim for table in costs.tables)
    return _CALL_SECONDS * (1 + sum(map(len, shapes))) + _ENTRY_SECONDS * entries


def dominance_seconds(costs: Costs) -> float:
    """The rough time of `drop_dominated`."""
    shapes = [table.array.shape for table in costs.tables]
    compared = sum(min(size * math.prod(s), _LARGEST_COMPARISON) for s in shapes for size in s)
    return _CALL_SECONDS * sum(map(len, shapes)) + _ENTRY_SECONDS * compared


def shift_costs(costs: Costs, passes: int, watch: Watch) -> Costs:
    """Even out each value's cost among its tables, which raises the constant and keeps all totals.

    A value whose cost reaches the ceiling is dropped, which is how hard constraints propagate.
    """
    if not costs.tables or costs.slack <= 0:
        return costs
    sizes = [len(values) for values in costs.values]
    starts = np.cumsum([0, *sizes])[:-1]
    # Each value's cost sums an entry, at most the slack, from each of its tables.
    is_small = costs.slack * (len(costs.tables) + 2) < 2**31
    wide = costs.tables[0].array.dtype
    unary = np.zeros(sum(sizes), np.int32 if is_small else wide)
    stacks = _stacks(costs, starts, unary.dtype)
    degree = np.zeros(sum(sizes), np.int32)
    for stack in stacks:
        for places in stack.places:
            np.add.at(degree, places, 1)
    slack, alive = costs.slack, len(unary)
    history: list[int] = []
    while len(history) < passes and slack > 0:
        watch.tick()
        share = np.where(unary < slack, unary // np.maximum(degree, 1), slack)
        unary = np.where(unary < slack, unary - share * degree, slack)
        for stack in stacks:
            _exchange(stack, share, unary, slack)
        lowest = np.minimum.reduceat(unary, starts)
        unary = np.where(unary < slack, unary - np.repeat(lowest, sizes), slack)
        slack -= sum(lowest.tolist())
        history.append(slack)
        before, alive = alive, int((unary < slack).sum())
        if alive == before and len(history) > 4 and (history[-5] - slack) * 2000 < slack:
            break
    costs = replace(costs, constant=costs.ceiling - slack)
    if slack <= 0:
        return costs
    own = np.split(unary.astype(wide), starts[1:])
    tables = [Table((variable,), entries) for variable, entries in enumerate(own)]
    for scopes, entries, _ in stacks:
        tables += map(Table, scopes, np.moveaxis(entries, -1, 0).astype(wide, order="C"))
    return _restricted(costs, tables, [entries < slack for entries in own])


def drop_dominated(costs: Costs, watch: Watch) -> Costs:
    """Drop each value that another one matches or beats, whatever the neighbours do."""
    around = defaultdict(list)
    for table in costs.tables:
        for axis, variable in enumerate(table.scope):
            around[variable].append((table, axis))
    alive = [np.ones(len(values), bool) for values in costs.values]
    for variable, tables in around.items():
        watch.tick()
        size = len(costs.values[variable])
        if costs.slack <= 0 or size * sum(t.array.size for t, _ in tables) > _LARGEST_COMPARISON:
            continue
        # gain[a, b] is the least that is saved by taking b instead of a.
        gain = np.zeros((size, size), tables[0][0].array.dtype)
        for table, axis in tables:
            rows = np.minimum(np.moveaxis(table.array, axis, 0).reshape(size, -1), costs.slack)
            saved = np.where(rows[:, None] < costs.slack, rows[:, None] - rows, costs.slack)
            gain += saved.min(axis=2)
        kept = alive[variable]
        for value in np.flatnonzero((gain >= 0).sum(axis=1) > 1):
            kept[value] = False
            kept[value] = not (gain[value, kept] >= 0).any()
    if all(kept.all() for kept in alive):
        return costs
    return _restricted(costs, list(costs.tables), alive)


def _stacks(costs: Costs, starts: np.ndarray, dtype: np.dtype) -> list[_Stack]:
    alike = defaultdict(list)
    for table in costs.tables:
        alike[table.array.shape].append(table)
    stacks = []
    for shape, tables in alike.items():
        scopes = [table.scope for table in tables]
        firsts = starts[np.array(scopes)].T
        places = [np.arange(size)[:, None] + at for size, at in zip(shape, firsts, strict=True)]
        entries = np.minimum(np.stack([table.array for table in tables], -1), costs.slack)
        stacks.append(_Stack(scopes, entries.astype(dtype, copy=False), places))
    return stacks


def _exchange(stack: _Stack, share: np.ndarray, unary: np.ndarray, slack: int) -> None:
    """Give the tables their share of each value's cost, then take back what they can spare."""
    entries = stack.entries
    for axis, places in enumerate(stack.places):
        entries += stack.along(axis, share[places])
        np.minimum(entries, slack, out=entries)
    forbidden = entries >= slack
    arity = len(stack.places)
    # Each axis takes an equal part of what it sees, so together they take no more than there is.
    for axis, least in enumerate([stack.least(axis) for axis in range(arity)]):
        entries -= stack.along(axis, least // arity)
        np.add.at(unary, stack.places[axis], np.where(least < slack, least // arity, slack))
    entries[forbidden] = slack


def _restricted(costs: Costs, tables: list[Table], alive: list[np.ndarray]) -> Costs:
    if not all(kept.any() for kept in alive):
        return replace(costs, constant=costs.ceiling)
    shrunk: dict[Any, np.ndarray] = {v: kept for v, kept in enumerate(alive) if not kept.all()}
    for at, (scope, array) in enumerate(tables):
        for axis, variable in enumerate(scope):
            if variable in shrunk:
                array = array.compress(shrunk[variable], axis)
        tables[at] = Table(scope, array)
    values = [values[kept] for values, kept in zip(costs.values, alive, strict=True)]
    return costs.with_tables(tables, values)
