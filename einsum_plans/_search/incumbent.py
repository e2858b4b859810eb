"""The incumbent, which is the best assignment so far; with the bound, and the simplest problem.

Methods work on `Costs`, whose totals are integers on one scale. Simplifying moves cost about and
drops values, but changes no assignment's total, so totals from any two methods can be compared.
The invariant is that no assignment costs less than both `bound` and `ceiling`.

Real costs are rounded to that scale. If it is too coarse for the best assignment, the search is
`settled` without being `is_proven`, and goes on with the `rescaled` incumbent. That happens at once
if 64 bits can then be spent better. Python's integers, which are slow, wait until the search ends.
"""

from __future__ import annotations

import math
import threading
from collections import deque
from dataclasses import dataclass

import numpy as np

from einsum_plans._search.costs import Costs
from einsum_plans._search.scale import as_costs
from einsum_plans._tables.objective import Objective
from einsum_plans._tables.sums import with_excesses

_RUNNERS_UP = 4
# A fresh start must make the scale at least this much finer.
_LEAST_GAIN = 2


@dataclass(frozen=True)
class Work:
    """The widest table made, the entries joined, the most bytes held, and the nodes bounded."""

    width: int = 0
    cells: int = 0
    peak_bytes: int = 0
    nodes: int = 0


class Incumbent:
    """`index` is the best assignment so far or None, and `upper` its encoded total.

    Only totals below `ceiling` would improve on it, and two totals differ by at least `step`.
    `algorithm` proved the `bound`. `given` is the problem before any simplifying.
    `order` is the best elimination order that a method has published, for the others to try.
    Any thread may call it.
    """

    def __init__(self, objective: Objective, coarser: Incumbent | None = None):
        self.objective, self._lock = objective, threading.RLock()
        # The given tables, and the working copy in 64 bits.
        self.table_bytes = len(objective.flat.entries) * (8 + objective.encoded.numbers.itemsize)
        self.index: np.ndarray | None = None
        self.upper: float = math.inf
        self.algorithm: str | None = None
        self.order: list[int] = coarser.order if coarser else []
        self.work: Work = coarser.work if coarser else Work(peak_bytes=self.table_bytes)
        self._held: dict[str, int] = {}
        self._magnitude = math.inf
        # A bound that was proven on a coarser scale still holds.
        self._earlier_lower = coarser.lower if coarser else -math.inf
        # Other good assignments, to be crossed with the best.
        self.runners_up: deque[np.ndarray] = deque(maxlen=_RUNNERS_UP)
        if coarser is not None:
            self.index, self.upper, self._magnitude = (
                coarser.index,
                coarser.upper,
                coarser._magnitude,
            )
        worst, numbers = min(objective.worst, self.upper), objective.encoded.numbers
        magnitude = self._magnitude if coarser and coarser._has_ended else math.inf
        costs, self._scale = as_costs(objective.flat, numbers, worst, magnitude)
        self._is_too_coarse = self._scale.too_coarse_for(self._magnitude)
        self._first_upper = self.upper
        self._costs = self.given = costs
        self.bound, self.ceiling, self.step = costs.constant, costs.ceiling, self._scale.step

    def rescaled(self) -> Incumbent:
        """A new one, since a turn that is still ending may report on the old scale."""
        return Incumbent(self.objective, self)

    @property
    def costs(self) -> Costs:
        """The simplest form of the problem so far."""
        costs = self._costs
        return costs if costs.ceiling <= self.ceiling else costs.below(self.ceiling)

    @property
    def is_proven(self) -> bool:
        return self._has_ended and not self._is_too_coarse

    @property
    def is_settled(self) -> bool:
        return self._has_ended or (
            self._is_too_coarse
            and self.upper < self._first_upper
            and self.ceiling * _LEAST_GAIN < self.given.ceiling
        )

    @property
    def lower(self) -> float:
        """A proven bound, as an encoded total."""
        with self._lock:
            if self.is_proven:
                return self.upper
            proven = self._scale.given(min(self.bound, self.ceiling))
            return min(self.upper, max(proven, self._earlier_lower))

    @property
    def tolerance(self) -> int:
        """Real totals that are this close count as equal."""
        return self._scale.tolerance(self._magnitude)

    @property
    def real_one(self) -> int | None:
        """What a cost of 1.0 has become; None if the costs are whole numbers."""
        return None if self._scale.error is None else int(self._scale.factor)

    def total_below(self, value: float) -> int:
        """A bound in the caller's units, on this scale."""
        return self._scale.total_below(
            self.objective.encoded.stored(value), len(self.objective.given)
        )

    def snapshot(self) -> tuple[float, float, np.ndarray | None]:
        """`upper`, `lower` and `index` at one moment."""
        with self._lock:
            return self.upper, self.lower, self.index

    def simplified(self, costs: Costs) -> None:
        self._costs = costs

    def prove(self, total: int, algorithm: str) -> bool:
        """No assignment costs less, other than those that were offered. Whether that is news."""
        with self._lock:
            if is_higher := self.bound < self.ceiling and total > self.bound:
                self.bound, self.algorithm = total, algorithm
            return is_higher

    def offer(self, costs: Costs, index: np.ndarray) -> bool:
        """An assignment of `costs`. Whether it is the new incumbent."""
        with self._lock:
            is_better = costs.total(index) < min(self.ceiling, costs.ceiling)
            return is_better and self.suggest(costs.original(index))

    def suggest(self, index: np.ndarray) -> bool:
        """Likewise, for an assignment of the given tables."""
        if self.objective.sums:
            if (whole := with_excesses(self.objective.sums, index)) is None:
                return False
            index = whole
        with self._lock:
            if is_better := (total := self.given.total(index)) < self.ceiling:
                self._keep_if_best(index)
                self.ceiling = total - self.step + 1
            return is_better

    def count(self, method: str, held: int, width: int = 0, cells: int = 0, nodes: int = 0) -> None:
        """More work of a method, which now holds this many bytes."""
        with self._lock:
            self._held[method], work = held, self.work
            peak = max(work.peak_bytes, self.table_bytes + sum(self._held.values()))
            self.work = Work(max(work.width, width), work.cells + cells, peak, work.nodes + nodes)

    @property
    def _has_ended(self) -> bool:
        return self.bound >= self.ceiling

    def _keep_if_best(self, index: np.ndarray) -> None:
        given = self.objective.flat
        if (upper := self.objective.total(index)) < self.upper:
            self.index, self.upper = index, upper
            if self.objective.encoded.numbers.top is None:
                self._magnitude = float(np.abs(given.at(index)).sum()) or float(
                    np.abs(given.entries[given.entries != 0]).min(initial=math.inf)
                )
                self._is_too_coarse = self._scale.too_coarse_for(self._magnitude)
