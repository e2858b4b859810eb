"""MPLP++, the dual ascent behind cost shifting and branching's bound (Tourani and others, 2018).

It is of one family with min-sum diffusion and soft arc consistency, and updates a table at a time.
A node has a belief for each value, and a message from each table to each value of its variables.
A message is cost that has been moved out of the table and into the belief. The invariant is that
no table has given more than it has: for live values x and y,

    table[x, y] - message[x] - message[y] >= 0.

Every assignment thus costs at least the sum of its values' beliefs, and the sum of each variable's
least belief is a lower bound. An update takes back a table's messages, and shares out anew what the
table and its variables' other beliefs cost together. With

    table = [[0, 4],    beliefs of x = [6, 0]
             [4, 4]]    beliefs of y = [0, 0]

the bound is 0. Together, x's values cost at least [6, 4]. It takes half, [3, 2]; y then takes all
that is left for its values, [2, 2]; and x takes any rest, ending at [4, 2]. The bound is now 4.

All numbers are integers, so the invariant holds exactly however halves are rounded. Arrays have a
last axis of nodes. A dead value has the belief `top`, and no message exceeds `top`. For k axes,
that keeps every sum within 2k times `top`, which the number type holds.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._plans.cost_model import DeviceRates
from einsum_plans._search.costs import Costs
from einsum_plans._search.layout import Layout, Stack
from einsum_plans._tables.numbers import Array

if TYPE_CHECKING:
    from einsum_plans._kernels.xla_arrays import XlaArrays

# An array for each axis of a table.
Axes = Sequence[Array]


class Beliefs(NamedTuple):
    """`values` is (place, node). A stack's `messages` are (table, its axes' values, node)."""

    values: Array
    messages: tuple[Array, ...]


class Stacked(NamedTuple):
    """The costs in a layout. `unary` is (place,), and a stack's `tables` are (table, *values).

    A value that is dead or padding costs `top`, and an entry that is forbidden twice as much.
    """

    unary: Array
    tables: tuple[Array, ...]

    def beliefs(self) -> Beliefs:
        """Of one node, before any message."""
        shapes = [(len(own), sum(own.shape[1:]), 1) for own in self.tables]
        messages = tuple(np.zeros(shape, self.unary.dtype) for shape in shapes)
        return Beliefs(self.unary[:, None].copy(), messages)


def top_of(kind: np.dtype, arity: int) -> int:
    return int(np.iinfo(kind).max) // (2 * max(2, arity))


def number_type(costs: Costs) -> tuple[np.dtype, int]:
    """The narrowest type whose `top` reaches the slack, and that `top`."""
    for kind in map(np.dtype, (np.int16, np.int32, np.int64)):
        if (top := top_of(kind, costs.flat.scopes.shape[1])) >= costs.slack and not costs.is_wide:
            return kind, top
    return np.dtype(object), costs.slack


def stacked(layout: Layout, costs: Costs, factor: int = 1) -> Stacked:
    """With every cost multiplied by `factor`."""
    (dtype, top), flat = number_type(costs), costs.flat

    def scaled(entries: np.ndarray, forbidden: int = 2 * top) -> np.ndarray:
        found = np.minimum(entries, costs.slack).astype(dtype) * factor
        return np.where(entries < costs.slack, found, forbidden)

    unary = np.full(layout.widths.sum(), top, dtype)
    unary[layout.places] = scaled(costs.unary()[(flat.degrees > 0).repeat(flat.sizes)], top)
    return Stacked(unary, layout.stacked(flat, scaled, np.asarray(2 * top, dtype)))


def pass_messages(
    arrays: Arrays,
    stacks: Sequence[Stack],
    tables: Sequence[Array],
    beliefs: Beliefs,
    top: int,
    group_size: int,
) -> Beliefs:
    """Update every table once. An accelerator takes groups as windows of `group_size` tables.

    Tables with one more axis than their stack's differ from node to node.
    """
    values, messages = beliefs.values, []
    for stack, entries, own in zip(stacks, tables, beliefs.messages, strict=True):
        if entries.ndim == 1 + stack.firsts.shape[1]:
            entries = entries[..., None]
        if not arrays.is_compiled:
            values, own = _by_groups(arrays, stack, entries, values, own, top)
        elif (traced := cast("XlaArrays", arrays)).is_serial:
            values, own = _by_tables(traced, stack, entries, values, own, top)
        else:
            values, own = _by_windows(traced, stack, entries, values, own, top, group_size)
        messages.append(own)
    return Beliefs(values, tuple(messages))


def tightened(
    arrays: Arrays,
    problem: tuple[Sequence[Stack], Sequence[Array], int, int],
    passes: int,
    variables: int,
    nodes: tuple[Beliefs, Array],
    most: Array,
) -> tuple[Beliefs, Array]:
    """The nodes' beliefs and bounds after some passes, for variables with equally many places.

    `problem` has the stacks, tables, top and group size of `pass_messages`.
    A value dies once choosing it would lift the bound above `most`.
    """
    stacks, tables, top, group_size = problem

    def one_pass(_: Array, state: tuple[Beliefs, Array]) -> tuple[Beliefs, Array]:
        beliefs = pass_messages(arrays, stacks, tables, state[0], top, group_size)
        values = beliefs.values.reshape(variables, -1, len(state[1]))
        least = values.min(axis=1)
        bound = arrays.capped_sum(least, top)
        is_dead = values > (most - bound + least)[:, None]
        values = killed(arrays, values, is_dead, top).reshape(beliefs.values.shape)
        return beliefs._replace(values=values), arrays.xp.maximum(state[1], bound)

    return arrays.repeat_as_kernel(passes, one_pass, nodes)


def killed(arrays: Arrays, beliefs: Array, is_dead: Array, top: int) -> Array:
    return arrays.xp.maximum(beliefs, arrays.either(is_dead, top, 0, beliefs.dtype))


def compile_seconds(tables: Sequence[tuple[int, ...]], rates: DeviceRates) -> float:
    """Of a pass over stacks of these shapes. An update grows with the square of its axes."""
    return rates.compile_stack * sum((len(shape) - 1) ** 2 / 4 for shape in tables)


def largest_group(stacks: Sequence[Stack]) -> int:
    return max((int(np.diff(stack.groups).max()) for stack in stacks), default=1)


def _floors(arrays: Arrays, beliefs: Array, arity: int, top: int) -> Array:
    """The least that each value may lend. A dead one outweighs all that the others can owe."""
    return arrays.either(beliefs >= top, arity * top, -top, beliefs.dtype)


def _rests(arrays: Arrays, beliefs: Axes, floors: Axes, messages: Array) -> list[Array]:
    """What each value costs without the table."""
    rests, start = [], 0
    for belief, floor in zip(beliefs, floors, strict=True):
        own, start = messages[start : start + len(belief)], start + len(belief)
        rests.append(arrays.xp.maximum(belief - own, floor))
    return rests


def _update(
    arrays: Arrays, top: int, tables: Array, rests: Axes, floors: Axes
) -> tuple[Axes, Axes]:
    """New beliefs and messages for each axis. All arrays end in axes of tables and of nodes."""
    arity = len(rests)
    # What each axis has lent to the table and not yet taken back.
    lent, sent = list(rests), list(rests)
    # The largest domain goes first, which raises the bound several times faster where they differ.
    order = sorted(range(arity), key=lambda axis: -len(rests[axis]))
    for at, axis in enumerate(order[:-1]):
        least = arrays.capped(_least_with_others(arrays, tables, lent, axis, top), 2 * top)
        share = (least + lent[axis]) >> (arity - 1 - at).bit_length()
        lent[axis] = arrays.xp.maximum(lent[axis] - share, floors[axis])
    for axis in reversed(order):
        sent[axis] = arrays.capped(_least_with_others(arrays, tables, lent, axis, top), top)
        if axis != order[0]:
            lent[axis] = arrays.xp.maximum(-sent[axis], floors[axis])
    return [arrays.capped(rest + own, top) for rest, own in zip(rests, sent, strict=True)], sent


def _least_with_others(arrays: Arrays, tables: Array, lent: Axes, axis: int, top: int) -> Array:
    """For each value of one axis, the least of the table plus what the other axes have lent."""
    others = tuple(other for other in range(len(lent)) if other != axis)
    spread = []
    for other in others:
        shape = [len(lent[other]) if at == other else 1 for at in range(len(lent))]
        spread.append(lent[other].reshape(*shape, *lent[other].shape[1:]))
    total = functools.reduce(
        lambda left, right: arrays.capped(left + right, len(lent) * top), spread
    )
    return arrays.least_of_sum(tables, total, others)


def _by_groups(
    arrays: Arrays, stack: Stack, tables: Array, values: Array, messages: Array, top: int
) -> tuple[Array, Array]:
    sizes, edges = tables.shape[1:-1], stack.groups.tolist()
    by_table = np.moveaxis(tables, 0, -2)
    all_floors = _floors(arrays, values, len(sizes), top)
    all_places = [np.arange(n)[:, None] + at for n, at in zip(sizes, stack.firsts.T, strict=True)]
    for group in map(slice, edges, edges[1:]):
        places = [own[:, group] for own in all_places]
        old = [values.take(own, axis=0) for own in places]
        floors = [all_floors.take(own, axis=0) for own in places]
        own = messages[group].swapaxes(0, 1)
        # Repeated for each node, since NumPy is fast only along unbroken runs.
        entries = by_table[..., group, :]
        entries = entries.repeat(values.shape[-1], -1) if tables.shape[-1] == 1 else entries
        new, sent = _update(arrays, top, entries, _rests(arrays, old, floors, own.copy()), floors)
        np.concatenate(sent, out=own)
        for at, belief in zip(places, new, strict=True):
            values[at] = belief
    return values, messages


def _by_tables(
    arrays: XlaArrays, stack: Stack, tables: Array, values: Array, messages: Array, top: int
) -> tuple[Array, Array]:
    sizes = tables.shape[1:-1]

    def read(values: Array, messages: Array, at: Array, firsts: Array) -> tuple[Axes, Axes]:
        old = [arrays.window(values, firsts[axis], n) for axis, n in enumerate(sizes)]
        floors = [_floors(arrays, own, len(sizes), top) for own in old]
        return _rests(arrays, old, floors, arrays.row(messages, at)), floors

    def one_table(at: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        values, messages = state
        firsts = arrays.row(stack.firsts, at)
        rests, floors = arrays.apart(read, values, messages, at, firsts)
        new, sent = _update(arrays, top, arrays.row(tables, at), rests, floors)
        for axis, belief in enumerate(new):
            values = arrays.put_window(values, belief, firsts[axis])
            messages = arrays.put_window(messages, sent[axis][None], at, sum(sizes[:axis]))
        return values, messages

    return arrays.repeat(stack.groups[-1], one_table, (values, messages))


def _by_windows(
    arrays: XlaArrays,
    stack: Stack,
    tables: Array,
    values: Array,
    messages: Array,
    top: int,
    length: int,
) -> tuple[Array, Array]:
    xp, sizes, length = arrays.xp, tables.shape[1:-1], min(length, len(tables))

    def one_group(group: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        values, messages = state
        first, stop = arrays.window(stack.groups, group, 2)
        start = xp.minimum(first, len(tables) - length)
        numbers = start + xp.arange(length, dtype=start.dtype)
        is_member = (first <= numbers) & (numbers < stop)
        entries, firsts, own = (
            arrays.window(array, start, length) for array in (tables, stack.firsts, messages)
        )
        places = [xp.arange(n)[:, None] + firsts[:, axis] for axis, n in enumerate(sizes)]
        old = [arrays.take(values, at) for at in places]
        floors = [_floors(arrays, belief, len(sizes), top) for belief in old]
        rests = _rests(arrays, old, floors, own.swapaxes(0, 1))
        new, sent = _update(arrays, top, xp.moveaxis(entries, 0, -2), rests, floors)
        for at, belief in zip(places, new, strict=True):
            values = values.at[arrays.where(is_member, at, len(values))].set(belief, mode="drop")
        own = arrays.where(is_member[:, None, None], xp.concatenate(sent).swapaxes(0, 1), own)
        return values, arrays.put_window(messages, own, start)

    # Any groups of padding are empty, and start where the last real one ends.
    return arrays.repeat((stack.groups < stack.groups[-1]).sum(), one_group, (values, messages))
