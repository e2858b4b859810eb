"""Filtering on an executor: a few variables are fixed, and each choice of values is a slice.

A round gives every open slice the same time, under the best total so far. A slice that is not done
by then reports its best assignment and its bound, and starts again in a longer round.
"""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

import numpy as np

from einsum_plans._orders.planner import OrderRequest, Planner
from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._running.cuts import Cut, shallowest_cut
from einsum_plans._running.hardware import Hardware
from einsum_plans._search.filtering.method import Filtering
from einsum_plans._search.incumbent import Incumbent, Work
from einsum_plans._search.method import Search, Turn
from einsum_plans._search.scheduler import Scheduler
from einsum_plans._search.simplifying.method import Simplifying
from einsum_plans._stops import OutOfTime
from einsum_plans._tables.network import eliminate_in_order
from einsum_plans._tables.objective import Index, objective_of
from einsum_plans._watch import Watch

_GROWTH = 4
# A worker stops early enough for its best assignment to arrive within the time limit.
_SHARE_OF_TIME = 0.9


class _Slices(NamedTuple):
    cut: Cut
    tables: list[np.ndarray]
    request: OrderRequest
    hardware: Hardware


class _Task(NamedTuple):
    """Look for totals below `slack`, for so many counted seconds and at most `time_limit`."""

    number: int
    slack: int
    seconds: float
    time_limit: float


class _Found(NamedTuple):
    best: Index | None
    lower: float
    work: Work


class SpreadFiltering(Filtering):
    """Its first rounds run here, since workers take seconds to report and many problems end."""

    _slices: _Slices | None = None

    def advance(self, turn: Turn) -> float:
        planner = self.ordering.planner
        if self._slices is None and planner and self.hardware.executor is not None:
            is_large = planner.cells >= LIMITS.sending_cells
            if is_large and self.seconds >= LIMITS.unspread_seconds:
                self._slices = self._cut(planner, turn.watch)
        return self._round(self._slices, turn.watch) if self._slices else super().advance(turn)

    def _cut(self, planner: Planner, watch: Watch) -> _Slices:
        self.release()
        self._whole = costs = self.incumbent.costs
        request = OrderRequest("auto", planner.seed)
        if not planner.is_searching:
            request = request._replace(order=self.ordering.planned(costs))
        planned = Planner(costs.scopes, costs.sizes, (), request, watch).order
        network = eliminate_in_order(costs.scopes, costs.sizes, planned)
        cut = shallowest_cut(network, self.hardware.workers.count)
        self._lowers, self._task_seconds = [0] * cut.count, LIMITS.task_seconds / _GROWTH
        tables = [table.array for table in costs.flat.tables()]
        return _Slices(cut, tables, request, self.hardware.for_worker())

    def _round(self, slices: _Slices, watch: Watch) -> float:
        self._task_seconds *= _GROWTH
        costs, seconds = self._whole, self._task_seconds
        # Every slice gets the same limit, so that none depends on who finished first.
        slack = self.incumbent.ceiling - costs.constant
        waiting = [number for number, lower in enumerate(self._lowers) if lower < slack]
        tasks = (_Task(n, slack, seconds, _SHARE_OF_TIME * watch.remaining) for n in waiting)
        watch.begin("filtering", len(waiting))
        finds = {}
        try:
            for task, found in self.hardware.workers.run(_search, slices, tasks, watch, queued=0):
                lower = int(min(found.lower, slack))
                self._lowers[task.number] = max(self._lowers[task.number], lower)
                if found.best is not None:
                    finds[task.number] = slices.cut.index(task.number, found.best)
                self.count(found.work.peak_bytes, found.work.width, found.work.cells)
                watch.tick(1)
        finally:
            for number in sorted(finds):
                self.offer(costs, costs.index(finds[number]))
            self.prove(costs.constant + min(self._lowers))
        return seconds


def _search(slices: _Slices, task: _Task) -> _Found:
    scopes, sizes = slices.cut.network.scopes, slices.cut.network.sizes
    tables = [np.array(view) for view in slices.cut.tables(slices.tables, task.number)]
    objective = objective_of(scopes, sizes, tables, cutoff=task.slack)
    incumbent, watch = Incumbent(objective), Watch(task.time_limit)
    with contextlib.suppress(OutOfTime):
        planner = Planner(scopes, sizes, (), slices.request, watch)
        search = Search(
            incumbent, slices.hardware.in_worker(), planner.seed, planner, is_named=True
        )
        Scheduler(search, (Simplifying, Filtering), watch).run(task.seconds)
    lower, best = objective.value(incumbent.lower), incumbent.index
    labelled = None if best is None else objective.labelled(best)
    return _Found(labelled, math.inf if lower is None else lower, incumbent.work)
