"""Filtering on an executor: a few variables are fixed, and each choice of values is a slice.

A round gives every open slice the same time, under the best total so far. A slice that is not done
by then reports its best assignment and its bound, and starts again in a longer round.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from einsum_plans._orders import Order
from einsum_plans._orders.planner import Planner
from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._running.cuts import Cut, shallowest_cut
from einsum_plans._running.hardware import Hardware
from einsum_plans._running.workers import Workers
from einsum_plans._search.filtering.method import NAME, Filtering
from einsum_plans._search.incumbent import Standing, Work
from einsum_plans._stops import OutOfTime
from einsum_plans._tables.network import eliminate_in_order
from einsum_plans._tables.objective import Index, objective_of
from einsum_plans._watch import Watch

_GROWTH = 4
# A worker stops early enough for its best assignment to arrive within the time limit.
_SHARE_OF_TIME = 0.9


@dataclass(frozen=True)
class _Slices:
    cut: Cut
    tables: list[np.ndarray]
    order: Order
    seed: int
    may_eliminate: bool
    hardware: Hardware


class _Task(NamedTuple):
    """Look for totals below `slack`, for so many counted seconds and at most `time_limit`."""

    number: int
    slack: int
    seconds: float
    time_limit: float


class _Found(NamedTuple):
    best: Index | None
    total: float
    lower: float
    work: Work


class SpreadFiltering:
    """Stands in for a `Filtering`."""

    def __init__(
        self,
        standing: Standing,
        planner: Planner | None,
        seed: int,
        hardware: Hardware,
        may_eliminate: bool,
        watch: Watch,
    ):
        assert hardware.executor is not None
        self._standing, self._watch, self._costs = standing, watch, standing.costs
        self._workers, costs = Workers(hardware.executor), self._costs
        number = standing.objective.number
        if planner is None:
            planner = Planner(costs.scopes, costs.sizes, (), "auto", seed, watch)
            order = list(planner.order)
        else:
            order = [number[label] for label in planner.order if number[label] in costs.sizes]
        cut = shallowest_cut(
            eliminate_in_order(costs.scopes, costs.sizes, order), self._workers.count
        )
        self._slices = _Slices(
            cut,
            [table.array for table in costs.flat.tables()],
            "auto" if planner.is_searching else order,
            planner.seed,
            may_eliminate,
            hardware.for_worker(self._workers.memory_each(hardware.memory_limit)),
        )
        self._lowers = [0] * cut.count
        self.next_seconds, self.seconds, self.proven = LIMITS.task_seconds, 0.0, 0

    def round(self) -> None:
        standing, costs, cut, watch = self._standing, self._costs, self._slices.cut, self._watch
        # Every slice gets the same limit, so that none depends on who finished first.
        slack = standing.ceiling - costs.constant
        waiting = [number for number, lower in enumerate(self._lowers) if lower < slack]
        tasks = (
            _Task(n, slack, self.next_seconds, _SHARE_OF_TIME * watch.remaining) for n in waiting
        )
        watch.begin("filtering", len(waiting))
        finds = []
        try:
            for task, found in self._workers.run(_search, self._slices, tasks, watch, queued=0):
                lower = int(min(found.lower, slack))
                self._lowers[task.number] = max(self._lowers[task.number], lower)
                if found.best is not None:
                    finds.append((int(found.total), task.number, found.best))
                standing.count(NAME, found.work.peak_bytes, found.work.width, found.work.cells)
                watch.tick(1)
        finally:
            if finds:
                _, number, index = min(finds)
                standing.offer(costs, costs.index(cut.index(number, index)))
            self.proven = costs.constant + min(self._lowers)
            standing.prove(self.proven, NAME)
        self.seconds, self.next_seconds = (
            self.seconds + self.next_seconds,
            _GROWTH * self.next_seconds,
        )

    def release(self) -> None:
        self._standing.count(NAME, 0)


def _search(slices: _Slices, task: _Task) -> _Found:
    scopes, sizes = slices.cut.network.scopes, slices.cut.network.sizes
    tables = [np.array(view) for view in slices.cut.tables(slices.tables, task.number)]
    objective = objective_of(scopes, sizes, tables, cutoff=task.slack)
    standing, watch = Standing(objective), Watch(task.time_limit)
    with contextlib.suppress(OutOfTime):
        planner = Planner(scopes, sizes, (), slices.order, slices.seed, watch)
        hardware = slices.hardware.in_worker()
        filtering = Filtering(standing, planner, slices.seed, hardware, slices.may_eliminate, watch)
        while not standing.is_settled and filtering.seconds < task.seconds:
            filtering.round()
    total, lower = objective.value(standing.upper), objective.value(standing.lower)
    if total is None or standing.index is None:
        return _Found(None, math.inf, math.inf if lower is None else lower, standing.work)
    return _Found(
        objective.labelled(standing.index), total, total if lower is None else lower, standing.work
    )
