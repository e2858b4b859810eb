"""A dive: a depth-first search below some nodes, in one pool, in NumPy or on one device."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from einsum_plans._errors import PlanTooLargeError
from einsum_plans._running.devices import Device
from einsum_plans._running.loops import Loop
from einsum_plans._search.branching.nodes import Limits, Nodes, Pool, Tally, search
from einsum_plans._search.branching.tree import Room, Tree
from einsum_plans._search.mplp import Beliefs


class Aim(NamedTuple):
    """Totals up to `most` matter, and after a find only those `gain` lower. See `Limits`."""

    most: int
    gain: int
    boosts: np.ndarray


class Report(NamedTuple):
    """The least total found (or `top`) with its values, as in a `Tally`; and nodes handed back."""

    found: int
    best: np.ndarray
    evaluated: float
    failures: np.ndarray
    nodes: Nodes


class Dive:
    """Making one on a device compiles it. `bounds` is (node,), for the nodes on its stack."""

    def __init__(self, tree: Tree, room: Room, device: Device | None = None):
        self.tree, self.room = tree, room
        root = tree.problem.costs.beliefs()
        rows = [np.zeros((room.ring + 1, *a.shape[:-1]), a.dtype) for a in (root[0], *root[1])]
        rows[0][-1] = root.values[:, 0]
        nodes = (tree.blank(room.capacity), tree.blank(room.capacity))
        pool = Pool(*nodes, Beliefs(rows[0], tuple(rows[1:])), *self._emptied(0))
        examples = (pool, self._limits(0, Aim(0, 0, tree.even_boosts), 0, False))
        self._run = Loop(search, (room.static,), tree.problem, examples, device, is_hurried=True)
        self._pool, self.bounds = self._run.put(pool), pool.nodes.bounds[:0]
        # Whether a sample has left out any node.
        self.is_thinned = False

    def load(self, nodes: Nodes) -> None:
        """Drop what is on the stack, and start below these. The last goes first."""
        stack, (owners, tally) = self.tree.blank(self.room.capacity), self._emptied(len(nodes[0]))
        for array, own in zip(stack, nodes, strict=True):
            array[: len(own)] = own
        self._pool = self._pool._replace(nodes=stack, owners=owners, tally=tally)
        self.bounds = nodes.bounds

    def run(self, steps: int, aim: Aim, park: int, is_sample: bool = False) -> Report:
        """It hands back the nodes whose bounds are above `park`."""
        pool = self._run(self._pool, self._limits(steps, aim, park, is_sample))
        tally, bounds = self._run.get((pool.tally, pool.nodes.bounds))
        if tally.has_overflowed:
            raise PlanTooLargeError(
                "branch-and-bound's stack outgrew the memory limit. Try a higher one"
            )
        parked = self._run.get(pool.parked) if tally.parked else self.tree.blank(0)
        self._pool = pool._replace(tally=tally._replace(parked=np.int32(0)))
        self.bounds, self.is_thinned = bounds[: tally.size], tally.weight > 1
        parked = parked.at(np.arange(tally.parked))
        return Report(int(tally.found), tally.best, float(tally.evaluated), tally.failures, parked)

    def give(self, places: np.ndarray) -> Nodes:
        """Hand over some nodes. They stay as dead ones, so that the others keep their messages."""
        nodes = self._run.get(self._pool.nodes)
        given = nodes.at(places)
        nodes.bounds[places] = self.tree.top
        self._pool = self._pool._replace(nodes=self._pool.nodes._replace(bounds=nodes.bounds))
        self.bounds = nodes.bounds[: len(self.bounds)]
        return given

    def open_places(self, most: int) -> np.ndarray:
        return np.flatnonzero(self.bounds <= most)

    def _emptied(self, size: int) -> tuple[np.ndarray, Tally]:
        """A pool's `owners` and `tally`, when no node has messages of its own."""
        tally = Tally(
            size=np.int32(size),
            parked=np.int32(0),
            found=np.asarray(self.tree.top, self.tree.dtype),
            best=np.zeros(len(self.tree.variables), np.int32),
            failures=np.zeros(len(self.tree.variables), np.int32),
            evaluated=np.float32(0),
            weight=np.float32(1),
            has_overflowed=np.False_,
        )
        return np.full(self.room.ring, -1, np.int32), tally

    def _limits(self, steps: int, aim: Aim, park: int, is_sample: bool) -> Limits:
        totals = [min(total, self.tree.top) for total in (aim.most, park, aim.gain)]
        most, parked, gain = (np.asarray(total, self.tree.dtype) for total in totals)
        return Limits(np.int32(steps), most, parked, gain, np.bool_(is_sample), aim.boosts)
