"""A dive: a depth-first search below some nodes, in one pool, in NumPy or on one device."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from einsum_plans._errors import PlanTooLargeError
from einsum_plans._running.devices import Device
from einsum_plans._running.loops import Loop
from einsum_plans._running.readiness import Jitted, Shaped
from einsum_plans._search.branching.footprint import Footprint, Room
from einsum_plans._search.branching.nodes import Limits, Nodes, Pool, Problem, Tally, search
from einsum_plans._search.branching.tree import Tree
from einsum_plans._search.branching.variable_order import Neighbours
from einsum_plans._search.layout import Stack
from einsum_plans._search.mplp import Beliefs, Stacked
from einsum_plans._search.size_classes import padded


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


def program_for(room: Room, device: Device | None) -> Jitted:
    """What a dive in this room runs. Asking builds no array, and does not import JAX."""
    footprint, numbers = room.footprint, room.footprint.dtype
    variables, values = footprint.variables, footprint.values
    whole, listed = np.dtype(np.int32), (variables, footprint.neighbours)
    problem = Problem(
        tuple(
            Stack(Shaped((count, len(sizes)), whole), Shaped((count + 1,), whole))
            for count, *sizes in footprint.stacks
        ),
        Neighbours(Shaped(listed, whole), Shaped(listed, np.dtype(np.int16))),
        Stacked(
            Shaped((variables * values,), numbers),
            tuple(Shaped(shape, numbers) for shape in footprint.stacks),
        ),
    )
    limits = _limits(footprint, 0, Aim(0, 0, np.ones(variables, np.float32)), 0, False)
    return Jitted.of(search, device, (room.static,), (problem, _pool(room, Shaped), limits), True)


class Dive:
    """Making one on a device loads or compiles it. `bounds` is (node,), for those on its stack.

    Its room may be for more variables and values than the tree has. Nodes are padded as they come
    in, and cut back as they go out.
    """

    def __init__(self, tree: Tree, room: Room, device: Device | None = None):
        self.tree, self.room = tree, room
        problem, pool = tree.padded_to(room.footprint), _pool(room, np.zeros)
        pool.saved.values[-1] = problem.costs.unary
        examples = (pool, _limits(room.footprint, 0, Aim(0, 0, tree.even_boosts), 0, False))
        self._run = Loop(search, (room.static,), problem, examples, device, is_hurried=True)
        self._pool, self.bounds = pool, pool.nodes.bounds[:0]
        # Whether a sample has left out any node.
        self.is_thinned = False

    def load(self, nodes: Nodes) -> None:
        """Drop what is on the stack, and start below these. The last goes first."""
        count, variables, values = nodes.live.shape
        stack, (owners, tally) = _nodes(self.room, np.zeros), _emptied(self.room, count)
        stack.live[:count, :variables, :values] = nodes.live
        stack.live[:count, variables:, 0] = True
        stack.splits[:count], stack.bounds[:count] = nodes.splits, nodes.bounds
        self._pool = self._pool._replace(nodes=stack, owners=owners, tally=tally)
        self.bounds = nodes.bounds

    def run(self, steps: int, aim: Aim, park: int, is_sample: bool = False) -> Report:
        """It hands back the nodes whose bounds are above `park`."""
        pool = self._run(self._pool, _limits(self.room.footprint, steps, aim, park, is_sample))
        tally, bounds = self._run.get((pool.tally, pool.nodes.bounds))
        if tally.has_overflowed:
            raise PlanTooLargeError(
                "branch-and-bound's stack outgrew the memory limit. Try a higher one"
            )
        parked = self._run.get(pool.parked) if tally.parked else self.tree.root()
        self._pool = pool._replace(tally=pool.tally._replace(parked=np.int32(0)))
        self.bounds, self.is_thinned = bounds[: tally.size], tally.weight > 1
        parked, real = self._cut_back(parked, np.arange(tally.parked)), len(self.tree.variables)
        found, evaluated = int(tally.found), float(tally.evaluated)
        return Report(found, tally.best[:real], evaluated, tally.failures[:real], parked)

    def give(self, places: np.ndarray) -> Nodes:
        """Hand over some nodes. They stay as dead ones, so that the others keep their messages."""
        if not len(places):
            return self.tree.root().at(places)
        nodes = self._run.get(self._pool.nodes)
        given = self._cut_back(nodes, places)
        nodes.bounds[places] = self.tree.top
        self._pool = self._pool._replace(nodes=self._pool.nodes._replace(bounds=nodes.bounds))
        self.bounds = nodes.bounds[: len(self.bounds)]
        return given

    def open_places(self, most: int) -> np.ndarray:
        return np.flatnonzero(self.bounds <= most)

    def _cut_back(self, nodes: Nodes, places: np.ndarray) -> Nodes:
        footprint = self.tree.footprint
        return nodes._replace(live=nodes.live[:, : footprint.variables, : footprint.values]).at(
            places
        )


# It makes an array, or what stands for one, from a shape and a type.
_Blank = Callable[[tuple[int, ...], np.dtype], Any]


def _pool(room: Room, blank: _Blank) -> Pool:
    footprint, rows = room.footprint, room.ring + 1
    values = blank((rows, footprint.variables * footprint.values), footprint.dtype)
    messages = [blank((rows, n, sum(sizes)), footprint.dtype) for n, *sizes in footprint.stacks]
    nodes = _nodes(room, blank), _nodes(room, blank)
    return Pool(*nodes, Beliefs(values, tuple(messages)), *_emptied(room, 0))


def _nodes(room: Room, blank: _Blank) -> Nodes:
    footprint, count = room.footprint, room.capacity
    live = blank((count, footprint.variables, footprint.values), np.dtype(bool))
    return Nodes(live, blank((count, 2), np.dtype(np.int32)), blank((count,), footprint.dtype))


def _emptied(room: Room, size: int) -> tuple[np.ndarray, Tally]:
    """A pool's `owners` and `tally`, when no node has messages of its own."""
    footprint = room.footprint
    tally = Tally(
        size=np.int32(size),
        parked=np.int32(0),
        found=np.asarray(footprint.top, footprint.dtype),
        best=np.zeros(footprint.variables, np.int32),
        failures=np.zeros(footprint.variables, np.int32),
        evaluated=np.float32(0),
        weight=np.float32(1),
        has_overflowed=np.False_,
    )
    return np.full(room.ring, -1, np.int32), tally


def _limits(footprint: Footprint, steps: int, aim: Aim, park: int, is_sample: bool) -> Limits:
    totals = [min(total, footprint.top) for total in (aim.most, park, aim.gain)]
    most, parked, gain = (np.asarray(total, footprint.dtype) for total in totals)
    boosts = padded(aim.boosts, [footprint.variables])
    return Limits(np.int32(steps), most, parked, gain, np.bool_(is_sample), boosts)
