"""A soft minimum as a matrix product, which takes an exponential for each entry, not each cell.

The sum over x of exp(-f(x, a) - g(x, b)) is the product of exp(-f) and exp(-g). Each is measured
from its own least entry over x, so nothing overflows. A sum that may have underflowed is not used.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

# A float64 keeps all its digits down to about exp(-700).
_DEEPEST, _SAFE_DEPTH = 700, 650
_FEWEST_CELLS = 1 << 12


def soft_product(operands: Sequence[np.ndarray], eliminated: int) -> np.ndarray | None:
    """`join_min` for float64 and no -inf; None where it would be slower, or less exact."""
    if len(operands) < 2 or not eliminated:
        return None
    *others, largest = sorted(operands, key=np.size)
    shape, axes = np.broadcast_shapes(*map(np.shape, operands)), tuple(range(eliminated))
    rest = math.prod(np.broadcast_shapes(*map(np.shape, others)))
    if math.prod(shape) < max(_FEWEST_CELLS, 2 * rest, 2 * largest.size):
        return None
    arguments: list = []
    shifts, depth = [], 0.0
    for table in (functools.reduce(np.add, others), largest):
        least = table.min(axes, keepdims=True)
        shifts.append(np.where(least < math.inf, least, 0))
        weights = shifts[-1] - table
        if is_deep := (own := -weights.min()) > _DEEPEST:
            own, is_kept = -weights.min(where=weights > -math.inf, initial=0), weights > -_DEEPEST
            np.maximum(weights, -_DEEPEST, out=weights)
        np.exp(weights, out=weights)
        if is_deep:
            weights *= is_kept
        depth += own
        arguments += [weights.squeeze(), [axis for axis, n in enumerate(table.shape) if n > 1]]
    kept = [axis for axis in range(eliminated, len(shape)) if shape[axis] > 1]
    sums = np.asarray(np.einsum(*arguments, kept, optimize=True)).reshape(shape[eliminated:])
    if depth > _SAFE_DEPTH and sums.min() < math.exp(-_SAFE_DEPTH):
        return None
    with np.errstate(divide="ignore"):
        return np.subtract((shifts[0] + shifts[1])[(0,) * eliminated], np.log(sums), order="C")
