"""A dive whose subtrees are searched by an executor's workers.

A task is some open nodes and a few seconds' worth of steps. The worker sends back the best total
that it found and the nodes that are still open. Until then the nodes stay on record here, so those
of a lost task are simply given out again.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from einsum_plans._errors import WorkerError
from einsum_plans._plans.cost_model import HOST, LIMITS
from einsum_plans._running.devices import device_in_use
from einsum_plans._running.hardware import Hardware
from einsum_plans._running.workers import Workers
from einsum_plans._search.branching.best_first import Dive, Report
from einsum_plans._search.branching.nodes import Nodes
from einsum_plans._search.branching.steppers import Stepper, room_for
from einsum_plans._search.layout import Stacked

_FIRST_TASK_SECONDS = 0.02


@dataclass(frozen=True)
class _Shared:
    problem: Stacked
    gain: int
    hardware: Hardware


class _Task(NamedTuple):
    number: int
    nodes: Nodes
    most: int
    seconds: float


class RemoteDive:
    """Stands in for a `Dive`. If the executor breaks for good, `advance` raises WorkerError."""

    bytes = 0

    def __init__(
        self, problem: Stacked, nodes: Nodes, most: int, gain: int, workers: Workers, each: Hardware
    ):
        self._problem, self._nodes, self.most, self.workers = problem, nodes, most, workers
        self._run = workers.open(_search, _Shared(problem, gain, each))
        self._out: dict[int, Nodes] = {}
        self._losses = self._tasks = self.nodes = 0

    @property
    def _count(self) -> int:
        return self.workers.count

    @property
    def lower(self) -> int:
        return min([self.most + 1, *self.waiting().bounds.tolist()])

    @property
    def is_finished(self) -> bool:
        return self.lower > self.most

    def advance(self) -> Report:
        found, best, nodes = self._problem.top, np.zeros(0, np.int32), 0
        self._give_out()
        try:
            for task, (report, left) in self._run.finished():
                del self._out[task.number]
                self._nodes, self._losses = Nodes.joined([self._nodes, left]), 0
                if report.found < found:
                    found, best = report.found, report.best
                nodes += report.nodes
                # A later one may be lost, and this one's find must not go with it.
                break
        except WorkerError:
            self._losses += 1
            if self._losses > 2 * self._count:
                raise
            for number in self._out.keys() - {task.number for task in self._run.pending.values()}:
                self._nodes = Nodes.joined([self._nodes, self._out.pop(number)])
        self.nodes += nodes
        return Report(found, best, nodes)

    def waiting(self) -> Nodes:
        nodes = Nodes.joined([self._nodes, *self._out.values()])
        return nodes.at(nodes.bounds <= self.most)

    def close(self) -> None:
        self._run.close()

    def _give_out(self) -> None:
        self._nodes = self._nodes.at(self._nodes.bounds <= self.most)
        while (idle := self._count - len(self._out)) > 0 and (count := len(self._nodes.bounds)):
            # The newest nodes are the deepest, and taking those keeps the record short.
            is_taken = np.zeros(count, bool)
            is_taken[::-idle][: self._problem.depth * 16] = True
            # While nodes are few, they come back soon to be shared out again.
            seconds = LIMITS.task_seconds if count >= 8 * self._count else _FIRST_TASK_SECONDS
            task = _Task(self._tasks, self._nodes.at(is_taken), self.most, seconds)
            self._run.submit(task)
            self._out[task.number], self._nodes = task.nodes, self._nodes.at(~is_taken)
            self._tasks += 1


def _search(shared: _Shared, task: _Task) -> tuple[Report, Nodes]:
    problem, hardware = shared.problem, shared.hardware.in_worker()
    stepper: Stepper
    if hardware.jit and not problem.unary.dtype.hasobject:
        from einsum_plans._search.branching.compiled import XlaStepper

        room = room_for(problem, hardware.rates, hardware.memory, hardware.rates.lanes)
        stepper = XlaStepper(problem, room, device_in_use(hardware.chosen), may_exchange=False)
    else:
        stepper = Stepper(problem, room_for(problem, HOST, hardware.memory, HOST.lanes))
    first = max(len(task.nodes.bounds) - stepper.room.free, 0)
    dive = Dive([stepper], task.nodes.at(slice(first, None)), task.most)
    report = dive.advance(max(int(task.seconds / stepper.step_seconds), 4), shared.gain)
    return report, Nodes.joined([task.nodes.at(slice(first)), dive.waiting()])
