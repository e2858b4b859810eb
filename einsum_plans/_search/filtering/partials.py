"""Array operations on rows of partial assignments: extend and filter them, and merge equal ones."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from einsum_plans._search.filtering.levels import Level
from einsum_plans._tables.numbers import Numbers
from einsum_plans._watch import Watch

# Extensions are scored this many at a time, to stay in the cache.
_BLOCK = 1 << 17
_ROW_SECONDS = 4e-8
_SCORE_SECONDS = 3e-9
# A level is compiled once NumPy has spent this long on it, unless its tables fit in the cache,
# where NumPy is as fast.
_COMPILE_SECONDS = 0.15
_CACHE_BYTES = 1 << 21
_FEWEST_MERGED = 32
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Extensions(NamedTuple):
    """Which row each one extends, by which value, and its lower bound."""

    parents: np.ndarray
    values: np.ndarray
    costs: np.ndarray

    def take(self, index: np.ndarray) -> Extensions:
        return Extensions(self.parents.take(index), self.values.take(index), self.costs.take(index))


def row_seconds(level: Level) -> float:
    """The rough time of taking one row through a level."""
    return _ROW_SECONDS + _SCORE_SECONDS * len(level.regrets) * level.size


class Extender:
    """Scores rows in NumPy, or under jit for a level that has seen very many."""

    def __init__(self, numbers: Numbers, jit: Any, device: Any, watch: Watch):
        self._numbers, self._device, self._watch = numbers, device, watch
        self._jit = False if numbers.dtype.hasobject else jit
        self._spent: dict[Any, float] = {}
        self._compiled: dict[Any, Any] = {}
        # The bytes of the tables that compiled levels hold a second time.
        self.copied = 0

    def survivors(
        self, level: Level, rows: np.ndarray, costs: np.ndarray, limit: int
    ) -> Extensions:
        """The extensions whose bound is below `limit`."""
        block = max(1, _BLOCK // level.size)
        pieces = []
        for first in range(0, len(rows), block):
            self._watch.tick()
            some, own = rows[first : first + block], costs[first : first + block]
            if self._is_compiled(level, len(some), block):
                scores = self._compiled[level.variable](some, own)
                alive = (scores < limit).ravel().nonzero()[0]
                parents = alive // level.size
                values = alive - parents * level.size
            else:
                scores = level.scores(some, own, self._numbers)
                alive = (scores < limit).ravel().nonzero()[0]
                values = alive // len(some)
                parents = alive - values * len(some)
            if first:
                parents += first
            pieces.append((parents.astype(np.int32), values.astype(rows.dtype), scores.take(alive)))
        if len(pieces) == 1:
            return Extensions(*pieces[0])
        return Extensions(*map(np.concatenate, zip(*pieces, strict=True)))

    def _is_compiled(self, level: Level, count: int, block: int) -> bool:
        key = level.variable
        if self._jit == "auto":
            self._spent[key] = self._spent.get(key, 0) + count * row_seconds(level)
            is_large = 2 * count >= block and sum(r.nbytes for r in level.regrets) > _CACHE_BYTES
            if self._spent[key] < _COMPILE_SECONDS or not is_large:
                return False
        if self._jit and key not in self._compiled:
            from einsum_plans._search.filtering.xla_scores import XlaScores

            self._compiled[key] = XlaScores(level, self._numbers, block, self._device)
            self.copied += sum(regret.nbytes for regret in level.regrets)
        return bool(self._jit)


def cheapest_alike(rows: np.ndarray, costs: np.ndarray, limit: int) -> np.ndarray:
    """For each row, the number of an equal row that costs no more, which can stand in for it."""
    own = np.arange(len(rows), dtype=np.int32)
    if len(rows) < _FEWEST_MERGED:
        return own
    words = rows.view(np.uint64)
    mixed = words[:, 0] * _MIXER
    for column in words.T[1:]:
        mixed = (mixed ^ (mixed >> np.uint64(29)) ^ column) * _MIXER
    bits = (2 * len(rows)).bit_length()
    places = (mixed >> np.uint64(64 - bits)).view(np.int64)
    least = np.full(1 << bits, limit, costs.dtype)
    np.minimum.at(least, places, costs)
    cheapest = (least.take(places) == costs).nonzero()[0]
    holders = np.empty(1 << bits, np.int32)
    holders[places.take(cheapest)] = cheapest
    holder = holders.take(places)
    # A row whose hash merely collides with another's stands for itself.
    others = (holder != own).nonzero()[0]
    differs = words.take(others, axis=0) != words.take(holder.take(others), axis=0)
    collided = others.take(differs.ravel().nonzero()[0] // words.shape[1])
    holder[collided] = collided
    return holder


def groups(holder: np.ndarray, numbered: bool) -> tuple[np.ndarray, Any]:
    """The rows that stand for themselves; if `numbered`, also each row's stand-in among them."""
    kept = (holder == np.arange(len(holder), dtype=np.int32)).nonzero()[0]
    if not numbered:
        return kept, None
    number = np.empty(len(holder), np.int32)
    number[kept] = np.arange(len(kept), dtype=np.int32)
    return kept, number.take(holder)
