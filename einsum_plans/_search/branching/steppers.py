"""Where steps are taken: how wide they are, how large their pools, and how long they take.

This file has the stepper that uses NumPy, and `compiled.py` the one that uses XLA.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from einsum_plans._display import format_bytes
from einsum_plans._errors import PlanTooLargeError
from einsum_plans._kernels.arrays import Arrays
from einsum_plans._plans.cost_model import HOST, DeviceRates, HostRates
from einsum_plans._search.branching.nodes import PASSES, Nodes, Orders, Pool, Sizes, Tally, search
from einsum_plans._search.branching.pools import exchange, pool_with
from einsum_plans._search.layout import Stacked

# A step cannot be interrupted, so heavy nodes are taken fewer at a time.
_LONGEST_STEP_SECONDS = 0.4
# How many steps' worth of open nodes a pool has room for, and how many keep their messages.
_POOL_STEPS = 128
_RING_STEPS = 32
_MOST_RING_BYTES = 1 << 26
# While it is evaluated, a node's state exists about this many times.
_STATE_COPIES = 4


def node_seconds(problem: Stacked, rates: HostRates | DeviceRates) -> float:
    itemsize = problem.numbers.itemsize
    joins = PASSES * problem.cells * rates.join_byte
    return itemsize * (joins + PASSES * problem.state_entries * rates.state_byte)


@dataclass(frozen=True)
class Room:
    """A pool holds `capacity` nodes, and the messages of `ring` of them. All take `bytes`."""

    sizes: Sizes
    capacity: int
    ring: int
    bytes: int

    @property
    def free(self) -> int:
        """How many nodes a pool may start with."""
        return max(self.capacity - self.sizes.reserve, 1)


def room_for(problem: Stacked, rates: HostRates | DeviceRates, memory: int, lanes: int) -> Room:
    """As close to `lanes` as time and memory allow."""
    state = problem.state_entries * problem.numbers.itemsize
    node = problem.unary.size + 16
    working = _STATE_COPIES * state
    if rates is HOST:
        working += 2 * problem.group_entries * problem.numbers.itemsize
    while lanes > 2 and (
        lanes * node_seconds(problem, rates) > _LONGEST_STEP_SECONDS or 3 * lanes * working > memory
    ):
        lanes //= 2
    # Rounded up, so that similar problems share a compiled program.
    depth = 1 << problem.depth.bit_length()
    ring = min(
        _RING_STEPS * lanes // 2, max(_MOST_RING_BYTES // state, lanes), memory // 4 // state
    )
    ring = max(ring, lanes)
    left = memory - lanes * working - (ring + 1) * state
    capacity = min(depth + _POOL_STEPS * lanes // 2, max(left // node, min(depth, 64) + lanes))
    needed = memory - left + capacity * node
    if needed > memory:
        raise PlanTooLargeError(
            f"branch-and-bound needs {format_bytes(needed)} of memory for its nodes, but only "
            f"{format_bytes(max(memory, 0))} is left. Try a higher memory limit"
        )
    sizes = Sizes(problem.top, lanes, min(depth, capacity - lanes), problem.group_size)
    return Room(sizes, capacity, ring, needed)


class Stepper:
    """Takes steps in NumPy. A pool that is passed in must not be used again."""

    def __init__(self, problem: Stacked, room: Room):
        self.problem, self.room = problem, room
        self.step_seconds = self._step_seconds(HOST)

    def fresh(self, nodes: Nodes) -> Pool:
        return pool_with(self.problem, nodes, self.room.capacity, self.room.ring)

    def run(self, pool: Pool, orders: Orders) -> tuple[Pool, Tally, np.ndarray]:
        """The new pool, and on the host its tally and the bounds of its nodes."""
        pool = search(Arrays(), self.room.sizes, self.problem, pool, orders)
        return pool, pool.tally, pool.nodes.bounds[: pool.tally.size]

    def exchange(
        self, pool: Pool, places: np.ndarray, gift: Nodes, count: int
    ) -> tuple[Pool, Nodes]:
        return exchange(Arrays(), self.room.sizes.top, pool, places, gift, np.int32(count))

    def waiting(self, pool: Pool, most: int) -> Nodes:
        """The pool's open nodes, on the host."""
        live, splits, bounds = (np.asarray(array)[: int(pool.tally.size)] for array in pool.nodes)
        return Nodes(live, splits, bounds).at(bounds <= most)

    def _step_seconds(self, rates: HostRates | DeviceRates) -> float:
        groups = sum(len(stack.groups) for stack in self.problem.stacks) + 4
        nodes = self.room.sizes.lanes * node_seconds(self.problem, rates)
        return PASSES * groups * rates.group + nodes
