"""The shapes of a tree's arrays, and what follows from them: its nodes' time and memory."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from einsum_plans._display import format_bytes
from einsum_plans._errors import PlanTooLargeError
from einsum_plans._plans.cost_model import HOST, DeviceRates, HostRates
from einsum_plans._search import size_classes
from einsum_plans._search.branching.nodes import PASSES, Static
from einsum_plans._search.size_classes import class_below, size_class, table_class, value_class
from einsum_plans._tables.numbers import Numbers

# A step cannot be interrupted, so heavy nodes are taken fewer at a time.
_LONGEST_STEP_SECONDS = 0.4
# How many steps' worth of open nodes a pool has room for, and how many keep their messages.
_POOL_STEPS = 32
_RING_STEPS = 16
_MOST_RING_BYTES = 1 << 26
# While it is evaluated, a node's state exists about this many times.
_STATE_COPIES = 4
# Listing spare neighbours costs little beside the tables, unless the variables are many.
_FEW_VARIABLES, _USUAL_NEIGHBOURS = 512, 24


class Room(NamedTuple):
    """A pool holds `capacity` nodes, and the messages of `ring` of them. All take `bytes`."""

    footprint: Footprint
    static: Static
    capacity: int
    ring: int
    bytes: int
    step_seconds: float

    @property
    def free(self) -> int:
        """How many nodes a pool may start with."""
        return max((self.capacity - self.static.reserve) // 2, 1)


class Footprint(NamedTuple):
    """Each of the `variables` has so many `values` and listed `neighbours`.

    `stacks` are the shapes of the stacks of tables. They have so many `groups` in all, and the
    largest has `group_size` tables.
    """

    dtype: np.dtype
    top: int
    variables: int
    values: int
    neighbours: int
    stacks: tuple[tuple[int, ...], ...]
    groups: int
    group_size: int

    @property
    def cells(self) -> int:
        """The entries that one pass joins for one node."""
        return sum(math.prod(shape) * (2 * len(shape) - 3) for shape in self.stacks)

    @property
    def state(self) -> int:
        """The entries of one node's beliefs and messages."""
        messages = sum(shape[0] * sum(shape[1:]) for shape in self.stacks)
        return self.variables * self.values + messages

    def node_seconds(self, rates: HostRates | DeviceRates) -> float:
        work = self.cells * rates.join_byte + self.state * rates.state_byte
        return Numbers(self.dtype).itemsize * PASSES * work

    def size_class(self, rates: DeviceRates) -> Footprint:
        """The least class that holds it."""
        variables = size_classes.variable_class(self.variables)
        is_few = variables <= _FEW_VARIABLES
        return self._replace(
            variables=variables,
            values=value_class(self.values),
            neighbours=_USUAL_NEIGHBOURS if is_few else size_class(self.neighbours),
            stacks=tuple((table_class(n), *map(value_class, sizes)) for n, *sizes in self.stacks),
            # A CPU takes the tables one by one, whatever their groups.
            group_size=1 if rates.is_serial else size_class(self.group_size, 1),
        )

    def size_classes(self, rates: DeviceRates) -> Iterator[Footprint]:
        """Its own class, and then those that are one larger, whose programs would serve as well."""
        least = self.size_class(rates)
        more_tables = tuple((table_class(count + 1), *sizes) for count, *sizes in least.stacks)
        for stacks in (least.stacks, more_tables):
            for variables in (least.variables, size_classes.variable_class(least.variables + 1)):
                yield least._replace(variables=variables, stacks=stacks)

    def room(self, rates: HostRates | DeviceRates, memory: int, lanes: int) -> Room:
        """As close to `lanes` as time and memory allow."""
        each, itemsize = self.node_seconds(rates), Numbers(self.dtype).itemsize
        state, node = self.state * itemsize, 2 * (self.variables * self.values + 16)
        working = _STATE_COPIES * state
        if rates is HOST:
            joins = [
                min(count, self.group_size) * math.prod(sizes) for count, *sizes in self.stacks
            ]
            working += 2 * itemsize * max(joins, default=0)
        else:
            # The padded tables are a copy of their own.
            memory -= itemsize * sum(map(math.prod, self.stacks))
        while lanes > 2 and (lanes * each > _LONGEST_STEP_SECONDS or 3 * lanes * working > memory):
            lanes //= 2
        # Each split halves a range.
        depth = size_class(self.variables * (self.values - 1).bit_length() + 1, 1)
        ring = min(_RING_STEPS * lanes // 2, _MOST_RING_BYTES // state, memory // 4 // state)
        ring = class_below(max(ring, lanes), 1)
        left = memory - lanes * working - (ring + 1) * state
        fitting = max(class_below(max(left // node, 1)), min(depth, 64) + lanes)
        capacity = min(depth + _POOL_STEPS * lanes // 2, fitting)
        needed = memory - left + capacity * node
        if needed > memory:
            raise PlanTooLargeError(
                f"branch-and-bound needs {format_bytes(needed)} of memory for its nodes, but only "
                f"{format_bytes(max(memory, 0))} is left. Try a higher memory limit"
            )
        needed += 0 if rates is HOST else itemsize * sum(map(math.prod, self.stacks))
        static = Static(self.top, lanes, min(depth, capacity - lanes), self.group_size)
        seconds = PASSES * (self.groups + 4) * rates.group + lanes * each
        return Room(self, static, capacity, ring, needed, seconds)
