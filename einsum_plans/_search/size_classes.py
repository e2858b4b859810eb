"""Sizes rounded up to a few classes, so that one compiled program serves many problems.

A program is specific to the shapes of its arrays. With 150 tables padded to 192, and the true count
passed as data, it also serves the next problem, of 163. Padding is variables with one value, values
that are dead, and tables that no loop reaches. So it changes no total and no bound.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from einsum_plans._search.layout import Stack

# How many classes there are between a size and its double. Spare variables and values cost time in
# every step, and spare tables only where messages are copied.
_VARIABLE_STEPS, _VALUE_STEPS, _TABLE_STEPS = 2, 4, 2
_FEWEST_VARIABLES, _FEWEST_TABLES = 16, 32


def size_class(size: int, steps: int = 2) -> int:
    """With two steps the classes are 1, 2, 3, 4, 6, 8, 12, 16, 24 and so on."""
    unit = max((1 << max(size - 1, 1).bit_length() - 1) // steps, 1)
    return -(-size // unit) * unit


def class_below(size: int, steps: int = 2) -> int:
    """The largest class that is no larger."""
    unit = max((1 << size.bit_length() - 1) // steps, 1)
    return size // unit * unit


def variable_class(count: int) -> int:
    return size_class(max(count, _FEWEST_VARIABLES), _VARIABLE_STEPS)


def value_class(count: int) -> int:
    return size_class(count, _VALUE_STEPS)


def table_class(count: int) -> int:
    return size_class(max(count, _FEWEST_TABLES), _TABLE_STEPS)


def padded(array: np.ndarray, shape: Sequence[int], fill: object = 0) -> np.ndarray:
    """`shape` may leave out the last axes, which then stay as they are."""
    whole = (*shape, *array.shape[len(shape) :])
    if whole == array.shape:
        return array
    larger = np.full(whole, fill, array.dtype) if fill else np.zeros(whole, array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger


def padded_stack(stack: Stack, tables: int) -> Stack:
    """Its last group still ends at its last real table, and the groups after that are empty."""
    return Stack(
        padded(stack.firsts, [tables]), padded(stack.groups, [tables + 1], stack.groups[-1])
    )
