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
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._plans.cost_model import HOST, SPAN_SECONDS
from einsum_plans._running.devices import device_in_use
from einsum_plans._running.hardware import Hardware
from einsum_plans._search.costs import Costs
from einsum_plans._tables.flat import Flat, joined, runs, starts_of
from einsum_plans._tables.numbers import Array
from einsum_plans._watch import Watch

# Shifting ends when this many passes drop no value, and gain less than these shares of the slack
# and of what all passes have gained.
_PATIENCE = 4
_LEAST_GAIN = 1 / 2000
_LEAST_SHARE = 1 / 50


class _Structure(NamedTuple):
    """Values are numbered through all variables. Tables of one shape lie along a last axis.

    `places[s][a]` numbers the values of axis a in stack s, and `degree` counts a value's tables.
    """

    places: tuple[tuple[Array, ...], ...]
    degree: Array
    starts: Array
    variable_of: Array


class _State(NamedTuple):
    """`first` is the slack at the start, and `recent` that after the last passes, latest first."""

    stacks: tuple[Array, ...]
    unary: Array
    first: Array
    recent: Array
    passes: Array
    is_stuck: Array


def pass_seconds(costs: Costs) -> float:
    """The rough time of one pass in NumPy."""
    return _padding(costs.flat)[0]


def shift_costs(costs: Costs, passes: int, hardware: Hardware, watch: Watch) -> Costs:
    if not len(costs.flat) or costs.slack <= 0:
        return costs
    sizes, rates = costs.flat.sizes, hardware.rates
    seconds, padded_sizes = _padding(costs.flat)
    # Passes that the time limit cut short would all be lost.
    passes = max(int(min(passes, watch.remaining / 2 / seconds)), 1)
    wider = costs.flat.only(costs.flat.arities > 1)
    positions = runs(np.zeros_like(sizes), padded_sizes)
    is_real = positions < sizes.repeat(padded_sizes)
    if not is_real.all():
        wider = wider.taking(np.where(is_real, positions, 0), padded_sizes).merged()
    structure, state = _stacked(costs, wider, is_real)
    compiling = HOST.jax_start + rates.compile_stack * (len(state.stacks) + 1)
    may_compile = hardware.jit and not state.unary.dtype.hasobject
    # Most runs stall early, so NumPy goes first, for a part of the time that compiling takes.
    first = 0 if hardware.jit is True else int(compiling / 2 / seconds)
    if not may_compile or (
        first and (passes - first) * seconds * (1 - rates.shifting_share) < compiling
    ):
        first = passes
    run = functools.partial(_passes, Arrays(), structure)
    state = _in_spans(run, state, first, int(SPAN_SECONDS / seconds / 4), watch)
    if first < passes and not state.is_stuck:
        span = int(SPAN_SECONDS / seconds / rates.shifting_share)
        state = _on_device(structure, state, passes, span, hardware, watch)
    slack, wide = int(state.recent[0]), costs.flat.entries.dtype
    costs = replace(costs, constant=costs.ceiling - slack)
    if slack <= 0:
        return costs
    stacks = [np.moveaxis(stack, -1, 0) for stack in state.stacks]
    unary = Flat(state.unary[:-1], np.arange(len(sizes) - 1)[:, None], padded_sizes)
    wider = wider.having(np.concatenate([*stacks, state.unary[:0]], axis=None))
    shifted = joined([wider, unary], padded_sizes)
    # Padding follows a variable's own values, so positions mean what they did.
    costs = replace(costs, flat=shifted.having(shifted.entries.astype(wide)))
    return costs.restricted(state.unary < slack)


def _padding(flat: Flat) -> tuple[float, np.ndarray]:
    """The time of a pass, and the domain sizes that make it least. Each shape costs some calls."""
    scopes, largest = flat.scopes[flat.arities > 1], int(flat.sizes.max())
    options = []
    for base in (None, 2, 4, largest):
        sizes = flat.sizes
        if base is not None:
            rounded = base ** np.ceil(np.log(sizes) / np.log(max(base, 2)) - 1e-9).astype(np.intp)
            sizes = np.minimum(rounded, largest)
        shapes = sizes[scopes]
        arities, cells = (shapes > 1).sum(axis=1), shapes.prod(axis=1, dtype=float)
        keys = cells + shapes[:, -1] / (largest + 1)
        distinct = np.unique(keys, return_index=True)[1]
        calls = HOST.shifting_call * (1 + int(arities[distinct].sum()))
        options.append((calls + HOST.shifting_entry * float(cells @ arities), sizes))
        if len(distinct) <= 2 or largest == 2:
            break
    return min(options, key=lambda option: option[0])


def _stacked(costs: Costs, wider: Flat, is_real: np.ndarray) -> tuple[_Structure, _State]:
    """`wider` has the tables of several axes. A value that is not real is padding, and dead."""
    sizes, starts, slack = wider.sizes, starts_of(wider.sizes), costs.slack
    # Each value's cost sums an entry, at most the slack, from each of its tables.
    is_small = slack * (int(wider.degrees.max()) + 3) < 2**31
    dtype = np.dtype(np.int32) if is_small else wider.entries.dtype
    stacks, places = [], []
    for scopes, tables in wider.stacks():
        firsts = zip(tables.shape[1:], starts[scopes].T, strict=True)
        places.append(tuple(np.arange(n)[:, None] + at for n, at in firsts))
        stacks.append(np.minimum(np.moveaxis(tables, 0, -1), slack).astype(dtype, order="C"))
    unary = np.full(len(is_real), slack, dtype)
    unary[is_real] = np.minimum(costs.unary(), slack)
    degree, variable_of = (own.repeat(sizes) for own in (wider.degrees, np.arange(len(sizes))))
    recent = np.full(_PATIENCE + 1, slack, dtype)
    state = _State(tuple(stacks), unary, recent[:1].copy(), recent, np.int32(0), np.False_)
    return _Structure(tuple(places), degree.astype(np.int32), starts, variable_of), state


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
    least = xp.minimum(slack * _LEAST_GAIN, (state.first - slack) * _LEAST_SHARE)
    is_slow = (recent[-1:] - slack <= least) & (state.passes >= _PATIENCE)
    is_stuck = (slack <= 0) | (is_slow & (was_alive == (unary < slack)).all())
    return _State(tuple(stacks), unary, state.first, recent, state.passes + 1, is_stuck[0])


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
