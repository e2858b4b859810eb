"""Fronts, which are arrays of partial assignments: extending them, and merging those alike.

Their lengths change at every level, which suits NumPy. docs/architecture.md has the measurement.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from einsum_plans._kernels import numpy_kernel
from einsum_plans._search.filtering.levels import Level, Path
from einsum_plans._search.filtering.mini_buckets import Bounds
from einsum_plans._watch import Watch

# Extensions are scored this many at a time, to stay in the cache.
_BLOCK = 1 << 17
# What an extension takes while it is merged, besides two copies of its slots.
_EXTENSION_BYTES = 64
_FEWEST_MERGED = 32
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def _nothing() -> np.ndarray:
    return np.zeros(0, np.int32)


@dataclass
class Front:
    """Partial assignments with their lower bounds. Those before `done` have been extended.

    `parents` and `values` say how they came from the front before. In a side branch those list
    the extensions before merging, which `added` so much cost and went to `links`; and `extra`
    collects the least that finishing the branch adds to each one. `below` bytes lie under it.
    `slots` is (partial assignment, slot). `costs` and `extra` are (partial assignment,), and the
    other arrays are (extension,).
    """

    slots: np.ndarray
    costs: np.ndarray
    below: int
    parents: np.ndarray = field(default_factory=_nothing)
    values: np.ndarray = field(default_factory=_nothing)
    added: np.ndarray = field(default_factory=_nothing)
    links: np.ndarray = field(default_factory=_nothing)
    extra: np.ndarray = field(default_factory=_nothing)
    done: int = 0

    @property
    def count(self) -> int:
        return len(self.costs)

    @property
    def held(self) -> int:
        trail = self.parents.nbytes + self.values.nbytes + self.added.nbytes + self.links.nbytes
        return self.below + self.slots.nbytes + self.costs.nbytes + self.extra.nbytes + trail

    def at(self, index: np.ndarray) -> Front:
        parents, values = self.parents.take(index), self.values.take(index)
        slots, costs = self.slots.take(index, axis=0), self.costs.take(index)
        return Front(slots, costs, self.below, parents, values)


class Fronts:
    """The operations on fronts, within `memory` bytes. A new front lies above its source."""

    def __init__(self, bounds: Bounds, sizes: Mapping[int, int], memory: int, watch: Watch):
        self.bounds, self._memory, self._watch = bounds, memory, watch
        self._value_type = np.min_scalar_type(max(sizes.values(), default=1) - 1)
        self.peak_bytes = 0

    def start(self, path: Path, values: Mapping[int, int], cost: int, above: Front | None) -> Front:
        """A front of one, with the values of the path's context."""
        numbers = self.bounds.numbers
        slots = np.zeros((1, path.slots), self._value_type)
        slots[0, : len(path.context)] = [values[variable] for variable in path.context]
        costs = np.array([min(cost, numbers.infinity)], numbers.dtype)
        return Front(slots, costs, above.held if above else 0)

    def widest_beam(self, path: Path, levels: Sequence[Level]) -> int:
        widest = max((self._growth(path.slots, level) for level in levels), default=1)
        return self._memory // (4 * widest + 16 * len(levels))

    def room(self, level: Level, front: Front) -> int:
        """How many of a front the memory allows to be extended at once."""
        return (self._memory - front.held) // (2 * self._growth(front.slots.shape[1], level))

    def cheapest(self, front: Front) -> tuple[int, int]:
        """The least bound of those that wait, and whose it is."""
        at = front.done + int(front.costs[front.done :].argmin())
        return int(front.costs[at]), at

    def trace(self, fronts: Sequence[Front], at: int) -> list[int]:
        """The value in each front that led to one of the last."""
        values = []
        for front in reversed(fronts):
            values.append(int(front.values[at]))
            at = front.parents[at]
        return values[::-1]

    def extend(
        self, level: Level, front: Front, count: int, limit: int, width: int | None
    ) -> tuple[Front, int]:
        """The extensions of `count` that wait, or the best `width`; and a bound on the others."""
        block, stop, pieces = max(1, _BLOCK // level.size), front.done + count, []
        for first in range(front.done, stop, block):
            self._watch.tick()
            some = slice(first, min(first + block, stop))
            scores = self._scores(level, front.slots[some], front.costs[some])
            alive = (scores < limit).ravel().nonzero()[0]
            values = alive // scores.shape[1]
            parents = (alive - values * scores.shape[1] + first).astype(np.int32)
            pieces.append((parents, values.astype(self._value_type), scores.take(alive)))
        found = pieces[0] if len(pieces) == 1 else map(np.concatenate, zip(*pieces, strict=True))
        parents, values, costs = found
        left_out = limit
        if width is not None and len(costs) > width:
            ranked = np.argpartition(costs, width)
            left_out = int(costs[ranked[width]])
            parents, values, costs = (a.take(ranked[:width]) for a in (parents, values, costs))
        slots = front.slots.take(parents, axis=0)
        slots[:, level.slot] = values
        below = front.held + slots.nbytes + _EXTENSION_BYTES * len(slots)
        self.peak_bytes = max(self.peak_bytes, below + slots.nbytes)
        return Front(slots, costs, below, parents, values), left_out

    def enter(self, new: Front, slots: Sequence[int], branch: Path, limit: int) -> Front:
        """A side branch's first front: the distinct values in some slots."""
        seen = np.zeros((new.count, branch.slots), new.slots.dtype)
        seen[:, : len(slots)] = new.slots[:, slots]
        kept, new.links = _groups(_cheapest_alike(seen, new.costs, limit), True)
        extra = np.full(len(kept), limit, new.costs.dtype)
        return Front(seen.take(kept, axis=0), new.costs.take(kept), new.held, extra=extra)

    def leave(self, new: Front, first: Front, limit: int) -> Front:
        """Add what the branch costs, and drop those that it brings to the limit."""
        new.costs = new.costs + first.extra.take(new.links)
        return new.at((new.costs < limit).nonzero()[0])

    def merge(self, level: Level, new: Front, front: Front, limit: int, extra: int | None) -> Front:
        """Keep the cheapest of those alike. In a branch, `extra` is their first cost to finish."""
        for slot in level.cleared:
            new.slots[:, slot] = 0
        if extra is not None:
            kept, new.links = _groups(_cheapest_alike(new.slots, new.costs, limit), True)
            new.added = new.costs - front.costs.take(new.parents)
            new.slots, new.costs = new.slots.take(kept, axis=0), new.costs.take(kept)
            new.extra = np.full(len(kept), extra, new.costs.dtype)
        elif level.cleared:
            kept, _ = _groups(_cheapest_alike(new.slots, new.costs, limit), False)
            # If they must go on in chunks, the most promising go first.
            if len(kept) > self.room(level, front):
                kept = kept.take(np.argsort(new.costs.take(kept), kind="stable"))
            new = new.at(kept)
        if front.done >= front.count:
            front.slots = front.slots[:0].copy()
        new.below = front.held
        return new

    def pass_up(self, front: Front, parent: Front) -> None:
        """In a branch, tell the front before what it costs to finish through this one."""
        np.minimum.at(parent.extra, front.parents, front.added + front.extra.take(front.links))

    def _scores(self, level: Level, slots: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """The bound of each of the variable's values (first axis) after each one (second axis)."""
        columns = (level.strides.T @ slots.T.astype(level.strides.dtype)).astype(np.intp)
        total = costs
        for (_, regret), column in zip(self.bounds.regrets[level.variable], columns, strict=True):
            if total is not costs:
                numpy_kernel.saturate(total, self.bounds.numbers)
            picked = regret.reshape(level.size, -1).take(column, axis=1)
            total = np.add(picked, total, out=picked)
        return total

    def _growth(self, slots: int, level: Level) -> int:
        """The bytes that one can turn into, if every extension survives."""
        return level.size * (2 * slots * self._value_type.itemsize + _EXTENSION_BYTES)


def _cheapest_alike(slots: np.ndarray, costs: np.ndarray, limit: int) -> np.ndarray:
    """For each one, the number of an equal one that costs no more, which can stand in for it."""
    own = np.arange(len(slots), dtype=np.int32)
    if len(slots) < _FEWEST_MERGED:
        return own
    words = slots.view(np.uint64)
    mixed = words[:, 0] * _MIXER
    for column in words.T[1:]:
        mixed = (mixed ^ (mixed >> np.uint64(29)) ^ column) * _MIXER
    bits = (2 * len(slots)).bit_length()
    places = (mixed >> np.uint64(64 - bits)).view(np.int64)
    least = np.full(1 << bits, limit, costs.dtype)
    np.minimum.at(least, places, costs)
    cheapest = (least.take(places) == costs).nonzero()[0]
    holders = np.empty(1 << bits, np.int32)
    holders[places.take(cheapest)] = cheapest
    holder = holders.take(places)
    # One whose hash merely collides with another's stands for itself.
    others = (holder != own).nonzero()[0]
    differs = words.take(others, axis=0) != words.take(holder.take(others), axis=0)
    collided = others.take(differs.ravel().nonzero()[0] // words.shape[1])
    holder[collided] = collided
    return holder


def _groups(holder: np.ndarray, numbered: bool) -> tuple[np.ndarray, np.ndarray]:
    """Those that stand for themselves; if `numbered`, also each one's stand-in among them."""
    kept = (holder == np.arange(len(holder), dtype=np.int32)).nonzero()[0]
    if not numbered:
        return kept, kept[:0]
    number = np.empty(len(holder), np.int32)
    number[kept] = np.arange(len(kept), dtype=np.int32)
    return kept, number.take(holder)
