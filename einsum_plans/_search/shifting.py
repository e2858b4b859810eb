"""Cost shifting: even out each value's cost among its tables, which raises the constant.

Each pass hands a value's own cost to its tables in equal shares, and takes back from each what it
can spare. What all the values of a variable then have in common goes to the constant. The invariant
is that every assignment keeps its total, and no entry is negative. For example,

    x: [0, 3]  and  xy: [[3, 4],    become    3  and  xy: [[0, 1],
                         [0, 0]]                           [0, 0]]

A value whose cost reaches the ceiling is dropped, which is how hard constraints propagate.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._plans.cost_model import HOST, SPAN_SECONDS
from einsum_plans._running.devices import device_in_use
from einsum_plans._running.hardware import Hardware
from einsum_plans._search.costs import Costs
from einsum_plans._tables.numbers import Array
from einsum_plans._tables.table import Table
from einsum_plans._watch import Watch

# Shifting ends when this many passes drop no value and gain less than this share of the slack.
_PATIENCE = 4
_LEAST_GAIN = 1 / 2000


class _Structure(NamedTuple):
    """Values are numbered through all variables. Tables of one shape lie along a last axis.

    `places[s][a]` numbers the values of axis a in stack s, and `degree` counts a value's tables.
    """

    places: tuple[tuple[Array, ...], ...]
    degree: Array
    starts: Array
    variable_of: Array


class _State(NamedTuple):
    """`recent` has the slack after each of the last passes, the latest first."""

    stacks: tuple[Array, ...]
    unary: Array
    recent: Array
    passes: Array
    is_stuck: Array


def pass_seconds(costs: Costs) -> float:
    """The rough time of one pass in NumPy."""
    shapes = {table.array.shape for table in costs.tables}
    entries = sum(table.array.size * table.array.ndim for table in costs.tables)
    return HOST.shifting_call * (1 + sum(map(len, shapes))) + HOST.shifting_entry * entries


def shift_costs(costs: Costs, passes: int, hardware: Hardware, watch: Watch) -> Costs:
    if not costs.tables or costs.slack <= 0:
        return costs
    alike = defaultdict(list)
    for table in costs.tables:
        alike[table.array.shape].append(table)
    structure, state = _stacked(costs, list(alike.values()))
    seconds, rates = pass_seconds(costs), hardware.rates
    compiling = HOST.jax_start + rates.compile_stack * (len(alike) + 1)
    is_worth = hardware.jit is True or passes * seconds * (1 - rates.shifting_share) > compiling
    if hardware.jit and is_worth and not state.unary.dtype.hasobject:
        span = int(SPAN_SECONDS / seconds / rates.shifting_share)
        state = _on_device(structure, state, passes, span, hardware, watch)
    else:
        run = functools.partial(_passes, Arrays(), structure)
        state = _in_spans(run, state, passes, int(SPAN_SECONDS / seconds / 4), watch)
    slack, wide = int(state.recent[0]), costs.tables[0].array.dtype
    costs = replace(costs, constant=costs.ceiling - slack)
    if slack <= 0:
        return costs
    own = np.split(state.unary.astype(wide), structure.starts[1:])
    tables = [Table((variable,), entries) for variable, entries in enumerate(own)]
    for members, stack in zip(alike.values(), state.stacks, strict=True):
        scopes = [table.scope for table in members]
        tables += map(Table, scopes, np.moveaxis(stack, -1, 0).astype(wide, order="C"))
    return costs.restricted(tables, [entries < slack for entries in own])


def _stacked(costs: Costs, alike: list[list[Table]]) -> tuple[_Structure, _State]:
    sizes = [len(values) for values in costs.values]
    starts = np.cumsum([0, *sizes])[:-1]
    # Each value's cost sums an entry, at most the slack, from each of its tables.
    is_small = costs.slack * (len(costs.tables) + 2) < 2**31
    dtype = np.dtype(np.int32) if is_small else costs.tables[0].array.dtype
    stacks, places, degree = [], [], np.zeros(sum(sizes), np.int32)
    for tables in alike:
        firsts = starts[np.array([table.scope for table in tables])].T
        shape = tables[0].array.shape
        places.append(
            tuple(np.arange(n)[:, None] + at for n, at in zip(shape, firsts, strict=True))
        )
        for own in places[-1]:
            np.add.at(degree, own, 1)
        entries = np.minimum(np.stack([table.array for table in tables], -1), costs.slack)
        stacks.append(entries.astype(dtype, copy=False))
    variable_of = np.arange(len(sizes)).repeat(sizes)
    recent = np.full(_PATIENCE + 1, costs.slack, dtype)
    state = _State(tuple(stacks), np.zeros(sum(sizes), dtype), recent, np.int32(0), np.False_)
    return _Structure(tuple(places), degree, starts, variable_of), state


def _in_spans(
    run: Callable[[_State, Array], _State], state: _State, passes: int, span: int, watch: Watch
) -> _State:
    while int(state.passes) < passes and not state.is_stuck:
        watch.tick()
        state = run(state, np.int32(min(int(state.passes) + max(span, 1), passes)))
    return state


def _on_device(
    structure: _Structure, state: _State, passes: int, span: int, hardware: Hardware, watch: Watch
) -> _State:
    from einsum_plans._running.jitted import Jitted, compile_for, get, put

    device = device_in_use(hardware.chosen)
    examples = (structure, state, np.int32(0))
    compiled = compile_for(device, Jitted.of(_passes, device.platform, (), examples))
    run = functools.partial(compiled, put(structure, device))
    return get(_in_spans(run, put(state, device), passes, span, watch))


def _passes(arrays: Arrays, structure: _Structure, state: _State, stop: Array) -> _State:
    def goes_on(state: _State) -> Array:
        return (state.passes < stop) & ~state.is_stuck

    return arrays.repeat_while(goes_on, functools.partial(_pass, arrays, structure), state)


def _pass(arrays: Arrays, structure: _Structure, state: _State) -> _State:
    xp, degree, slack = arrays.xp, structure.degree, state.recent[:1]
    was_alive = state.unary < slack
    share = arrays.where(was_alive, state.unary // xp.maximum(degree, 1), slack)
    unary = arrays.where(was_alive, state.unary - share * degree, slack)
    stacks = []
    for entries, places in zip(state.stacks, structure.places, strict=True):
        entries, unary = _exchange(arrays, entries, places, share, unary, slack)
        stacks.append(entries)
    lowest = arrays.least_of_runs(unary, structure.starts, structure.variable_of)
    unary = arrays.where(unary < slack, unary - arrays.take(lowest, structure.variable_of), slack)
    slack = slack - arrays.capped_sum(lowest[:, None], slack[0])
    recent = xp.concatenate([slack, state.recent[:-1]])
    is_slow = (recent[-1:] - slack < slack * _LEAST_GAIN) & (state.passes >= _PATIENCE)
    is_stuck = (slack <= 0) | (is_slow & (was_alive == (unary < slack)).all())
    return _State(tuple(stacks), unary, recent, state.passes + 1, is_stuck[0])


def _exchange(
    arrays: Arrays,
    entries: Array,
    places: tuple[Array, ...],
    share: Array,
    unary: Array,
    slack: Array,
) -> tuple[Array, Array]:
    """Give the tables their share of each value's cost, then take back what they can spare."""
    axes = range(len(places))

    def along(axis: int, amounts: Array) -> Array:
        return amounts.reshape(*[len(amounts) if other == axis else 1 for other in axes], -1)

    for axis in axes:
        entries = arrays.xp.minimum(entries + along(axis, arrays.take(share, places[axis])), slack)
    left = entries
    # Each axis takes an equal part of what it sees, so together they take no more than there is.
    for axis in axes:
        least = entries.min(axis=tuple([other for other in axes if other != axis]))
        part = least // len(axes)
        left = left - along(axis, part)
        unary = arrays.add_at(unary, places[axis], arrays.where(least < slack, part, slack))
    return arrays.where(entries < slack, left, slack), unary
