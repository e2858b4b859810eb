"""The sweep: arrays of partial assignments, extended a variable at a time and filtered by bound.

It follows the heaviest path of the bucket tree. A side branch depends on few of a row's values,
so it is solved once for each distinct combination of those, and its cost is added to the rows.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from einsum_plans._search.filtering.bounds import Bounds
from einsum_plans._search.filtering.levels import Level, Path, arrange_levels
from einsum_plans._search.filtering.partials import (
    Extender,
    Extensions,
    cheapest_alike,
    groups,
    row_seconds,
)
from einsum_plans._tables.network import Label

_LEVEL_SECONDS = 1.5e-4
_EXTENSION_SECONDS = 4e-8
# A narrower beam is hardly faster, because NumPy's calls dominate.
_NARROWEST_BEAM = 600
# What an extension takes while it is merged, besides two copies of its row.
_EXTENSION_BYTES = 64

Values = dict[Label, int]


class _Paused(Exception):
    """The sweep has used the time that it was given."""


@dataclass
class _Front:
    """Rows that have values for a path's first levels; those before `done` have been extended.

    `origin` says how the rows came from the front before. In a side branch it lists extensions
    before merging, with their added cost; `merged` maps them to rows, and `extra` collects the
    least that finishing the branch adds to each row.
    """

    rows: np.ndarray
    costs: np.ndarray
    origin: Any = None
    merged: Any = None
    extra: Any = None
    done: int = 0

    @property
    def bytes(self) -> int:
        arrays = (self.rows, self.costs, *(self.origin or ()), self.merged, self.extra)
        return sum(array.nbytes for array in arrays if array is not None)


class Sweep:
    """Looks for totals below `limit`, which falls to `step` under each one that is found.

    `found` is the best total and its values. `seconds` and `cells` count the work done. Rows that
    would pass `memory` bytes are taken depth first, in chunks, so the exact sweep always finishes.
    """

    def __init__(
        self,
        bounds: Bounds,
        sizes: Mapping[Label, int],
        extender: Extender,
        limit: int,
        step: int,
        memory: int,
    ):
        self._bounds, self.extender, self._step, self._memory = bounds, extender, step, memory
        self._path = arrange_levels(bounds, sizes)
        self._value_type = np.min_scalar_type(max(sizes.values(), default=1) - 1)
        self.limit = limit
        self.found: tuple[int, Values] | None = None
        self.seconds = 0.0
        self.cells = self.peak_bytes = 0
        self._stop = math.inf
        self._width: int | None = None
        self._left_out = limit
        self._stack = [self._start(self._path, {}, bounds.least)]

    @property
    def lower(self) -> int:
        """No total is below this, other than those found."""
        waiting = (front.costs[front.done :] for front in self._stack)
        return min([self.limit, *(int(costs.min()) for costs in waiting if len(costs))])

    @property
    def is_complete(self) -> bool:
        return self.lower >= self.limit

    def beam(self, seconds: float) -> None:
        """Follow only the most promising rows. If none had to be left out, that is a proof."""
        levels = list(_all_levels(self._path))
        self._width = max(_NARROWEST_BEAM, int(seconds / (sum(map(row_seconds, levels)) or 1)))
        widest = max((self._growth(self._path, level) for level in levels), default=1)
        self._width = max(1, min(self._width, self._memory // (4 * widest + 16 * len(levels))))
        self._stop, self._left_out = math.inf, self.limit
        self._improve([self._start(self._path, {}, self._bounds.least)])
        if self._left_out >= self.limit:
            self._stack = []

    def run(self, seconds: float) -> None:
        """Go on with the exact sweep, until it is complete or would pass `seconds` more."""
        self._width, self._stop = None, self.seconds + seconds
        try:
            self._improve(self._stack)
        except _Paused:
            return

    def _improve(self, stack: list[_Front]) -> None:
        while (end := self._next_end(self._path, stack, self.limit, 0)) is not None:
            # Reading the values off must not be paused, or the find would be lost.
            stop, self._stop = self._stop, math.inf
            total, values = end
            self._solve_branches(self._path, values, self._bounds.least, total + 1, stack)
            self._stop = stop
            if len(values) == len(self._bounds.regrets):
                total = self._bounds.least + sum(self._regret(v, values) for v in values)
                self.found = (total, self._bounds.complete(values))
                self.limit = total - self._step + 1
            stack.pop()

    def _next_end(
        self, path: Path, stack: list[_Front], limit: int, held: int
    ) -> tuple[int, Values] | None:
        """Sweep on to the end of the path: its best row's total, and the path's values there."""
        while stack:
            front = stack[-1]
            if len(stack) > len(path.levels) and len(front.costs) and front.costs.min() < limit:
                row = int(front.costs.argmin())
                total, values = int(front.costs[row]), {}
                for level, step in zip(reversed(path.levels), reversed(stack), strict=False):
                    values[level.variable] = int(step.origin.values[row])
                    row = step.origin.parents[row]
                return total, values
            if len(stack) > len(path.levels) or front.done >= len(front.costs):
                stack.pop()
            else:
                self._advance(path, stack, limit, held, is_branch=False)
        return None

    def _extra(self, path: Path, front: _Front, limit: int, held: int) -> np.ndarray:
        """The least that a branch adds to each row, or `limit` if that brings it to the limit."""
        front.extra = np.full(len(front.costs), limit, front.costs.dtype)
        stack = [front]
        while True:
            front = stack[-1]
            if len(stack) > len(path.levels):
                front.extra[:] = 0
            elif front.done < len(front.costs):
                self._advance(path, stack, limit, held, is_branch=True)
                continue
            stack.pop()
            if not stack:
                return front.extra
            added = front.origin.costs + front.extra.take(front.merged)
            np.minimum.at(stack[-1].extra, front.origin.parents, added)

    def _advance(
        self, path: Path, stack: list[_Front], limit: int, held: int, is_branch: bool
    ) -> None:
        """Take the top front's next chunk of rows through its level, and stack what survives."""
        front, level = stack[-1], path.levels[len(stack) - 1]
        if len(front.costs) > 1 << 10 or self._memory < 1 << 24:
            held += sum(waiting.bytes for waiting in stack)
        most = max(1, (self._memory - held) // (2 * self._growth(path, level)))
        chunk = slice(front.done, front.done + (self._width or most))
        rows, costs = front.rows[chunk], front.costs[chunk]
        seconds = _LEVEL_SECONDS + len(rows) * row_seconds(level)
        # Rows that are multiplying will go on doing so, and are best given up before that.
        growth = len(front.costs) / len(stack[-2].costs) if len(stack) > 2 else 1
        ahead = sum(growth**turn for turn in range(min(3, len(path.levels) + 1 - len(stack))))
        if self.seconds + seconds * (ahead if len(rows) > _NARROWEST_BEAM else 1) > self._stop:
            raise _Paused
        self.seconds += seconds
        self.cells += len(rows) * level.size
        longer, new = self._extended(level, rows, costs, limit, held)
        self.seconds += len(longer) * _EXTENSION_SECONDS
        merged = None
        if level.cleared or is_branch:
            kept, merged = groups(cheapest_alike(longer, new.costs, limit), is_branch)
            if not is_branch and len(kept) > most:
                kept = kept.take(np.argsort(new.costs.take(kept), kind="stable"))
            longer, survivors = longer.take(kept, axis=0), new.take(kept)
        else:
            survivors = new
        origin = new._replace(costs=new.costs - costs.take(new.parents)) if is_branch else survivors
        if front.done:
            origin = origin._replace(parents=origin.parents + np.int32(front.done))
        extra = np.full(len(longer), limit, costs.dtype) if is_branch else None
        stack.append(_Front(longer, survivors.costs, origin, merged, extra))
        front.done += len(rows)
        if front.done >= len(front.costs):
            front.rows = front.rows[:0].copy()

    def _extended(
        self, level: Level, rows: np.ndarray, costs: np.ndarray, limit: int, held: int
    ) -> tuple[np.ndarray, Extensions]:
        new = self.extender.survivors(level, rows, costs, limit)
        if self._width is not None and len(new.costs) > self._width:
            ranked = np.argpartition(new.costs, self._width)
            self._left_out = min(self._left_out, int(new.costs[ranked[self._width]]))
            new = new.take(ranked[: self._width])
        rows = rows.take(new.parents, axis=0)
        rows[:, level.slot] = new.values
        held += 2 * rows.nbytes + _EXTENSION_BYTES * len(rows)
        self.peak_bytes = max(self.peak_bytes, held)
        for slots, branch in level.branches:
            seen = np.zeros((len(rows), branch.slots), rows.dtype)
            seen[:, : len(slots)] = rows[:, slots]
            kept, merged = groups(cheapest_alike(seen, new.costs, limit), True)
            first = _Front(seen.take(kept, axis=0), new.costs.take(kept))
            totals = new.costs + self._extra(branch, first, limit, held).take(merged)
            alive = (totals < limit).nonzero()[0]
            rows, new = rows.take(alive, axis=0), new._replace(costs=totals).take(alive)
        for slot in level.cleared:
            rows[:, slot] = 0
        return rows, new

    def _solve_branches(
        self, path: Path, values: Values, cost: int, limit: int, above: list[_Front]
    ) -> None:
        """Add the values of the path's side branches, by sweeping each for its one context."""
        if not any(level.branches for level in path.levels):
            return
        held = sum(front.bytes for front in above)
        for level in path.levels:
            cost += self._regret(level.variable, values)
            for _, branch in level.branches:
                stack, best, below = [self._start(branch, values, cost)], None, limit
                while (end := self._next_end(branch, stack, below, held)) is not None:
                    best, below = end, end[0]
                if best is None:
                    # A beam may lose what it found among other rows.
                    return
                values.update(best[1])
                self._solve_branches(branch, values, cost, best[0] + 1, above)
                cost = best[0]

    def _regret(self, variable: Label, values: Values) -> int:
        tables = self._bounds.regrets[variable]
        return sum(array.item(*[values[v] for v in scope]) for scope, array in tables)

    def _start(self, path: Path, values: Values, cost: int) -> _Front:
        numbers = self._bounds.numbers
        row = np.zeros((1, path.slots), self._value_type)
        row[0, : len(path.context)] = [values[variable] for variable in path.context]
        return _Front(row, np.array([min(cost, numbers.infinity)], numbers.dtype))

    def _growth(self, path: Path, level: Level) -> int:
        """The bytes that one row can turn into, if every extension survives."""
        return level.size * (2 * path.slots * self._value_type.itemsize + _EXTENSION_BYTES)


def _all_levels(path: Path) -> Iterator[Level]:
    for level in path.levels:
        yield level
        for _, branch in level.branches:
            yield from _all_levels(branch)
