"""Stacked tables of one structure, solved by elimination or by search, here or on workers."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from einsum_plans._orders.planner import OrderRequest
from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._running.batches.packing import member_seconds
from einsum_plans._running.batches.runner import BatchRunner
from einsum_plans._running.batches.structure import Structure, joined_costs
from einsum_plans._running.elimination import Elimination
from einsum_plans._running.hardware import Hardware
from einsum_plans._search.batches.frame import Frame
from einsum_plans._search.batches.racing import Race, predicted_seconds
from einsum_plans._search.batches.sources import StackedTables
from einsum_plans._search.run import Run
from einsum_plans._stops import OutOfTime
from einsum_plans._tables.objective import objective_of
from einsum_plans._watch import Watch

_TASKS_EACH = 4
_SCORED_ENTRIES = 1 << 20
# Elimination's time is sure, so a search must promise this gain; and a member must take so long.
_DOUBT, _QUICK_MEMBER_SECONDS = 10, 0.005


class Answers(NamedTuple):
    """Each has a first axis of members. One that is not `proven` has its best values so far.

    A member with no assignment has an infinite cost, and its values are -1.
    """

    costs: np.ndarray
    values: np.ndarray
    bounds: np.ndarray
    proven: np.ndarray

    @staticmethod
    def joined(parts: Sequence[Answers]) -> Answers:
        costs, values, bounds, proven = zip(*parts, strict=True)
        return Answers(
            joined_costs(costs),
            np.concatenate(values),
            joined_costs(bounds),
            np.concatenate(proven),
        )


def frame_of(structure: Structure) -> Frame:
    return Frame(structure.sizes or (1,), structure.scopes)


def search_seconds(structure: Structure, cells: int, hardware: Hardware) -> float:
    return predicted_seconds(frame_of(structure), cells, hardware)


def prefers_search(structure: Structure, elimination: Elimination, hardware: Hardware) -> bool:
    network = elimination.fitted.network
    each = (
        member_seconds(network, hardware.rates) if hardware.jit else elimination.seconds(hardware)
    )
    is_slow = member_seconds(network, hardware.rates) > _QUICK_MEMBER_SECONDS
    return is_slow and each > _DOUBT * search_seconds(structure, network.cells, hardware)


@dataclass(frozen=True, eq=False)
class StackedSolver:
    """With no `elimination` it searches, by `method`: "auto" or "branch-and-bound"."""

    structure: Structure
    hardware: Hardware
    elimination: BatchRunner | None
    method: str = "auto"
    seed: int = 0

    def __getstate__(self) -> dict[str, object]:
        return vars(replace(self))

    def __call__(self, tables: Iterable[ArrayLike], watch: Watch) -> Answers:
        """From tables with a leading axis of members. All share the time that `watch` has."""
        arrays = self.structure.stacked(tables)
        if not len(arrays[0]):
            values = np.zeros((0, len(self.structure.labels)), np.int32)
            return Answers(np.zeros(0, np.int64), values, np.zeros(0, np.int64), np.zeros(0, bool))
        watch.begin("solving the batch", len(arrays[0]))
        return (self._solve if self.hardware.executor is None else self._spread)(arrays, watch)

    @functools.cached_property
    def _race(self) -> Race:
        return Race(frame_of(self.structure), self.hardware, self.method != "auto", is_reused=True)

    @functools.cached_property
    def _in_worker(self) -> StackedSolver:
        elimination = self.elimination and self.elimination.in_worker()
        return replace(self, hardware=self.hardware.in_worker(), elimination=elimination)

    def _solve(self, arrays: Sequence[np.ndarray], watch: Watch) -> Answers:
        if self.elimination is None:
            return self._searched(arrays, watch)
        parts = []
        with contextlib.suppress(OutOfTime):
            for costs, values in self.elimination.blocks(arrays, watch):
                parts.append(Answers(costs, values, costs, np.ones(len(costs), bool)))
        if (done := sum(len(own.costs) for own in parts)) < len(arrays[0]):
            parts.append(self._searched([array[done:] for array in arrays], Watch(0)))
        return Answers.joined(parts)

    def _spread(self, arrays: Sequence[np.ndarray], watch: Watch) -> Answers:
        workers, each, members = self.hardware.workers, self.hardware.for_worker(), len(arrays[0])
        most = max(LIMITS.task_bytes * members // sum(array.nbytes for array in arrays), 1)
        length = min(most, math.ceil(members / (_TASKS_EACH * workers.count)))
        seconds = watch.time_limit / math.ceil(math.ceil(members / length) / workers.count)
        tasks = (
            (first, [array[first : first + length] for array in arrays], seconds)
            for first in range(0, members, length)
        )
        elimination = self.elimination and replace(self.elimination, hardware=each)
        sent, parts = replace(self, hardware=each, elimination=elimination), {}
        for (first, own, _), answers in workers.run(
            _solve_part, sent, tasks, watch.within(math.inf)
        ):
            parts[first] = answers
            watch.count(len(own[0]))
        return Answers.joined([parts[first] for first in sorted(parts)])

    def _searched(self, arrays: Sequence[np.ndarray], watch: Watch) -> Answers:
        structure, count = self.structure, len(arrays[0])
        sign, width = -1 if structure.maximise else 1, len(structure.labels)
        values, bounds = np.zeros((count, width), np.int32), np.full(count, -math.inf, object)
        proven, is_seen = np.zeros((2, count), bool)

        def keep(members: np.ndarray, found: np.ndarray) -> None:
            if (again := members[is_seen[members]]).size:
                new = found[is_seen[members]]
                costs = [sign * self._costs(arrays, again, own) for own in (values[again], new)]
                found = found.copy()
                found[is_seen[members]] = np.where(
                    (costs[0] < costs[1])[:, None], values[again], new
                )
            values[members], is_seen[members] = found, True

        def alone(member: int, seconds: float) -> bool:
            tables = structure.widened([array[member, ...] for array in arrays])
            objective = objective_of(
                structure.scopes,
                dict(enumerate(structure.sizes)),
                tables,
                maximise=structure.maximise,
                cutoff=structure.cutoff,
            )
            request = OrderRequest("auto", self.seed)
            found = Run(
                objective, self.method, request, self.hardware, watch.within(seconds)
            ).solution(None)
            if found.reason == "interrupt":
                raise KeyboardInterrupt
            keep(
                np.array([member]),
                np.array([[(found.index or {}).get(v, 0) for v in range(width)]], np.int32),
            )
            proven[member] = found.status != "limit"
            bounds[member] = max(bounds[member], sign * (found.bound or 0))
            return bool(proven[member])

        for outcome in self._race.run(StackedTables(structure, arrays), alone, watch):
            keep(outcome.members, outcome.values[:, :width])
            proven[outcome.members] = outcome.proven
            bounds[outcome.members] = np.maximum(bounds[outcome.members], outcome.bounds)
        costs = self._costs(arrays, np.arange(count), values)
        values[costs == structure.forbidden] = -1
        least = costs if proven.all() else np.where(proven, costs, _narrowed(sign * bounds))
        return Answers(costs, values, least, proven)

    def _costs(
        self, arrays: Sequence[np.ndarray], members: np.ndarray, values: np.ndarray
    ) -> np.ndarray:
        """From the caller's own tables, some members at a time."""
        length = max(_SCORED_ENTRIES // len(arrays), 1)
        pieces = (slice(at, at + length) for at in range(0, len(members), length))
        return joined_costs(
            [self.structure.costs(arrays, values[at], members[at]) for at in pieces]
        )


def _narrowed(bounds: np.ndarray) -> np.ndarray:
    """As floats, unless that would round one."""
    floats = bounds.astype(float)
    return floats if (floats == bounds).all() else bounds


def _solve_part(solver: StackedSolver, task: tuple[int, Sequence[np.ndarray], float]) -> Answers:
    return solver._in_worker._solve(task[1], Watch(task[2]))
