"""Tables as files list them: a default cost, and tuples with other costs."""

from __future__ import annotations

import collections
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from jadcop._formats.common.numbers import exact_array, plain
from jadcop._model.problem import Cost, Problem


def dense(
    shape: Sequence[int], default: float, columns: ArrayLike, costs: Sequence[float]
) -> np.ndarray:
    """The table in which tuple k, at index `columns[axis][k]` of each axis, costs `costs[k]`.

    A later tuple overwrites an earlier one. A tuple with a negative index is left out.
    """
    entries = exact_array([default, *costs])
    indices = np.array(columns, dtype=np.int64).reshape(len(shape), len(costs))
    strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))], np.int64)
    inside = (indices >= 0).all(axis=0)
    table = np.full(math.prod(shape), entries[0], entries.dtype)
    table[(strides @ indices)[inside]] = entries[1:][inside]
    if math.isinf(entries[0]) and len(costs) == table.size:
        # An unused infinite default must not turn integers into floats.
        table = exact_array([plain(entry) for entry in table.tolist()])
    return table.reshape(shape)


def sparse(table: np.ndarray) -> tuple[float, dict[float, list[tuple[int, ...]]]]:
    """The commonest cost, and the index tuples of each other cost."""
    entries = table.ravel().tolist()
    default = collections.Counter(entries).most_common(1)[0][0]
    tuples = collections.defaultdict(list)
    for index, entry in zip(np.ndindex(table.shape), entries, strict=True):
        if entry != default:
            tuples[entry].append(index)
    return plain(default), {plain(cost): tuples[cost] for cost in sorted(tuples)}


def without_constants(problem: Problem) -> Iterator[Cost]:
    """The costs, with each constant spread over the values of a variable if there is one."""
    first = next(iter(problem.variables.values()), None)
    for cost in problem.costs:
        if cost.scope or first is None:
            yield cost
        else:
            yield Cost((first.name,), np.broadcast_to(cost.table, len(first.values)), cost.owner)


def finite_span(table: np.ndarray) -> tuple[float, float]:
    """The least and the greatest allowed entry; zeros if all are forbidden."""
    flat = table.ravel()
    allowed = flat[abs(flat) != math.inf]
    if not allowed.size:
        return 0, 0
    return plain(allowed.item(allowed.argmin())), plain(allowed.item(allowed.argmax()))


def bound_matters(problem: Problem) -> bool:
    """Whether the bound may exclude an assignment that no table forbids."""
    if problem.bound is None:
        return False
    spans = [finite_span(cost.table) for cost in problem.costs]
    if problem.objective == "min":
        return sum(high for _, high in spans) >= problem.bound
    return sum(low for low, _ in spans) <= problem.bound
