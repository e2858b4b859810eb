"""Filtering on an executor: a search for each slice, under the best total known when it starts."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from einsum_plans._orders.planner import Planner, is_searched
from einsum_plans._running.cuts import Cut, shallowest_cut
from einsum_plans._running.devices import first_device, portable_device
from einsum_plans._running.workers import Workers, usable_here
from einsum_plans._search.filtering import Filter
from einsum_plans._tables.network import Label, eliminate_in_order
from einsum_plans._tables.numbers import Numbers
from einsum_plans._watch import OutOfTime, Watch
from jadcop._planning import Preparation

# A worker stops early enough for its best assignment to arrive within the time limit.
_SHARE_OF_TIME = 0.9


@dataclass(frozen=True)
class _Searches:
    cut: Cut
    numbers: Numbers
    tables: Sequence[np.ndarray]
    order: Any
    seed: int
    memory: int
    may_eliminate: bool
    jit: Any
    device: Any


class _Found(NamedTuple):
    values: dict[Label, int] | None
    upper: float
    lower: float
    width: int
    cells: int
    peak_bytes: int


class SpreadFilter:
    """Stands in for a `Filter`, and has its attributes."""

    def __init__(self, prepared: Preparation, worst: float):
        self._prepared, self._worst = prepared, worst
        self._workers = Workers(prepared.options.executor)
        network = eliminate_in_order(prepared.scopes, prepared.sizes, prepared.planner.order)
        self._cut = shallowest_cut(network, self._workers.count)
        floor = sum(table.item(table.argmin()) for table in prepared.encoded.tables)
        self._lowers = [floor] * self._cut.count
        self.values: dict[Label, int] | None = None
        self.upper: float = math.inf
        self.ended_plainly = False
        self.width = self.cells = self.peak_bytes = 0

    @property
    def lower(self) -> float:
        return min(self.upper, *self._lowers)

    def solve(self, may_eliminate: bool) -> None:
        prepared, cut = self._prepared, self._cut
        options, encoded, watch = prepared.options, prepared.encoded, prepared.watch
        shared = _Searches(
            cut,
            encoded.numbers,
            encoded.tables,
            "auto" if is_searched(options.order) else prepared.planner.order,
            options.seed,
            self._workers.memory_each(options.memory_limit),
            may_eliminate,
            options.jit,
            portable_device(options.device),
        )
        tasks = (
            (number, min(self._worst, self.upper), _SHARE_OF_TIME * watch.remaining)
            for number in range(cut.count)
        )
        watch.begin("filtering", cut.count)
        best = cut.count
        for (number, _, _), found in self._workers.run(_search, shared, tasks, watch, queued=0):
            self._lowers[number] = max(self._lowers[number], found.lower)
            if found.values is not None and (found.upper, number) < (self.upper, best):
                self.values, self.upper, best = cut.index(number, found.values), found.upper, number
            self.width, self.cells = max(self.width, found.width), self.cells + found.cells
            self.peak_bytes = max(self.peak_bytes, found.peak_bytes)
            watch.tick(1)
        if self.lower < self.upper:
            raise OutOfTime


def _search(shared: _Searches, task: tuple[int, float, float]) -> _Found:
    number, worst, seconds = task
    scopes, sizes = shared.cut.network.scopes, shared.cut.network.sizes
    jit, device = usable_here(shared.jit, shared.device)
    watch = Watch(seconds)
    search = Filter(
        scopes,
        sizes,
        [np.array(view) for view in shared.cut.tables(shared.tables, number)],
        shared.numbers,
        Planner(scopes, sizes, (), shared.order, shared.seed, watch),
        worst=worst,
        memory=shared.memory,
        jit=jit,
        device=first_device(device),
        watch=watch,
    )
    with contextlib.suppress(OutOfTime):
        search.solve(shared.may_eliminate)
    counts = (search.width, search.cells, search.peak_bytes)
    return _Found(search.values, search.upper, search.lower, *counts)
