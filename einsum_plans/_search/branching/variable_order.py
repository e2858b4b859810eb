"""Which variable a node splits: the one with the least ratio of domain size to weighted degree.

A variable's weighted degree adds up its tables toward undecided neighbours, each by how much its
entries vary. It is multiplied by a boost, which grows with the failures of the variable's earlier
splits, as in dom/wdeg (Boussemart and others, 2004).
The variable's range of live values is then cut in half.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._search.costs import Costs
from einsum_plans._search.layout import Layout
from einsum_plans._tables.flat import NO_VARIABLE, runs
from einsum_plans._tables.numbers import Array

_MOST_NEIGHBOURS = 24
# A variable's weights add up within 16 bits.
_LARGEST_DEGREE = 32_000


class Neighbours(NamedTuple):
    """Both are (variable, neighbour). Only the heaviest are listed, and they carry all weight."""

    variables: Array
    weights: Array


def most_neighbours(costs: Costs) -> int:
    """How many are listed for each variable."""
    flat = costs.flat
    return int(np.clip(flat.degrees.max() * (flat.scopes.shape[1] - 1), 1, _MOST_NEIGHBOURS))


def neighbours_in(layout: Layout, costs: Costs) -> Neighbours:
    flat, count = costs.flat, len(layout.variables)
    spreads = np.zeros(len(flat))
    for tables, entries in flat.stacks():
        shares = np.minimum(entries.reshape(len(entries), -1), costs.slack) / costs.slack
        spreads[tables] = shares.astype(float).std(axis=1) / max(entries.ndim - 2, 1)
    first, second = np.nonzero(~np.eye(flat.scopes.shape[1], dtype=bool))
    pairs = np.stack([flat.scopes[:, first], flat.scopes[:, second]])
    is_real = (pairs != NO_VARIABLE).all(axis=0)
    ones, others = layout.variables.searchsorted(pairs[:, is_real])
    keys, edge_of = np.unique(ones * count + others, return_inverse=True)
    weights = np.bincount(edge_of, spreads[np.nonzero(is_real)[0]], len(keys))
    order = np.lexsort((-weights, keys // count))
    (ones, others), weights = np.divmod(keys[order], count), weights[order]
    degrees = np.bincount(ones, minlength=count)
    ranks, width = runs(np.zeros_like(degrees), degrees), most_neighbours(costs)
    listed, kept = np.zeros((count, width), np.int32), np.zeros((count, width))
    place = ones[ranks < width], ranks[ranks < width]
    listed[place], kept[place] = others[ranks < width], weights[ranks < width]
    totals = np.bincount(ones, weights, count)
    scales = totals / np.maximum(kept.sum(axis=1), 1e-300) * _LARGEST_DEGREE / (totals.max() or 1)
    return Neighbours(listed, (kept * scales[:, None]).astype(np.int16))


def boosts_from(failures: np.ndarray) -> np.ndarray:
    boosts = 1 + failures / (failures.mean() or 1)
    return (boosts / boosts.max()).astype(np.float32)


def choose_splits(
    arrays: Arrays, neighbours: Neighbours, boosts: Array, live: Array
) -> tuple[Array, Array]:
    """Each node's variable and threshold, and whether it has any undecided variable.

    `live` is (variable, value, node), and `boosts` is (variable,), at most one.
    """
    xp, size = arrays.xp, live.shape[1]
    small = np.int16 if size < 2**14 else np.int32
    counts = live.sum(axis=1, dtype=small)
    is_free = counts > 1
    ties = (
        arrays.take(is_free.astype(np.int16), neighbours.variables) * neighbours.weights[..., None]
    )
    scores = (
        ties.sum(axis=1, dtype=np.int16).astype(np.float32)
        * boosts[:, None]
        / xp.maximum(counts, 1)
    )
    variable = arrays.argmin(arrays.where(is_free, -scores.astype(np.int16), 1), 0)
    is_chosen = xp.arange(len(live), dtype=np.int32)[:, None] == variable
    own, positions = (live & is_chosen[:, None]).any(axis=0), xp.arange(size, dtype=small)[:, None]
    first = arrays.where(own, positions, size).min(axis=0)
    last = arrays.where(own, positions, 0).max(axis=0)
    return xp.stack([variable, (first + last + 1) >> 1]), is_free.any(axis=0)
