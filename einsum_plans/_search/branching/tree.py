"""The tree that is searched: its problem as arrays, and the time and memory that its nodes take."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from einsum_plans._display import format_bytes
from einsum_plans._errors import PlanTooLargeError
from einsum_plans._plans.cost_model import HOST, DeviceRates, HostRates
from einsum_plans._search.branching.nodes import PASSES, Nodes, Problem, Static
from einsum_plans._search.branching.variable_order import neighbours_in
from einsum_plans._search.costs import Costs
from einsum_plans._search.layout import Layout, Prices
from einsum_plans._search.mplp import largest_group, number_type, stacked
from einsum_plans._tables.numbers import Numbers

# Each stack is compiled on its own, and a group's joins are stored for every node.
_PRICES = Prices(stack=0.25, most_entries=1 << 12, is_even=True)
# Python's integers are large, and nothing is compiled for them.
_WIDE_PRICES = Prices(most_entries=1 << 7, is_even=True)
# A step cannot be interrupted, so heavy nodes are taken fewer at a time.
_LONGEST_STEP_SECONDS = 0.4
# How many steps' worth of open nodes a pool has room for, and how many keep their messages.
_POOL_STEPS = 128
_RING_STEPS = 32
_MOST_RING_BYTES = 1 << 26
# While it is evaluated, a node's state exists about this many times.
_STATE_COPIES = 4


class Room(NamedTuple):
    """A pool holds `capacity` nodes, and the messages of `ring` of them. All take `bytes`."""

    static: Static
    capacity: int
    ring: int
    bytes: int
    step_seconds: float

    @property
    def free(self) -> int:
        """How many nodes a pool may start with."""
        return max((self.capacity - self.static.reserve) // 2, 1)


class Tree:
    """Its totals are those of the costs, less their constant and times `factor`. All are below
    `top`. Its variables are the costs' `variables`, numbered from zero.
    """

    def __init__(self, costs: Costs):
        layout = Layout(costs.flat, _WIDE_PRICES if costs.is_wide else _PRICES)
        self.dtype, self.top = number_type(costs)
        # Costs are halved as they are shared out, so they are made as fine as the type allows.
        self.factor, self.variables = self.top // costs.slack, layout.variables
        numbers = stacked(layout, costs, self.factor)
        self.problem = Problem(layout.stacks, neighbours_in(layout, costs), numbers)
        self._live = (numbers.unary < self.top).reshape(len(self.variables), -1)
        self.even_boosts = np.ones(len(self.variables), np.float32)
        self.arity = max([2, *(tables.ndim - 1 for tables in numbers.tables)])
        # The entries that one pass joins for one node, and those of its beliefs and messages.
        self.cells = sum(tables.size * (2 * tables.ndim - 3) for tables in numbers.tables)
        self._state = self._live.size + sum(own.size for own in numbers.beliefs().messages)
        self._itemsize = Numbers(self.dtype).itemsize

    def root(self) -> Nodes:
        """The whole problem, split so that one child is empty."""
        return Nodes(self._live[None], np.zeros((1, 2), np.int32), np.zeros(1, self.dtype))

    def blank(self, count: int) -> Nodes:
        return Nodes(*(np.zeros((count, *own.shape[1:]), own.dtype) for own in self.root()))

    def node_seconds(self, rates: HostRates | DeviceRates) -> float:
        work = self.cells * rates.join_byte + self._state * rates.state_byte
        return self._itemsize * PASSES * work

    def room(self, rates: HostRates | DeviceRates, memory: int, lanes: int) -> Room:
        """As close to `lanes` as time and memory allow."""
        stacks, each = self.problem.stacks, self.node_seconds(rates)
        state, node = self._state * self._itemsize, 2 * (self._live.size + 16)
        working = _STATE_COPIES * state
        if rates is HOST:
            pairs = zip(stacks, self.problem.costs.tables, strict=True)
            joins = [tables[: largest_group([stack])].size for stack, tables in pairs]
            working += 2 * self._itemsize * max(joins, default=0)
        while lanes > 2 and (lanes * each > _LONGEST_STEP_SECONDS or 3 * lanes * working > memory):
            lanes //= 2
        # Each split halves a range. Rounded up, so that similar problems share a compiled program.
        depth = 1 << (len(self._live) * (self._live.shape[1] - 1).bit_length()).bit_length()
        ring = min(_RING_STEPS * lanes // 2, _MOST_RING_BYTES // state, memory // 4 // state)
        ring = max(ring, lanes)
        left = memory - lanes * working - (ring + 1) * state
        capacity = min(depth + _POOL_STEPS * lanes // 2, max(left // node, min(depth, 64) + lanes))
        needed = memory - left + capacity * node
        if needed > memory:
            raise PlanTooLargeError(
                f"branch-and-bound needs {format_bytes(needed)} of memory for its nodes, but only "
                f"{format_bytes(max(memory, 0))} is left. Try a higher memory limit"
            )
        static = Static(self.top, lanes, min(depth, capacity - lanes), largest_group(stacks))
        groups = sum(len(stack.groups) for stack in stacks) + 4
        return Room(static, capacity, ring, needed, PASSES * groups * rates.group + lanes * each)
