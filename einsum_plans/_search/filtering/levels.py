"""The bucket tree as the sweep walks it: paths of levels, with lighter branches on the side."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from einsum_plans._kernels import numpy_kernel
from einsum_plans._running.joining import Table
from einsum_plans._search.filtering.bounds import Bounds
from einsum_plans._tables.network import Label
from einsum_plans._tables.numbers import Numbers


class Path(NamedTuple):
    """Levels that follow one another. Its first rows hold the values of `context`, in order."""

    context: tuple[Label, ...]
    slots: int
    levels: list[Level]


class Level(NamedTuple):
    """A row holds, in numbered slots, the values that later levels still look at.

    `row @ strides` is the row's column in each of `regrets`. The variable's value goes to `slot`.
    Each of `branches` is then solved for the values in its slots, and `cleared` slots are zeroed.
    """

    variable: Label
    regrets: list[np.ndarray]
    strides: np.ndarray
    slot: int
    branches: list[tuple[list[int], Path]]
    cleared: list[int]

    @property
    def size(self) -> int:
        return len(self.regrets[0])

    def scores(self, rows: np.ndarray, costs: np.ndarray, numbers: Numbers) -> np.ndarray:
        """The bound of each value of the variable (first axis) after each row (second axis)."""
        # NumPy multiplies float matrices far faster than integer ones, and these are exact.
        columns = (self.strides.T @ rows.T.astype(self.strides.dtype)).astype(np.intp)
        total = costs
        for regret, column in zip(self.regrets, columns, strict=True):
            if total is not costs:
                numpy_kernel.saturate(total, numbers)
            picked = regret.take(column, axis=1)
            total = np.add(picked, total, out=picked)
        return total


def arrange_levels(bounds: Bounds, sizes: Mapping[Label, int]) -> Path:
    """The heaviest path of the tree. Branches at most halve it, so they nest only a few deep."""
    position = {variable: at for at, variable in enumerate(bounds.regrets)}
    context: dict[Label, set[Label]] = defaultdict(set)
    children: dict[Label, list[Label]] = defaultdict(list)
    weight = dict.fromkeys(position, 1)
    roots = []
    for variable, tables in bounds.regrets.items():
        context[variable].update(*[table.scope for table in tables])
        context[variable].discard(variable)
        if context[variable]:
            parent = min(context[variable], key=position.__getitem__)
            context[parent] |= context[variable]
            children[parent].append(variable)
            weight[parent] += weight[variable]
        else:
            roots.append(variable)
    if not roots:
        return Path((), 8, [])
    *others, root = sorted(roots, key=weight.__getitem__)
    children[root] += others

    def path_from(variable: Label) -> Path:
        chain = [variable]
        while below := children[chain[-1]]:
            below.sort(key=weight.__getitem__)
            chain.append(below[-1])
        # Whole 64-bit words, so that rows can be hashed and compared a word at a time.
        width = 8 * math.ceil((max(len(context[link]) for link in chain) + 1) / 8)
        first = tuple(sorted(context[variable]))
        slots = {other: at for at, other in enumerate(first)}
        levels = []
        for link, following in zip(chain, [*chain[1:], None], strict=True):
            slots[link] = slot = min(set(range(width)).difference(slots.values()))
            tables = bounds.regrets[link]
            strides = _strides(tables, slots, sizes, width)
            paths = map(path_from, children[link][:-1])
            branches = [([slots[other] for other in path.context], path) for path in paths]
            cleared = [slots.pop(other) for other in sorted(slots.keys() - context[following])]
            regrets = [table.array.reshape(sizes[link], -1) for table in tables]
            levels.append(Level(link, regrets, strides, slot, branches, cleared))
        return Path(first, width, levels)

    return path_from(root)


def _strides(
    tables: list[Table], slots: Mapping[Label, int], sizes: Mapping[Label, int], width: int
) -> np.ndarray:
    is_small = all(table.array.size <= 2**24 for table in tables)
    strides = np.zeros((width, len(tables)), np.float32 if is_small else np.float64)
    for at, table in enumerate(tables):
        stride = 1
        for other in reversed(table.scope[1:]):
            strides[slots[other], at] = stride
            stride *= sizes[other]
    return strides
