"""From a block's rows to the integers that lanes search, with a first incumbent; and back.

Rows are float64. That is exact for a member whose totals that matter are whole and below 2^52.
Real costs are searched to within the rule of `rounding.py`. A member that is neither is not
`trusted`, and is solved alone.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from einsum_plans._search.batches.frame import Frame
from einsum_plans._search.batches.sharing import Members, Progress
from einsum_plans._search.batches.sources import Rows
from einsum_plans._search.mplp import top_of
from einsum_plans._tables.rounding import allowance, smallest_cost

_EXACT, _LARGEST_REAL = 2.0**52, 1e280
# A real member's first total becomes an integer of this many bits, and a gain of the fewer counts.
_REAL_BITS, _GAIN_BITS = 58, 10
_SWEEPS = 3
# A number type serves a block if it holds this share of the members' first totals.
_FITTING_SHARE = 0.9
# A member whose sums overflow is not trusted, so NumPy need not warn of it.
_quietly = np.errstate(over="ignore", invalid="ignore")


class Outcome(NamedTuple):
    """Of some `members`, as minimisations. `values` is (member, variable), and may be forbidden.

    No total is below `bounds`. Where it is `proven`, no assignment is better than `values`.
    """

    members: np.ndarray
    values: np.ndarray
    bounds: np.ndarray
    proven: np.ndarray
    trusted: np.ndarray
    nodes: int


class Block:
    """Each table is shifted to start at zero. Only totals below a member's ceiling are sought."""

    @_quietly
    def __init__(self, frame: Frame, members: np.ndarray, rows: Rows):
        self._frame, self._members, self._rows = frame, members, rows
        self.count = len(members)
        firsts, counts = frame.starts[:-1], np.diff(frame.starts)
        lows = np.minimum.reduceat(rows.entries, firsts, axis=1)
        lows[lows == math.inf] = 0
        self._shifted = rows.entries - lows.repeat(counts, axis=1)
        self._offsets, self._depths = lows.sum(axis=1), abs(lows).sum(axis=1) - rows.least
        finite = np.where(self._shifted < math.inf, self._shifted, 0)
        reach = np.maximum.reduceat(finite, firsts, axis=1).sum(axis=1)
        self._is_whole = (rows.entries == np.floor(rows.entries)).all(axis=1)
        above = np.where(self._is_whole, reach + 1, reach * 1.001 + 1e-300)
        # A forbidden entry counts as a large one, but a value that is ruled out stays so.
        softened, unary = np.minimum(self._shifted, above[:, None]), len(frame.sizes) * frame.width
        softened[:, :unary] = self._shifted[:, :unary]
        self._first = _descended(frame, softened)
        room = rows.cutoffs - self._offsets
        # Scoring applies the cutoff exactly, so a margin is safe.
        room = np.where(self._is_whole, np.ceil(room), room + 1e-9 * (abs(room) + self._depths))
        ceilings = np.minimum(self._paid(self._shifted, self._first).sum(axis=1), above)
        self._ceilings = np.maximum(np.minimum(ceilings, room), 0)
        sums = self._ceilings + self._depths - rows.least * len(firsts)
        self._fits = sums < np.where(self._is_whole, _EXACT, _LARGEST_REAL)
        self._fits &= (self._ceilings == 0) | (self._ceilings > 1 / _LARGEST_REAL)
        self._ceilings[~self._fits] = 0
        self.dtype = self._number_type()
        self.top = top_of(self.dtype, frame.arity)
        self._factors, self._gains = self._scales()

    @_quietly
    def encoded(self, capacity: int) -> tuple[Members, np.ndarray]:
        """With rows of zeros up to `capacity`; and the total that each must get below."""
        frame, count, factors = self._frame, self.count, self._factors[:, None]
        ceilings = np.minimum(self._ceilings * self._factors, self.top)[:, None]
        scaled = np.minimum(self._shifted, self._ceilings[:, None]) * factors
        is_forbidden = scaled >= ceilings
        entries = np.zeros((capacity, frame.entries), self.dtype)
        entries[:count] = np.rint(np.minimum(scaled, ceilings, out=scaled))
        entries[:count][is_forbidden] = 2 * self.top
        costs = frame.stacked(entries)
        np.minimum(costs.unary, self.top, out=costs.unary)
        # Neither padding nor a few forbidden entries should outweigh a table's other entries.
        scaled *= frame.blank == 0
        spreads = np.add.reduceat(np.sqrt(scaled), frame.starts[:-1], axis=1) / np.diff(
            frame.starts
        )
        weights, gains, upper = (
            np.concatenate([own, np.zeros((capacity - count, *own.shape[1:]), own.dtype)])
            for own in (frame.weights(spreads**2), self._gains, self._upper)
        )
        return Members(costs, weights, gains, np.int32(count)), upper

    @_quietly
    def outcome(self, progress: Progress | None, nodes: int) -> Outcome:
        """With no `progress`, that of the first incumbents alone."""
        count, values, upper = self.count, self._first, self._upper
        lower = np.zeros(count, self.dtype)
        if progress is not None:
            upper = progress.upper[:count]
            values = np.where((upper < self._upper)[:, None], progress.best[:count], values)
            lower = np.where(np.arange(count) < progress.started, progress.lower[:count], 0)
        is_ended = lower > upper - self._gains
        is_cut_off = (upper == self.top) & (self._ceilings * self._factors > self.top)
        magnitudes = abs(self._paid(self._rows.entries, values)).sum(axis=1)
        errors = np.maximum(self._gains / self._factors, self._depths * 2.0**-52)
        is_fine = self._is_whole | (self._ceilings == 0)
        if not is_fine.all():
            smallest = smallest_cost(self._rows.entries, self._shifted)
            is_fine |= errors <= allowance(magnitudes, smallest)
        trusted = self._fits & ~(is_ended & (is_cut_off | ~is_fine))
        least = np.minimum(lower, upper) / self._factors
        bounds = self._offsets + np.where(self._is_whole, np.ceil(least), least - 4 * errors)
        bounds[~self._fits] = -math.inf
        return Outcome(self._members, values, bounds, is_ended & trusted, trusted, nodes)

    @property
    def _upper(self) -> np.ndarray:
        return np.minimum(self._ceilings * self._factors, self.top).astype(self.dtype)

    def _number_type(self) -> np.dtype:
        most = np.quantile(self._ceilings, _FITTING_SHARE, method="higher")
        for kind in map(np.dtype, (np.int16, np.int32)):
            if self._is_whole.all() and most <= top_of(kind, self._frame.arity):
                return kind
        return np.dtype(np.int64)

    def _scales(self) -> tuple[np.ndarray, np.ndarray]:
        """Costs are halved as they are shared out, so they are made as fine as the type allows."""
        whole = np.maximum(min(self.top, _EXACT) // np.maximum(self._ceilings, 1), 1)
        bits = min(_REAL_BITS, self.top.bit_length() - 1)
        real = np.ldexp(1.0, bits - np.frexp(self._ceilings)[1])
        gains = np.where(self._is_whole, whole, 2 ** max(_GAIN_BITS + bits - _REAL_BITS, 0))
        return np.where(self._is_whole, whole, real), gains.astype(self.dtype)

    def _paid(self, entries: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.take_along_axis(entries, _places(self._frame, values), axis=1)


def _places(frame: Frame, values: np.ndarray) -> np.ndarray:
    """(member, table): where each table is read."""
    scopes, strides = frame.ends
    return frame.starts[:-1] + (values[:, scopes] * strides).sum(axis=2)


def _descended(frame: Frame, entries: np.ndarray) -> np.ndarray:
    """Iterated conditional modes (Besag, 1986): each variable in turn takes its best value."""
    values = np.zeros((len(entries), len(frame.sizes)), np.intp)
    places = _places(frame, values) + frame.entries * np.arange(len(entries))[:, None]
    scopes, strides = frame.ends
    ends = [np.nonzero((scopes == v) & (strides > 0)) for v in range(len(frame.sizes))]
    for _ in range(_SWEEPS):
        for variable, (tables, axes) in enumerate(ends):
            steps = strides[tables, axes]
            bases = places[:, tables] - values[:, variable, None] * steps
            tried = bases.T[:, :, None] + steps[:, None, None] * np.arange(frame.sizes[variable])
            values[:, variable] = entries.take(tried).sum(axis=0).argmin(axis=1)
            places[:, tables] = bases + values[:, variable, None] * steps
    return values.astype(np.int32)
