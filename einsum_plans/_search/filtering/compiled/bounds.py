"""The bounds of `filtering/bounds.py`, computed and kept on a device.

A table's last axis is the variable of the bucket that it goes to. So for any values of the other
variables, a join is a sum of short unbroken windows, one from each table.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from einsum_plans._kernels.xla_arrays import XlaArrays
from einsum_plans._plans.cost_model import rates_for
from einsum_plans._running.devices import Device
from einsum_plans._running.jitted import Jitted, compile_all, get, put, zeros
from einsum_plans._search.filtering.partition import Part, Partition
from einsum_plans._tables.network import Scope
from einsum_plans._tables.numbers import Array, Numbers
from einsum_plans._tables.table import Table
from einsum_plans._watch import Watch


class Memory(NamedTuple):
    """`tables` has the given ones and then the messages. `regrets` is (context, value).

    `worth[p]` is the least of each value in part p of the present bucket.
    """

    tables: Array
    regrets: Array
    worth: Array


class Join(NamedTuple):
    """Part `number` of `parts` has `count` contexts, whose regrets start at `first`.

    Context c reads member m from `starts[m] + steps[m] @ floor(c * scales)`.
    """

    number: Array
    parts: Array
    first: Array
    count: Array
    size: Array
    message: Array
    members: Array
    starts: Array
    steps: Array
    scales: Array


def rounded_up(count: int, least: int = 4) -> int:
    """To a few sizes, so that one round can use the programs of another."""
    return max(1 << (count - 1).bit_length(), least)


class DeviceBounds:
    """`firsts[variable]` has the row of `regrets` at which each of its bucket's parts starts."""

    def __init__(
        self,
        split: Partition,
        given: Sequence[Table],
        numbers: Numbers,
        sizes: Mapping[int, int],
        device: Device,
    ):
        self._split, self.sizes, self.device, self.top = split, sizes, device, numbers.infinity
        self.tile = min(rates_for(device.platform).tile, rounded_up(split.contexts, 64))
        self.values = max(sizes.values())
        position = {bucket.variable: at for at, bucket in enumerate(split.buckets)}
        parts = [part for bucket in split.buckets for part in bucket.parts]
        scopes = [tuple(sorted(table.scope, key=lambda v: -position[v])) for table in given]
        self._scopes: list[Scope] = scopes + [part.scope for part in parts]
        self._starts = np.cumsum([0, *map(self._entries, self._scopes)]).tolist()
        self._given = [table.spread(scope) for table, scope in zip(given, scopes, strict=True)]
        self.parts = rounded_up(max(len(bucket.parts) for bucket in split.buckets))
        self._members = rounded_up(max(len(part.members) for part in parts), 16)
        self._axes = -(-max(split.width, 1) // 4) * 4
        spare = self.tile + self.values
        self.shapes = Memory(
            jax.ShapeDtypeStruct((self._starts[-1] + spare,), numbers.dtype),
            jax.ShapeDtypeStruct((split.contexts + self.tile, self.values), numbers.dtype),
            jax.ShapeDtypeStruct((self.parts, self.values), numbers.dtype),
        )
        self.firsts: dict[int, list[int]] = {}

    def programs(self) -> list[Jitted]:
        static, examples = (
            (self.tile, self.top),
            (self.shapes, self._described(None, next(iter(self.sizes)), 0, 0, 0)),
        )
        return [Jitted.of(f, self.device.platform, static, examples, 0) for f in (_join, _send)]

    def compute(self, watch: Watch) -> tuple[jax.Array, int]:
        """The regrets, and the least total."""
        join, send = compile_all(self.device, self.programs())
        flat = np.zeros(self.shapes.tables.shape, self.shapes.tables.dtype)
        np.concatenate(self._given, axis=None, out=flat[: self._starts[len(self._given)]])
        memory = Memory(put(flat, self.device), *zeros(self.shapes[1:], self.device))
        made, first, constants = len(self._given), 0, []
        for variable, parts, _ in self._split.buckets:
            joins, self.firsts[variable] = [], []
            for number, part in enumerate(parts):
                described = self._described(part, variable, number, len(parts), first)
                joins.append(
                    put(described._replace(message=np.int32(self._starts[made])), self.device)
                )
                self.firsts[variable].append(first)
                made, first = made + 1, first + self._entries(part.scope)
                memory = join(memory, joins[-1])
            for part, described in zip(parts, joins, strict=True):
                memory, message = send(memory, described)
                if not part.scope:
                    constants.append(message)
            jax.block_until_ready(memory)
            watch.tick()
        return memory.regrets, sum(map(int, get(constants)))

    def _entries(self, scope: Scope) -> int:
        return math.prod([self.sizes[variable] for variable in scope])

    def _described(
        self, part: Part | None, variable: int, number: int, parts: int, first: int
    ) -> Join:
        members, scope = part or ((), ())
        starts, scales = np.zeros(self._members, np.int32), np.zeros(self._axes)
        steps = np.zeros((self._members, self._axes), np.int64)
        scales[: len(scope)] = [1 / self._entries(scope[at + 1 :]) for at in range(len(scope))]
        for row, member in enumerate(members):
            starts[row], own = self._starts[member], self._scopes[member]
            for at, other in enumerate(scope):
                # A variable's value is its quotient less so many times the quotient before.
                stride = self._entries(own[own.index(other) + 1 :]) if other in own else 0
                steps[row, at] += stride
                steps[row, at - 1] -= stride * self.sizes[other] * (at > 0)
        counts = (number, parts, first, self._entries(scope), self.sizes[variable], 0, len(members))
        return Join._make([*map(np.int32, counts), starts, steps.astype(np.int32), scales])


def _join(arrays: XlaArrays, tile: int, top: int, memory: Memory, join: Join) -> Memory:
    """Store a part's join where its regrets will be, and find what each value is worth in it."""
    values = memory.regrets.shape[1]

    def windows_at(tables: Array, places: Array) -> Array:
        axes = lax.GatherDimensionNumbers((1,), (), (0,))
        return lax.gather(tables, places, axes, (values,), mode="promise_in_bounds")

    def one_tile(start: Array, is_inside: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        contexts = start + jnp.arange(tile, dtype=np.int32) + np.float64(0.5)
        quotients = arrays.apart(lambda c: (c * join.scales[:, None]).astype(np.int32), contexts)

        def add_member(member: Array, total: Array) -> Array:
            places = arrays.apart(_places, arrays.row(join.steps, member), quotients)
            places = (arrays.row(join.starts, member) + places)[:, None]
            entries = arrays.apart(windows_at, memory.tables, places)
            return arrays.capped(total + entries.reshape(-1), top)

        absent = arrays.where(
            jnp.arange(values) < join.size, np.zeros((), memory.tables.dtype), top
        )
        # Flat, because only a long last axis is vectorised.
        total = arrays.repeat(join.members, add_member, jnp.tile(absent, tile)).reshape(
            tile, values
        )
        least = arrays.where(is_inside[:, None], total, top).min(axis=0)
        return arrays.put_window(state[0], total, join.first + start), jnp.minimum(state[1], least)

    worth = jnp.full(values, top, memory.worth.dtype)
    regrets, worth = arrays.over_tiles(join.count, tile, one_tile, (memory.regrets, worth))
    return Memory(memory.tables, regrets, arrays.put_window(memory.worth, worth[None], join.number))


def _places(steps: Array, digits: Array) -> Array:
    return functools.reduce(jnp.add, (steps[at] * digits[at] for at in range(len(steps))))


def _send(
    arrays: XlaArrays, tile: int, top: int, memory: Memory, join: Join
) -> tuple[Memory, Array]:
    """Give a part its even share of each value's worth, and split it into message and regrets."""
    is_part = jnp.arange(len(memory.worth))[:, None] < join.parts
    total = arrays.capped_sum(arrays.where(is_part, memory.worth, 0), top).astype(np.int64)
    share = arrays.where(total < top, (total + join.number) // join.parts, top)
    shift = share.astype(memory.worth.dtype) - arrays.row(memory.worth, join.number)

    def one_tile(start: Array, is_inside: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        old = arrays.apart(
            lambda regrets, at: arrays.window(regrets, at, tile), state[1], join.first + start
        )
        shifted = arrays.capped(old + shift, top)
        message = arrays.apart(lambda table: table.min(axis=1), shifted)
        regrets = arrays.where(is_inside[:, None], shifted - message[:, None], old)
        tables = arrays.put_window(state[0], message, join.message + start)
        return tables, arrays.put_window(state[1], regrets, join.first + start)

    tables, regrets = arrays.over_tiles(join.count, tile, one_tile, (memory.tables, memory.regrets))
    return Memory(tables, regrets, memory.worth), arrays.row(tables, join.message)
