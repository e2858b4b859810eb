"""`Arrays` under a JAX tracer, shaped for a CPU or for an accelerator."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from einsum_plans._jax_internals import marked
from einsum_plans._kernels.arrays import Arrays, Result, State
from einsum_plans._plans.cost_model import rates_for
from einsum_plans._tables.numbers import Array

_LONGEST_MINIMUM, _CHUNK = 16, 12


class XlaArrays(Arrays):
    """For an accelerator, where an operation should be as wide as it can be."""

    xp = jnp
    is_compiled = True
    is_serial = False

    def repeat(
        self, count: Array | int, turn: Callable[[Array, State], State], state: State
    ) -> State:
        def counted(both: tuple[Array, State]) -> tuple[Array, State]:
            return both[0] + 1, turn(*both)

        return lax.while_loop(lambda both: both[0] < count, counted, (np.int32(0), state))[1]

    def repeat_while(
        self, goes_on: Callable[[State], Array], turn: Callable[[State], State], state: State
    ) -> State:
        return lax.while_loop(goes_on, turn, state)

    def where(self, condition: Array, chosen: Array | int, other: Array | int) -> Array:
        # jnp.where is a call of its own, which is slower to trace.
        dtype = jnp.result_type(chosen, other)
        shape = jnp.broadcast_shapes(*map(jnp.shape, (condition, chosen, other)))
        options = (jnp.broadcast_to(jnp.asarray(x, dtype), shape) for x in (chosen, other))
        return lax.select(jnp.broadcast_to(condition, shape), *options)

    def lesser(self, one: Array, other: Array) -> Array:
        return jnp.minimum(one, other)

    def capped(self, array: Array, top: int) -> Array:
        return lax.min(array, np.asarray(top, array.dtype))

    def either(self, condition: Array, chosen: int, other: int, dtype: np.dtype) -> Array:
        return self.where(condition, np.asarray(chosen, dtype), other)

    def take(self, array: Array, index: Array) -> Array:
        return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def twice(self, array: Array) -> Array:
        return jnp.concatenate([array, array], axis=-1)

    def put_columns(
        self, array: Array, places: Array, source: Array, columns: Array, count: Array
    ) -> Array:
        places = self.where(jnp.arange(len(places)) < count, places, len(array))
        return array.at[places].set(self.take(jnp.moveaxis(source, -1, 0), columns), mode="drop")

    def put_rows(
        self, array: Array, columns: Array, source: Array, rows: Array, count: Array
    ) -> Array:
        columns = self.where(jnp.arange(len(columns)) < count, columns, array.shape[-1])
        return array.at[..., columns].set(jnp.moveaxis(self.take(source, rows), 0, -1), mode="drop")

    def from_slots(self, array: Array, slots: Array, slot: Array) -> Array:
        masks = self._masks(slots, slot)
        for at in range(len(slots)):
            array ^= (array ^ slots[at]) & masks[at]
        return array

    def into_slots(self, slots: Array, array: Array, slot: Array) -> Array:
        masks = self._masks(slots, slot).reshape(len(slots), *[1] * (array.ndim - 1), -1)
        return slots ^ (slots ^ array) & masks

    def _masks(self, slots: Array, slot: Array) -> Array:
        """All ones where a column has a slot. XLA does not vectorise a select on a comparison."""
        numbers = np.arange(len(slots), dtype=slot.dtype)[:, None]
        return self.apart(lambda own: -(own == numbers).astype(slots.dtype), slot)

    def weighted_bits(self, words: Array, weights: Array) -> Array:
        counts = lax.population_count(words).astype(weights.dtype)
        return (counts * weights).sum(-1, dtype=weights.dtype)

    def put(self, array: Array, index: Array, number: Array | int) -> Array:
        return array.at[index].set(number, mode="promise_in_bounds", wrap_negative_indices=False)

    def add_at(self, array: Array, index: Array, amounts: Array) -> Array:
        return array.at[index].add(amounts, mode="promise_in_bounds", wrap_negative_indices=False)

    def least_of_runs(self, array: Array, starts: Array, run_of: Array) -> Array:
        return jax.ops.segment_min(array, run_of, len(starts), indices_are_sorted=True)

    def sum_of_runs(self, array: Array, starts: Array, run_of: Array) -> Array:
        return jax.ops.segment_sum(array, run_of, len(starts), True, mode="promise_in_bounds")

    def capped_sum(self, array: Array, top: int) -> Array:
        # Twice the cap fits the type. XLA's reductions take only a constant one.
        cap, zero = np.iinfo(array.dtype).max // 2, np.zeros((), array.dtype)
        total = lax.reduce(
            jnp.minimum(array, top), zero, lambda a, b: self.capped(a + b, cap), (0,)
        )
        return jnp.minimum(total, top)

    def argmin(self, array: Array, axis: int) -> Array:
        # Two plain reductions are vectorised, and one over pairs of values and indices is not.
        size = array.shape[axis]
        index = lax.broadcasted_iota(jnp.int16 if size < 2**15 else jnp.int32, array.shape, axis)
        is_least = array == array.min(axis, keepdims=True)
        return self.where(is_least, index, size).min(axis).astype(jnp.int32)

    def argsort(self, keys: Array) -> Array:
        return jnp.argsort(keys, stable=True).astype(jnp.int32)

    def window(self, array: Array, start: Array, length: int) -> Array:
        return lax.dynamic_slice_in_dim(array, start, length, allow_negative_indices=False)

    def row(self, array: Array, at: Array) -> Array:
        return lax.squeeze(self.window(array, at, 1), (0,))

    def put_window(self, array: Array, window: Array, *start: Array) -> Array:
        corner = [*start, *[0] * (array.ndim - len(start))]
        corner = [np.int32(at) if isinstance(at, int) else at for at in corner]
        return lax.dynamic_update_slice(array, window, corner, allow_negative_indices=False)

    def least_at(self, array: Array, index: Array, entries: Array) -> Array:
        return array.at[index].min(entries, mode="promise_in_bounds", wrap_negative_indices=False)

    def apart(self, function: Callable[..., Result], *arguments: object) -> Result:
        return lax.optimization_barrier(function(*arguments))


class SerialArrays(XlaArrays):
    """For a CPU core, where loops over small pieces stay in the cache.

    Its programs must be compiled by `compile_for`.
    """

    is_serial = True

    def put_columns(
        self, array: Array, places: Array, source: Array, columns: Array, count: Array
    ) -> Array:
        # One transposition of all the columns is quicker than reading half of them with a stride.
        rows = self.apart(lambda array: jnp.moveaxis(array, -1, 0), source)

        def put(at: Array, array: Array) -> Array:
            place, column = (self.row(index, at) for index in (places, columns))
            return self.put_window(array, self.window(rows, column, 1), place)

        return self.repeat(count, put, array)

    def put_rows(
        self, array: Array, columns: Array, source: Array, rows: Array, count: Array
    ) -> Array:
        def put(at: Array, array: Array) -> Array:
            row = self.row(source, self.row(rows, at))[..., None]
            return self.put_window(array, row, *[0] * (array.ndim - 1), self.row(columns, at))

        return self.repeat(count, put, array)

    def least_of_sum(self, left: Array, right: Array, axes: tuple[int, ...]) -> Array:
        """A long minimum is not vectorised, so it is taken in chunks. The last may overlap."""
        axis = max(axes, key=lambda axis: left.shape[axis])
        size, rest = left.shape[axis], math.prod(left.shape[a] for a in axes) // left.shape[axis]
        if size * rest <= _LONGEST_MINIMUM or rest > _LONGEST_MINIMUM:
            return super().least_of_sum(left, right, axes)
        chunks = math.ceil(size / max(_CHUNK // rest, 1))
        length = math.ceil(size / chunks)

        def least_at(at: Array) -> Array:
            one, other = (
                lax.dynamic_slice_in_dim(term, at, 1, axis, allow_negative_indices=False)
                for term in (left, right)
            )
            return (one + other).min(axes)

        def lower(number: Array, least: Array) -> Array:
            terms = [least_at(number * length + at) for at in range(length)]
            return functools.reduce(jnp.minimum, terms, least)

        return self.repeat(chunks, lower, least_at(np.int32(0)))

    def argsort(self, keys: Array) -> Array:
        number = jnp.arange(len(keys), dtype=jnp.int32)
        is_before = (keys[:, None] < keys) | ((keys[:, None] == keys) & (number[:, None] < number))
        rank = is_before.sum(axis=0, dtype=jnp.int32)
        return self.where(rank[:, None] == number, number[:, None], 0).max(axis=0)

    def repeat_as_kernel(
        self, count: Array | int, turn: Callable[[Array, State], State], state: State
    ) -> State:
        """The loop becomes one piece of machine code, as XLA makes of the smallest loops itself.

        Otherwise its run time starts each operation, which takes longer than a small one does.
        XLA aborts if such a kernel has an argument that it does not use. So none of the state may
        be a constant, which XLA would move inside, and `compile_for` keeps the loop unsimplified.
        """
        return _marked_call(
            lambda s: self.repeat(count, turn, s), (state,), xla_cpu_small_call="true"
        )

    def apart(self, function: Callable[..., Result], *arguments: object) -> Result:
        return _marked_call(function, arguments)


def arrays_for(platform: str) -> XlaArrays:
    return SerialArrays() if rates_for(platform).is_serial else XlaArrays()


def _marked_call(function: Callable[..., Result], arguments: tuple, **marks: str) -> Result:
    """A call that XLA may not inline. On a CPU it drops barriers before it fuses, but not these."""
    flat, tree = jax.tree.flatten(jax.jit(function)(*arguments))
    # Marking a result marks the call alone; a context would mark every call inside it too.
    flat[0] = marked(flat[0], inlineable="false", **marks)
    return jax.tree.unflatten(tree, flat)
