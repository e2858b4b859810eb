"""One join-and-min step in NumPy, for steps that are cheaper than their compilation.

Operands have one rank and broadcast against each other. The eliminated axes come first.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from einsum_plans._plans.layout import NUMPY_TILE_BYTES
from einsum_plans._tables.numbers import Numbers

# Below this many cells, NumPy's time goes on calls and not on arithmetic.
_TINY = 1 << 12
# NumPy pays for each pass along the last axis, so that axis should be about this long.
_LONG = 512
_NEGLIGIBLE = -80
_ALL = slice(None)


def join_min(operands: Sequence[np.ndarray], eliminated: int, numbers: Numbers) -> np.ndarray:
    if not operands:
        return np.zeros((), numbers.dtype)
    operands = sorted(operands, key=_size)
    shape = _joined_shape(operands)
    if math.prod(shape) <= _TINY:
        return _least(operands, eliminated, numbers)
    # Axes that the largest operand lacks move forward, so that its own ones run unbroken.
    kept = sorted(range(eliminated, len(shape)), key=lambda axis: operands[-1].shape[axis] > 1)
    axes = [*range(eliminated), *kept]
    result = np.empty(shape[eliminated:], numbers.dtype)
    target = result.transpose([axis - eliminated for axis in kept])
    tile = NUMPY_TILE_BYTES // numbers.itemsize
    operands = _prepared([operand.transpose(axes) for operand in operands], tile, numbers)
    for window in _windows(_joined_shape(operands), operands[-1].shape, eliminated, tile):
        parts = [
            operand[
                tuple([window[axis] if n > 1 else _ALL for axis, n in enumerate(operand.shape)])
            ]
            for operand in operands
        ]
        least = _least(parts, eliminated, numbers)
        place: tuple[Any, ...] = (*window[eliminated:], ...)
        if any(piece.start for piece in window[:eliminated]):
            least = least_of_two(least, target[place], numbers)
        target[place] = least
    return result


def least_of_two(one: np.ndarray, other: np.ndarray, numbers: Numbers) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return -np.logaddexp(-one, -other) if numbers.is_soft else np.minimum(one, other)


def add(operands: Sequence[np.ndarray], numbers: Numbers) -> np.ndarray:
    """The broadcast sum, saturating. With one operand, that operand itself."""
    total = operands[0]
    for operand in operands[1:]:
        if total is not operands[0] and total.size > _TINY and _covers(total, operand):
            total += operand
        else:
            total = np.asarray(np.add(total, operand, order="C"), numbers.dtype)
        saturate(total, numbers)
    return total


def joined(operands: Sequence[np.ndarray], numbers: Numbers) -> np.ndarray:
    """The whole join as a new array, for callers that need it stored."""
    operands = sorted(operands, key=_size)
    if len(operands) == 1:
        return operands[0].copy()
    cells = math.prod(_joined_shape(operands))
    return add(operands if cells <= _TINY else _prepared(operands, cells, numbers), numbers)


def saturate(table: np.ndarray, numbers: Numbers) -> np.ndarray:
    """Cap a table at infinity, in place."""
    if numbers.top is None or not numbers.saturates:
        return table
    # Finding the maximum is vectorised, and a minimum with one number is not.
    if table.size < _TINY or table.max() > numbers.top:
        np.minimum(table, numbers.top, out=table)
    return table


def _covers(table: np.ndarray, operand: np.ndarray) -> bool:
    return all(map(operator.ge, table.shape, operand.shape))


def _size(operand: np.ndarray) -> int:
    return operand.size


def _joined_shape(operands: Sequence[np.ndarray]) -> tuple[int, ...]:
    return tuple(map(max, zip(*[operand.shape for operand in operands], strict=True)))


def _least(operands: Sequence[np.ndarray], eliminated: int, numbers: Numbers) -> np.ndarray:
    if numbers.is_soft:
        return _soft_least(operands, tuple(range(eliminated)), numbers)
    total = operands[-1]
    if len(operands) > 1:
        total = np.asarray(np.add(add(operands[:-1], numbers), total, order="C"), numbers.dtype)
    # The last sum saturates after the minimum, where the table is smaller.
    least = np.minimum.reduce(total, tuple(range(eliminated)))
    return saturate(np.asarray(least, numbers.dtype, order="C"), numbers)


def _soft_least(operands: Sequence[np.ndarray], axes: tuple, numbers: Numbers) -> np.ndarray:
    """Measured from the least term, no exponential overflows, and one of them is 1."""
    with np.errstate(all="ignore"):
        total = add(operands, numbers)
        least = np.minimum.reduce(total, axes)
        shift = np.where(np.isinf(least), 0, least)
        weights = np.asarray(shift - total)
        # An exponential that underflows is many times slower, and adds nothing beside the 1.
        np.exp(np.maximum(weights, _NEGLIGIBLE, out=weights), out=weights)
        soft = shift - np.log(np.add.reduce(weights, axes))
    return np.asarray(np.where(np.isinf(least), least, soft), numbers.dtype, order="C")


def _prepared(operands: Sequence[np.ndarray], most: int, numbers: Numbers) -> list[np.ndarray]:
    """Add small operands together, and repeat them along the last axes to make one long axis."""
    shape = _joined_shape(operands)
    most = min(most, math.prod(shape) // 4)
    sums = [operands[0]]
    for operand in operands[1:]:
        if math.prod(map(max, sums[-1].shape, operand.shape)) <= most:
            sums[-1] = add([sums[-1], operand], numbers)
        else:
            sums.append(operand)
    for at, operand in enumerate(sums):
        wide = operand.shape
        for start in reversed(range(len(shape))):
            wider = operand.shape[:start] + shape[start:]
            if math.prod(wider) > most or math.prod(shape[start + 1 :]) >= _LONG:
                break
            if math.prod(operand.shape[start:]) > 1:
                wide = wider
        if math.prod(wide) <= most and (wide != operand.shape or not operand.flags.c_contiguous):
            sums[at] = np.empty(wide, numbers.dtype)
            sums[at][...] = operand
    return sums


def _windows(
    shape: tuple[int, ...], largest: tuple[int, ...], eliminated: int, tile: int
) -> itertools.product[tuple[slice, ...]]:
    """Tiles that cover the join, cutting the largest operand's leading result axes first."""
    leading = [
        axis
        for axis in range(eliminated, len(shape))
        if largest[axis] > 1 and math.prod(shape[axis + 1 :]) >= _LONG // 4
    ]
    extents = list(shape)
    for axis in (*leading, *range(len(shape))):
        extents[axis] = max(1, min(extents[axis], tile * extents[axis] // math.prod(extents)))
    return itertools.product(
        *[
            [slice(at, at + extent) for at in range(0, size, extent)]
            for size, extent in zip(shape, extents, strict=True)
        ]
    )
