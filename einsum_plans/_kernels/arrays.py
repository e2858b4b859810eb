"""The few array operations that NumPy and XLA spell differently, so that a search is written once.

This file has NumPy's spelling, and `xla_arrays.py` has XLA's. A function that changes an array
returns the new one, and the old one must not be used again.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from types import ModuleType
from typing import TypeVar

import numpy as np

from einsum_plans._tables.numbers import Array

State = TypeVar("State")
Result = TypeVar("Result")

_LONGEST_FILLED = 1 << 16


@functools.lru_cache(maxsize=16)
def _filled(number: int, dtype: np.dtype) -> np.ndarray:
    return np.full(_LONGEST_FILLED, number, dtype)


class Arrays:
    xp: ModuleType = np
    is_compiled = False

    def repeat(
        self, count: Array | int, turn: Callable[[Array, State], State], state: State
    ) -> State:
        for number in range(count):
            state = turn(number, state)
        return state

    def repeat_as_kernel(
        self, count: Array | int, turn: Callable[[Array, State], State], state: State
    ) -> State:
        """`repeat`, for turns made of many small operations. They may not sort or scatter."""
        return self.repeat(count, turn, state)

    def repeat_while(
        self, goes_on: Callable[[State], Array], turn: Callable[[State], State], state: State
    ) -> State:
        while goes_on(state):
            state = turn(state)
        return state

    def where(self, condition: Array, chosen: Array | int, other: Array | int) -> Array:
        return np.where(condition, chosen, other)

    def lesser(self, one: Array, other: Array) -> Array:
        """Of two scalars. NumPy would cut Python's integers to 64 bits."""
        return min(one, other)

    def capped(self, array: Array, top: int) -> Array:
        # NumPy vectorises a minimum of two arrays, but not one with a number.
        if array.size > _LONGEST_FILLED:
            return np.minimum(array, _filled(top, array.dtype)[: array.shape[-1]])
        return np.minimum(array, _filled(top, array.dtype)[: array.size].reshape(array.shape))

    def either(self, condition: Array, chosen: int, other: int, dtype: np.dtype) -> Array:
        # Several times faster than `where`, whose branches the processor cannot predict.
        both = condition.astype(np.int8 if dtype.hasobject else dtype).astype(dtype, copy=False)
        both *= chosen - other
        both += other
        return both

    def take(self, array: Array, index: Array) -> Array:
        """`array[index]`, for indices that are known to be in range."""
        return array.take(index, axis=0)

    def window(self, array: Array, start: Array, length: int) -> Array:
        return array[start : start + length]

    def row(self, array: Array, at: Array) -> Array:
        return array[at]

    def put_window(self, array: Array, window: Array, *start: Array) -> Array:
        array[tuple(slice(at, at + n) for at, n in zip(start, window.shape, strict=False))] = window
        return array

    def put_row(self, array: Array, at: Array, row: Array) -> Array:
        return self.put_window(array, self.xp.asarray(row, array.dtype)[None], at)

    def read(self, array: Array, at: Array) -> Array:
        """`row`, of an array that will be changed in place. That change should depend on this.

        XLA copies the whole array if it cannot tell that the reading comes first.
        """
        return self.apart(self.row, array, at)

    def apart(self, function: Callable[..., Result], *arguments: object) -> Result:
        """Store a function's results, instead of fusing it into what reads them."""
        return function(*arguments)

    def twice(self, array: Array) -> Array:
        """Two copies, side by side along the last axis."""
        both = np.empty((*array.shape[:-1], 2, array.shape[-1]), array.dtype)
        both[..., 0, :] = array
        both[..., 1, :] = both[..., 0, :]
        return both.reshape(*array.shape[:-1], -1)

    def put_columns(
        self, array: Array, places: Array, source: Array, columns: Array, count: Array
    ) -> Array:
        """`array[places[i]] = source[..., columns[i]]` for each i below `count`."""
        array[places[:count]] = np.moveaxis(source.take(columns[:count], axis=-1), -1, 0)
        return array

    def put_rows(
        self, array: Array, columns: Array, source: Array, rows: Array, count: Array
    ) -> Array:
        """`array[..., columns[i]] = source[rows[i]]` for each i below `count`."""
        array[..., columns[:count]] = np.moveaxis(source.take(rows[:count], axis=0), 0, -1)
        return array

    def from_slots(self, array: Array, slots: Array, slot: Array) -> Array:
        """`array[..., i] = slots[slot[i], ..., i]`, except where `slot[i]` is -1."""
        columns = np.flatnonzero(slot >= 0)
        array[..., columns] = np.moveaxis(slots[slot[columns], ..., columns], 0, -1)
        return array

    def into_slots(self, slots: Array, array: Array, slot: Array) -> Array:
        """The reverse."""
        columns = np.flatnonzero(slot >= 0)
        slots[slot[columns], ..., columns] = np.moveaxis(array.take(columns, axis=-1), -1, 0)
        return slots

    def weighted_bits(self, words: Array, weights: Array) -> Array:
        """The sum along the last axis of each word's weight times its number of set bits."""
        return np.bitwise_count(words) @ weights

    def put(self, array: Array, index: Array, number: Array | int) -> Array:
        array[index] = number
        return array

    def add_at(self, array: Array, index: Array, amounts: Array) -> Array:
        np.add.at(array, index, amounts)
        return array

    def least_at(self, array: Array, index: Array, entries: Array) -> Array:
        np.minimum.at(array, index, entries)
        return array

    def least_of_sum(self, left: Array, right: Array, axes: tuple[int, ...]) -> Array:
        """The minimum of a broadcast sum, over some axes that both terms have."""
        return (left + right).min(axis=axes)

    def least_of_runs(self, array: Array, starts: Array, run_of: Array) -> Array:
        """The minimum of each run of entries, given both where runs start and each entry's run."""
        return np.minimum.reduceat(array, starts)

    def sum_of_runs(self, array: Array, starts: Array, run_of: Array) -> Array:
        """Likewise their sum. That of an empty run is left open."""
        return np.add.reduceat(array, starts)

    def capped_sum(self, array: Array, top: int) -> Array:
        """The sum of non-negative entries along the first axis, or `top` if that is less."""
        if array.dtype != np.int64:
            wide = object if array.dtype.hasobject else np.int64
            return np.minimum(array.sum(axis=0, dtype=wide), top).astype(array.dtype)
        # The exact sum may wrap around, but only where the rough one is far above the cap.
        is_over = array.sum(axis=0, dtype=np.float64) > 2.0 * top
        return np.where(is_over, top, np.minimum(array.sum(axis=0), top))

    def argmin(self, array: Array, axis: int) -> Array:
        return array.argmin(axis).astype(np.int32)

    def argsort(self, keys: Array) -> Array:
        """A stable order of a short vector."""
        return np.argsort(keys, kind="stable")
