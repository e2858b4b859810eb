"""A problem as a few arrays of equal tables, which is the form that nodes are evaluated on.

Tables of similar shapes are padded to one shape and stacked, since each stack is compiled on its
own. Within a stack, tables that share no variable form a group, and can be updated together.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from einsum_plans._search.costs import Costs
from einsum_plans._tables.numbers import Array, Numbers
from einsum_plans._tables.table import Table

_INTEGER_TYPES = (np.int16, np.int32, np.int64)
# Stacks of one arity are merged until there are this few, and beyond while padding adds this share.
_MOST_STACKS = 3
_CHEAP_PADDING = 0.25
_MOST_NEIGHBOURS = 24
# A group's joins are stored for every node, so a group is kept to about this many entries.
_GROUP_ENTRIES = 1 << 12

Shape = tuple[int, ...]


class Stack(NamedTuple):
    """`ends[t]` is the scope of `tables[t]`. Group g is the tables `groups[g]:groups[g + 1]`."""

    tables: Array
    ends: Array
    groups: Array


class Stacked(NamedTuple):
    """`unary` has a row for each variable, with `top` at the values that it lacks.

    `weights[v, i]` is how much the tables between v and `neighbours[v, i]` vary.
    """

    unary: Array
    stacks: tuple[Stack, ...]
    neighbours: Array
    weights: Array

    @property
    def top(self) -> int:
        """The belief of a dead value. Every total that matters is below it."""
        return _top(self.unary.dtype, self.arity) or int(self.unary.max())

    @property
    def arity(self) -> int:
        return max([2, *(stack.ends.shape[1] for stack in self.stacks)])

    @property
    def numbers(self) -> Numbers:
        return Numbers(self.unary.dtype)

    @property
    def depth(self) -> int:
        """The most splits that lead to a node, since each halves a variable's range."""
        return len(self.unary) * (self.unary.shape[1] - 1).bit_length()

    @property
    def group_size(self) -> int:
        return max([1, *(int(np.diff(stack.groups).max()) for stack in self.stacks)])

    @property
    def group_entries(self) -> int:
        return max([0, *(int(np.diff(s.groups).max()) * s.tables[0].size for s in self.stacks)])

    @property
    def cells(self) -> int:
        """The entries that one pass joins, for one node."""
        return sum(tables.size * (2 * ends.shape[1] - 1) for tables, ends, _ in self.stacks)

    @property
    def state_entries(self) -> int:
        """A node's beliefs and messages."""
        return self.unary.size + sum(len(s.ends) * sum(s.tables.shape[1:]) for s in self.stacks)


