"""Making a pool of nodes, and moving nodes from one pool to another."""

from __future__ import annotations

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._search.branching.nodes import Nodes, Pool, Tally
from einsum_plans._search.layout import Stacked
from einsum_plans._search.mplp import Beliefs
from einsum_plans._tables.numbers import Array


def root(problem: Stacked) -> Nodes:
    """The whole problem, split so that one child is empty."""
    live = (problem.unary < problem.top)[None]
    return Nodes(live, np.zeros((1, 2), np.int32), np.zeros(1, problem.unary.dtype))


def no_nodes(problem: Stacked, count: int = 0) -> Nodes:
    return Nodes(*(np.zeros((count, *array.shape[1:]), array.dtype) for array in root(problem)))


def pool_with(problem: Stacked, nodes: Nodes, capacity: int, ring: int) -> Pool:
    unary, stack = problem.unary, no_nodes(problem, capacity)
    for array, own in zip(stack, nodes, strict=True):
        array[: len(own)] = own
    values = np.zeros((ring + 1, *unary.shape), unary.dtype)
    values[ring] = unary
    shapes = [(len(ends), sum(tables.shape[1:])) for tables, ends, _ in problem.stacks]
    saved = Beliefs(values, tuple(np.zeros((ring + 1, *shape), unary.dtype) for shape in shapes))
    tally = Tally(
        size=np.int32(len(nodes.bounds)),
        found=np.asarray(problem.top, unary.dtype),
        best=np.zeros(len(unary), np.int32),
        evaluated=np.float32(0),
        weight=np.float32(1),
        has_overflowed=np.False_,
    )
    return Pool(stack, saved, np.full(ring, -1, np.int32), tally)


def exchange(
    arrays: Arrays, top: int, pool: Pool, places: Array, gift: Nodes, count: Array
) -> tuple[Pool, Nodes]:
    """Give away the nodes at `places`; or, in a dead pool, take the first `count` of a gift.

    Nodes that go stay in their places as dead ones, so that the others keep their messages.
    """
    xp, lanes = arrays.xp, arrays.xp.arange(len(places), dtype=np.int32)
    given = Nodes(*(arrays.take(array, xp.maximum(places, 0)) for array in pool.nodes))
    dead = xp.full(len(places), top, pool.nodes.bounds.dtype)
    going = (places >= 0).sum(dtype=np.int32)
    kept = pool.nodes._replace(
        bounds=arrays.put_columns(pool.nodes.bounds, places, dead, lanes, going)
    )
    nodes = Nodes(
        *(
            arrays.put_columns(array, lanes, xp.moveaxis(own, 0, -1), lanes, count)
            for array, own in zip(kept, gift, strict=True)
        )
    )
    owners = arrays.where(count > 0, -1, pool.owners)
    tally = pool.tally._replace(size=arrays.where(count > 0, count, pool.tally.size))
    return Pool(nodes, pool.saved, owners, tally), given
