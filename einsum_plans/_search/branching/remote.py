"""Dives on an executor's workers.

A task is some open nodes and a number of seconds. The worker sends back the best total that it
found and the nodes that are still open. Those of a task that is lost go back into the list.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from einsum_plans._plans.cost_model import HOST, LIMITS
from einsum_plans._running.devices import device_in_use
from einsum_plans._running.hardware import Hardware
from einsum_plans._search.branching.best_first import OpenList
from einsum_plans._search.branching.dives import Aim, Dive, Report
from einsum_plans._search.branching.nodes import Nodes
from einsum_plans._search.branching.tree import Tree
from einsum_plans._watch import Watch

_FIRST_TASK_SECONDS = 0.02
_TASKS_EACH = 4
_MOST_NODES = 1 << 11


class _Task(NamedTuple):
    number: int
    nodes: Nodes
    aim: Aim
    seconds: float


def dive_on_workers(
    tree: Tree,
    waiting: OpenList,
    aim: Callable[[], Aim],
    hardware: Hardware,
    watch: Watch,
) -> Iterator[Report]:
    """A few tasks for each worker. If one is lost, this raises WorkerError."""
    workers, out = hardware.workers, dict[int, Nodes]()

    def tasks() -> Iterator[_Task]:
        for number in range(_TASKS_EACH * workers.count):
            # While nodes are few, they come back soon to be shared out again.
            is_few = len(waiting) < 8 * workers.count
            count = min(-(-len(waiting) // max(workers.count - len(out), 1)), _MOST_NODES)
            if not len((nodes := waiting.take(count, aim().most)).bounds):
                return
            out[number] = nodes
            seconds = _FIRST_TASK_SECONDS if is_few else LIMITS.task_seconds
            yield _Task(number, nodes, aim(), seconds)

    try:
        for task, report in workers.run(_dive, (tree, hardware.for_worker()), tasks(), watch, 0):
            del out[task.number]
            waiting.add(report.nodes)
            yield report
    finally:
        for nodes in out.values():
            waiting.add(nodes)


def _dive(shared: tuple[Tree, Hardware], task: _Task) -> Report:
    tree, hardware = shared[0], shared[1].in_worker()
    is_compiled = hardware.jit and not tree.dtype.hasobject
    rates = hardware.rates if is_compiled else HOST
    footprint = tree.footprint.size_class(hardware.rates) if is_compiled else tree.footprint
    room = footprint.room(rates, hardware.memory, rates.lanes)
    dive = Dive(tree, room, device_in_use(hardware.chosen) if is_compiled else None)
    dive.load(task.nodes.at(slice(-room.free, None)))
    report = dive.run(max(int(task.seconds / room.step_seconds), 4), task.aim, tree.top)
    left = [task.nodes.at(slice(-room.free)), dive.give(dive.open_places(task.aim.most))]
    return report._replace(nodes=Nodes.joined(left))