def stacked(costs: Costs) -> tuple[Stacked, int]:
    """The tables, with their variables numbered anew, and the factor that they are scaled by."""
    arity = max(2, int(costs.flat.arities.max()))
    fitting = [np.dtype(t) for t in _INTEGER_TYPES if _top(np.dtype(t), arity) >= costs.slack]
    dtype = fitting[0] if fitting else np.dtype(object)
    top = _top(dtype, arity) or costs.slack
    # Costs are halved as they are shared out, so they are made as fine as the type allows.
    factor = top // costs.slack

    def scaled(array: np.ndarray, forbidden: int) -> np.ndarray:
        is_allowed = array < costs.slack
        entries = np.where(is_allowed, array, 0).astype(dtype) * factor
        entries[~is_allowed] = forbidden
        return entries

    number = {variable: at for at, variable in enumerate(costs.sizes)}
    sizes = list(costs.sizes.values())
    # One more row, whose only value is free, so that there is always a `top` to read off.
    unary = np.full((len(sizes) + 1, max([2, *sizes])), top, dtype)
    unary[np.arange(unary.shape[1]) < np.array([*sizes, 1])[:, None]] = 0
    wider = []
    for scope, array in costs.flat.tables():
        if len(scope) == 1:
            unary[number[scope[0]], : len(array)] = scaled(array, top)
        else:
            axes = sorted(range(len(scope)), key=lambda axis: -array.shape[axis])
            wider.append(Table(tuple([number[scope[a]] for a in axes]), array.transpose(axes)))
    stacks = []
    for shape, tables in _by_shape(wider).items():
        groups = _groups(tables, max(1, _GROUP_ENTRIES // math.prod(shape)))
        entries = np.full((len(tables), *shape), costs.slack, tables[0].array.dtype)
        ordered = list(itertools.chain(*groups))
        for padded, (_, array) in zip(entries, ordered, strict=True):
            padded[tuple(map(slice, array.shape))] = array
        ends = np.array([table.scope for table in ordered], np.int32)
        edges = np.cumsum([0, *map(len, groups)], dtype=np.int32)
        stacks.append(Stack(scaled(entries, 2 * top), ends, edges))
    return Stacked(unary, tuple(stacks), *_neighbours(wider, len(unary), costs.slack)), factor


def _top(dtype: np.dtype, arity: int) -> int:
    """`messages.py` adds up to twice the arity of these. Python's integers have no such limit."""
    return 0 if dtype.hasobject else int(np.iinfo(dtype).max) // (2 * arity)


def _by_shape(tables: list[Table]) -> dict[Shape, list[Table]]:
    rough = defaultdict(list)
    for table in tables:
        rough[tuple([(size - 1).bit_length() for size in table.array.shape])].append(table)
    by_arity: dict[int, dict[Shape, list[Table]]] = defaultdict(dict)
    for alike in rough.values():
        shape = _covering([table.array.shape for table in alike])
        by_arity[len(shape)][shape] = alike
    cheap = _CHEAP_PADDING * sum(table.array.size for table in tables)
    for stacks in by_arity.values():
        _merge(stacks, cheap)
    return {shape: alike for stacks in by_arity.values() for shape, alike in stacks.items()}


def _merge(stacks: dict[Shape, list[Table]], cheap: float) -> None:
    """Merge the two stacks that need the least padding, again and again."""

    def padding(pair: tuple[Shape, Shape]) -> int:
        entries = math.prod(_covering(pair))
        return sum(len(stacks[shape]) * (entries - math.prod(shape)) for shape in pair)

    while len(stacks) > 1:
        pair = min(itertools.combinations(stacks, 2), key=padding)
        if len(stacks) <= _MOST_STACKS and padding(pair) > cheap:
            return
        merged = stacks.pop(pair[0]) + stacks.pop(pair[1])
        stacks.setdefault(_covering(pair), []).extend(merged)


def _covering(shapes: Sequence[Shape]) -> Shape:
    return tuple(map(max, zip(*shapes, strict=True)))


def _groups(tables: list[Table], most: int) -> list[list[Table]]:
    """Each table goes to the first group that has room and none of its variables."""
    groups: list[list[Table]] = []
    used: dict[int, set[int]] = defaultdict(set)
    first_open = 0
    for table in tables:
        at = first_open
        while at < len(groups) and (
            len(groups[at]) >= most or any(at in used[variable] for variable in table.scope)
        ):
            at += 1
        if at == len(groups):
            groups.append([])
        groups[at].append(table)
        for variable in table.scope:
            used[variable].add(at)
        while first_open < len(groups) and len(groups[first_open]) >= most:
            first_open += 1
    return groups


def _neighbours(tables: list[Table], count: int, slack: int) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's most tightly tied neighbours. They carry the weight of the others too."""
    around: list[dict[int, float]] = [defaultdict(float) for _ in range(count)]
    for scope, array in tables:
        spread = float((np.minimum(array, slack) / slack).std()) / (len(scope) - 1)
        for variable, other in itertools.permutations(scope, 2):
            around[variable][other] += spread
    width = min(max(1, *map(len, around)), _MOST_NEIGHBOURS)
    neighbours, weights = np.zeros((count, width), np.int32), np.zeros((count, width), np.float32)
    for variable, own in enumerate(around):
        kept = sorted(own, key=own.__getitem__, reverse=True)[:width]
        share = sum(own.values()) / (sum(own[other] for other in kept) or 1)
        neighbours[variable, : len(kept)] = kept
        weights[variable, : len(kept)] = [share * own[other] for other in kept]
    # In 16 bits, in which a variable's weights must add up.
    return neighbours, (weights * (32_000 / (weights.sum(axis=1).max() or 1))).astype(np.int16)
