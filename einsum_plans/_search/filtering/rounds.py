"""Rounds of ever stronger bounds and longer sweeps, until one proves the optimum.

Each round spends a few times more than the last, so a cap that is too small is given up early.
Time here is counted work, so a seed always gives the same run.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from einsum_plans._errors import PlanTooLargeError
from einsum_plans._orders.planner import Planner
from einsum_plans._plans.dispatch import Dispatch, plain_seconds
from einsum_plans._plans.memory import peak_bytes
from einsum_plans._plans.slicing import fit, leaner
from einsum_plans._running.host import Host
from einsum_plans._running.joining import Table
from einsum_plans._search.costs import as_costs
from einsum_plans._search.filtering.bounds import Partition, compute_bounds, partition
from einsum_plans._search.filtering.frontier import Sweep
from einsum_plans._search.filtering.partials import Extender
from einsum_plans._search.shifting import (
    dominance_seconds,
    drop_dominated,
    pass_seconds,
    shift_costs,
)
from einsum_plans._tables.network import Label, Scope, eliminate_in_order
from einsum_plans._tables.numbers import Numbers
from einsum_plans._watch import Watch

_FIRST_SECONDS_A_VARIABLE = 1.2e-4
_GROWTH = 4
# With this many cells, a first round without cost shifting would most likely be wasted.
_SURELY_HARD = 10**9
# What a round gives to each activity, as multiples of the time that it gives to the bounds.
_SHIFTING, _DOMINANCE, _ORDERING, _BEAM, _SWEEP = 0.7, 0.2, 0.2, 0.3, 6.0
# Plain elimination takes over if it needs no more than this multiple.
_PLAIN = 8
_BOUND_SECONDS_A_BYTE = 1e-9
# One table's arithmetic cannot be interrupted, so this also limits the delay of a stop.
_LARGEST_CAP = 1 << 27
_MOST_ROW_BYTES = 1 << 31


def is_worth_filtering(planner: Planner, variables: int) -> bool:
    """Whether a first round is likely to cost less than plain elimination."""
    return plain_seconds(planner.cells) > _FIRST_SECONDS_A_VARIABLE * variables


class Filter:
    """Minimises the sum of encoded tables, whose labels `planner` orders.

    Whenever `solve` ends or is interrupted, `values` is the best assignment so far (or None),
    `upper` its total, and `lower` a proven bound. Totals above `worst` count as forbidden.
    """

    def __init__(
        self,
        scopes: Sequence[Scope],
        sizes: Mapping[Label, int],
        tables: Sequence[np.ndarray],
        numbers: Numbers,
        planner: Planner,
        *,
        worst: float,
        memory: int,
        jit: Any,
        device: Any,
        watch: Watch,
    ):
        # Inside, variables are numbers, so that arrays can be indexed by them.
        self._labels = list(sizes)
        self._number = number = {label: at for at, label in enumerate(sizes)}
        numbered = (tuple([number[label] for label in scope]) for scope in scopes)
        self._given = list(map(Table, numbered, tables))
        self._sizes, self._numbers, self._first_planner = list(sizes.values()), numbers, planner
        # The given tables, and the working copy in 64 bits.
        self._held = sum(table.size for table in tables) * (8 + numbers.itemsize)
        self._memory, self._jit, self._device, self._watch = memory, jit, device, watch
        self.values: dict[Label, int] | None = None
        self.upper: float = math.inf
        self._magnitude = math.inf
        self.ended_plainly = False
        self.width = self.cells = self.peak_bytes = 0
        self._restart(worst)

    @property
    def lower(self) -> float:
        if self._scale.too_coarse_for(self._magnitude):
            return min(self.upper, self._scale.given(0))
        if self._lower >= self._costs.ceiling:
            return self.upper
        return min(self.upper, self._scale.given(self._lower))

    def solve(self, may_eliminate: bool) -> None:
        """With `may_eliminate`, plain elimination takes over once it is the cheaper way on."""
        first = seconds = _FIRST_SECONDS_A_VARIABLE * len(self._sizes)
        while True:
            if self._scale.too_coarse_for(self._magnitude):
                self._restart(self.upper)
                seconds = first
            if self._lower >= self._costs.ceiling:
                return
            if seconds > first:
                self._planner.improve(_ORDERING * seconds)
                if may_eliminate and self._eliminated(_PLAIN * seconds):
                    continue
                self._simplify(seconds)
            elif self._planner.cells > _SURELY_HARD:
                self._simplify(2 * seconds)
            self._round(seconds)
            seconds *= _GROWTH

    def _restart(self, worst: float) -> None:
        self._costs, self._scale = as_costs(
            self._given, self._sizes, self._numbers, worst, self._magnitude
        )
        self._lower = self._costs.constant
        self._planner, self._planned_sizes = self._first_planner, self._costs.sizes
        self._split: Partition | None = None
        self._sweep: Sweep | None = None

    def _simplify(self, seconds: float) -> None:
        """Spend a part of a round on a simpler problem; a much smaller one gets its own order."""
        costs = simpler = self._costs
        passes = int(_SHIFTING * seconds / pass_seconds(costs))
        if passes >= 8:
            simpler = shift_costs(costs, passes, self._watch)
        if dominance_seconds(simpler) < _DOMINANCE * seconds:
            simpler = drop_dominated(simpler, self._watch)
        self._lower = max(self._lower, simpler.constant)
        # A small gain is not worth new bounds, if the sweep could go on with the old ones.
        if simpler.sizes != costs.sizes or 20 * (costs.slack - simpler.slack) > costs.slack:
            self._costs, self._split = simpler, None
        sizes = self._costs.sizes
        if _bits(sizes) < 0.97 * _bits(self._planned_sizes):
            labels = self._labels
            scopes = [tuple([labels[v] for v in scope]) for scope in self._costs.scopes]
            planner = self._planner.for_smaller(scopes, {labels[v]: n for v, n in sizes.items()})
            planner.improve(_ORDERING * seconds)
            self._planned_sizes = sizes
            self._planner = planner

    def _eliminated(self, seconds: float) -> bool:
        """Finish by plain or sliced elimination, if that is predicted to take no longer."""
        costs = self._costs
        affordable = min(seconds, self._watch.remaining)
        if costs.slack <= 0:
            return False
        network = eliminate_in_order(costs.scopes, costs.sizes, self._order)
        if plain_seconds(network.cells) > affordable:
            return False
        tables, numbers = costs.narrowed()
        try:
            program = fit([network], numbers.itemsize, self._memory - self._held, self._watch)
        except PlanTooLargeError:
            return False
        program = leaner(program, numbers.itemsize)
        if Dispatch(program, numbers, self._jit).seconds > affordable + 1e-4 * len(tables):
            return False
        self._sweep = self._split = None
        self._watch.begin("eliminating", program.network.cells)
        arrays = [table.array for table in tables]
        total, index = Host(program, numbers, arrays, self._jit, self._watch, self._device).argmin()
        self._count(
            program.network.width, program.network.cells, peak_bytes(program, numbers.itemsize)
        )
        self._accept(total, index)
        self._lower, self.ended_plainly = self._costs.ceiling, True
        return True

    def _round(self, seconds: float) -> None:
        if self._costs.slack <= 0:
            self._lower = self._costs.ceiling
            return
        self._watch.begin("filtering")
        split = self._partition(seconds)
        if self._sweep is None or split != self._split:
            # The old bounds go first, so that two sets never exist at once.
            self._sweep = None
            self._sweep, self._split = self._new_sweep(split), split
        sweep = self._sweep
        try:
            self._take_from(sweep)
            if not sweep.is_complete:
                sweep.beam(_BEAM * seconds)
                self._take_from(sweep)
            if not sweep.is_complete:
                sweep.run(_SWEEP * seconds)
        finally:
            self._take_from(sweep)

    def _partition(self, seconds: float) -> Partition:
        """The strongest bounds that this time and a third of the memory allow."""
        costs, order = self._costs, self._order
        itemsize = costs.numbers.itemsize
        cells = seconds / _BOUND_SECONDS_A_BYTE / itemsize
        cap = int(min(2 * cells / max(len(order), 1), _LARGEST_CAP))
        while True:
            split = partition(costs.scopes, costs.sizes, order, cap)
            if cap <= 1 or split.stored * itemsize <= (self._memory - self._held) // 3:
                return split
            cap //= 4

    def _new_sweep(self, split: Partition) -> Sweep:
        costs = self._costs
        tables, numbers = costs.narrowed()
        bounds = compute_bounds(split, tables, numbers, self._jit, self._watch)
        self._bound_bytes = split.stored * numbers.itemsize
        self._count(split.width, split.cells, self._bound_bytes)
        memory = min((self._memory - self._held) // 3, _MOST_ROW_BYTES)
        extender = Extender(numbers, self._jit, self._device, self._watch)
        return Sweep(bounds, costs.sizes, extender, costs.slack, self._scale.step, memory)

    def _take_from(self, sweep: Sweep) -> None:
        if sweep.found is not None:
            self._accept(*sweep.found)
        self._lower = max(self._lower, self._costs.constant + sweep.lower)
        self._count(0, sweep.cells, self._bound_bytes + sweep.peak_bytes + sweep.extender.copied)
        sweep.found, sweep.cells = None, 0

    def _accept(self, total: int, index: Mapping[Any, int]) -> None:
        """Take an assignment of the working problem, if it is below the ceiling."""
        costs = self._costs
        if total >= costs.slack:
            return
        values = costs.original(index)
        entries = [array.item(*[values[v] for v in scope]) for scope, array in self._given]
        upper = math.fsum(entries) if self._numbers.top is None else sum(entries)
        if upper < self.upper:
            self.values, self.upper = dict(zip(self._labels, values, strict=True)), upper
            if self._numbers.top is None:
                self._magnitude = math.fsum(map(abs, entries)) or self._finest_entry()
        self._costs = replace(costs, ceiling=costs.constant + total - self._scale.step + 1)

    def _finest_entry(self) -> float:
        sizes = (np.abs(array[array != 0]) for _, array in self._given)
        return min(float(size.min(initial=math.inf)) for size in sizes)

    @property
    def _order(self) -> list[int]:
        return [self._number[label] for label in self._planner.order]

    def _count(self, width: int, cells: int, held: int) -> None:
        self.width, self.cells = max(self.width, width), self.cells + cells
        self.peak_bytes = max(self.peak_bytes, self._held + held)


def _bits(sizes: Mapping[Any, int]) -> float:
    return sum(map(math.log2, sizes.values()))
