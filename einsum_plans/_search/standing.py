"""What the methods of a search share: the best assignment, the bound, and the simplest problem.

Methods work on `Costs`, whose totals are integers on one scale. Simplifying moves cost about and
drops values, but changes no assignment's total, so totals from any two methods can be compared.
The invariant is that no assignment costs less than both `proven` and `ceiling`.

Real costs are rounded to that scale. If an assignment turns up for which it is too coarse, the
search is `settled` without being `is_proven`, and goes on after `rescale`.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from einsum_plans._search.costs import Costs, as_costs
from einsum_plans._tables.network import Label
from einsum_plans._tables.objective import Index, Objective
from einsum_plans._tables.table import Table


@dataclass(frozen=True)
class Work:
    """The widest table made, the entries joined, the most bytes held, and the nodes bounded."""

    width: int = 0
    cells: int = 0
    peak_bytes: int = 0
    nodes: int = 0


class Standing:
    """`index` is the best assignment so far or None, and `upper` its encoded total.

    Inside `costs`, variables are numbered in the order of `labels`. Any thread may call it.
    """

    def __init__(self, objective: Objective):
        self._objective, self._lock = objective, threading.RLock()
        self.labels = list(objective.sizes)
        self.number = number = {label: at for at, label in enumerate(self.labels)}
        numbered = (tuple([number[label] for label in scope]) for scope in objective.scopes)
        self._given = list(map(Table, numbered, objective.encoded.tables))
        # The given tables, and the working copy in 64 bits.
        entries = sum(table.array.size for table in self._given)
        self.table_bytes = entries * (8 + objective.encoded.numbers.itemsize)
        self.index: Index | None = None
        self.upper: float = math.inf
        self.method: str | None = None
        self.work = Work(peak_bytes=self.table_bytes)
        self._held: dict[str, int] = {}
        self._magnitude = math.inf
        self.rescale()

    def rescale(self) -> None:
        objective = self._objective
        self._costs, self._scale = as_costs(
            self._given,
            list(objective.sizes.values()),
            objective.encoded.numbers,
            min(objective.worst, self.upper),
            self._magnitude,
        )
        self.proven, self.ceiling, self.step = (
            self._costs.constant,
            self._costs.ceiling,
            self._scale.step,
        )

    @property
    def costs(self) -> Costs:
        """The simplest form of the problem so far."""
        return self._costs.below(self.ceiling)

    @property
    def is_proven(self) -> bool:
        return self.proven >= self.ceiling and not self._is_too_coarse

    @property
    def is_settled(self) -> bool:
        return self.proven >= self.ceiling or self._is_too_coarse

    @property
    def lower(self) -> float:
        """A proven bound, as an encoded total."""
        with self._lock:
            if self.is_proven:
                return self.upper
            return min(self.upper, self._scale.given(0 if self._is_too_coarse else self.proven))

    def simplified(self, costs: Costs, method: str) -> None:
        self._costs = costs
        self.prove(costs.constant, method)

    def prove(self, total: int, method: str) -> None:
        """No assignment costs less than this, other than those that were offered."""
        with self._lock:
            if self.proven < self.ceiling and total > self.proven:
                self.proven, self.method = total, method

    def offer(self, costs: Costs, total: int, index: Mapping[int, int]) -> None:
        """An assignment of `costs`, whose entries sum to `total`."""
        with self._lock:
            if costs.constant + total < self.ceiling:
                self._keep_if_best(costs.original(index))
                self.ceiling = costs.constant + total - self.step + 1

    def suggest(self, index: Mapping[Label, int]) -> None:
        """An assignment of the given tables, before any method has started."""
        if self._objective.total(index) < min(self.upper, self._objective.worst):
            self._keep_if_best([index.get(label, 0) for label in self.labels])
            self.rescale()
            total = self._costs.total(dict(enumerate(index.get(x, 0) for x in self.labels)))
            self.ceiling = min(self.ceiling, total - self.step + 1)

    def count(self, method: str, held: int, width: int = 0, cells: int = 0, nodes: int = 0) -> None:
        """More work of a method, which now holds this many bytes."""
        with self._lock:
            self._held[method], work = held, self.work
            peak = max(work.peak_bytes, self.table_bytes + sum(self._held.values()))
            self.work = Work(max(work.width, width), work.cells + cells, peak, work.nodes + nodes)

    @property
    def _is_too_coarse(self) -> bool:
        return self._scale.too_coarse_for(self._magnitude)

    def _keep_if_best(self, values: Sequence[int]) -> None:
        entries = [array.item(*[values[v] for v in scope]) for scope, array in self._given]
        is_real = self._objective.encoded.numbers.top is None
        upper = math.fsum(entries) if is_real else sum(entries)
        if upper < self.upper:
            self.index, self.upper = dict(zip(self.labels, values, strict=True)), upper
            if is_real:
                self._magnitude = math.fsum(map(abs, entries)) or self._finest_entry()

    def _finest_entry(self) -> float:
        sizes = (np.abs(array[array != 0]) for _, array in self._given)
        return min(float(size.min(initial=math.inf)) for size in sizes)
