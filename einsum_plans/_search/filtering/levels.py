"""The bucket tree as the frontier walks it: paths of levels, with lighter branches on the side."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from einsum_plans._plans.cost_model import HOST
from einsum_plans._search.filtering.partition import Partition
from einsum_plans._tables.network import Scope


class Path(NamedTuple):
    """Levels that follow one another. Its first slots start with the values of `context`."""

    context: tuple[int, ...]
    slots: int
    levels: list[Level]


class Level(NamedTuple):
    """A partial assignment holds, in numbered slots, the values that later levels still look at.

    `slots @ strides` is its column in each of the variable's regret tables. The variable's value
    goes to `slot`. Each of `branches` is then solved for the values in its slots, and `cleared`
    slots are zeroed. `strides` is (slot, regret table).
    """

    variable: int
    size: int
    strides: np.ndarray
    slot: int
    branches: list[tuple[list[int], Path]]
    cleared: list[int]

    @property
    def seconds(self) -> float:
        """The rough time of taking one partial assignment through it."""
        return HOST.partial + HOST.score * self.strides.shape[1] * self.size


def all_paths(path: Path) -> Iterator[Path]:
    yield path
    for level in path.levels:
        for _, branch in level.branches:
            yield from all_paths(branch)


def arrange_levels(split: Partition, sizes: Mapping[int, int]) -> Path:
    """The heaviest path of the tree. Branches at most halve it, so they nest only a few deep."""
    scopes = {b.variable: [part.scope for part in b.parts] for b in split.buckets if not b.exact}
    position = {variable: at for at, variable in enumerate(scopes)}
    context: dict[int, set[int]] = defaultdict(set)
    children: dict[int, list[int]] = defaultdict(list)
    weight = dict.fromkeys(position, 1)
    roots = []
    for variable, own in scopes.items():
        context[variable].update(*own)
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

    def path_from(variable: int) -> Path:
        chain = [variable]
        while below := children[chain[-1]]:
            below.sort(key=weight.__getitem__)
            chain.append(below[-1])
        # Whole 64-bit words, so that they can be hashed and compared a word at a time.
        width = 8 * math.ceil((max(len(context[link]) for link in chain) + 1) / 8)
        first = tuple(sorted(context[variable]))
        slots = {other: at for at, other in enumerate(first)}
        levels = []
        for link, following in zip(chain, [*chain[1:], -1], strict=True):
            slots[link] = slot = min(set(range(width)).difference(slots.values()))
            strides = _strides(scopes[link], slots, sizes, width)
            paths = map(path_from, children[link][:-1])
            branches = [([slots[other] for other in path.context], path) for path in paths]
            cleared = [slots.pop(other) for other in sorted(slots.keys() - context[following])]
            levels.append(Level(link, sizes[link], strides, slot, branches, cleared))
        return Path(first, width, levels)

    return path_from(root)


def _strides(
    scopes: list[Scope], slots: Mapping[int, int], sizes: Mapping[int, int], width: int
) -> np.ndarray:
    strides = np.zeros((width, len(scopes)), np.float64)
    largest = 1
    for at, scope in enumerate(scopes):
        stride = 1
        for other in reversed(scope):
            strides[slots[other], at] = stride
            stride *= sizes[other]
        largest = max(largest, stride)
    # NumPy multiplies float matrices far faster than integer ones, and these products are exact.
    return strides.astype(np.float32) if largest <= 2**24 else strides
