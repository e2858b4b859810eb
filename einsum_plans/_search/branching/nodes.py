"""One step of branch and bound: take nodes off a pool, bound them, and put back the open ones.

A node is a set of live values for each variable. The pool is a stack of nodes that wait to be
split: one variable's values below a threshold go to one child, and the others to the second.
The invariant is that every assignment cheaper than the limit lies in some node of the pool.

With x in {0, 1, 2, 3} and a limit of 10, a node of bound 7 becomes x in {0, 1} and x in {2, 3}.
If passing messages lifts their bounds to 8 and 11, only the first goes back.

A child starts from its parent's messages, which are far larger than its live values. So only the
nodes near the top of the stack keep them, in a ring. Any other starts from the root's, which is
slower but as exact.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._search.layout import Stacked
from einsum_plans._search.mplp import Beliefs, pass_messages
from einsum_plans._tables.numbers import Array

# Two passes leave 40% more nodes, and five take longer than the quarter that they save.
PASSES = 3
_ENDLESS = 1e30


class Nodes(NamedTuple):
    """`live` is (node, variable, value). `splits` has each node's variable and threshold."""

    live: Array
    splits: Array
    bounds: Array

    def at(self, index: slice | np.ndarray) -> Nodes:
        return Nodes(*(array[index] for array in self))

    @staticmethod
    def joined(parts: Sequence[Nodes]) -> Nodes:
        return Nodes(*map(np.concatenate, zip(*parts, strict=True)))


class Tally(NamedTuple):
    """What the host reads. `best` is the assignment that costs `found`, if that is below `top`.

    `evaluated` counts the nodes of one call; when sampling, each stands for `weight` of them.
    """

    size: Array
    found: Array
    best: Array
    evaluated: Array
    weight: Array
    has_overflowed: Array


class Pool(NamedTuple):
    """Node i's beliefs are row `i % ring` of `saved` if `owners` says so, and else the last row."""

    nodes: Nodes
    saved: Beliefs
    owners: Array
    tally: Tally


@dataclass(frozen=True)
class Sizes:
    """What a compiled step is specific to, besides the shapes of its arrays.

    `lanes` children are evaluated together. Once fewer than `reserve` places are free, one node is
    split at a time, which needs no more places than the tree is deep.
    """

    top: int
    lanes: int
    reserve: int
    group_size: int


class Orders(NamedTuple):
    """Take up to `steps` steps, and keep only nodes whose bound is at most `most`.

    After a total is found, only one that is at least `gain` lower matters. A sample keeps a fair
    share of the open nodes, so as to estimate how many there are.
    """

    steps: Array
    most: Array
    gain: Array
    is_sample: Array


def search(arrays: Arrays, sizes: Sizes, problem: Stacked, pool: Pool, orders: Orders) -> Pool:
    def goes_on(state: tuple[Array, Pool]) -> Array:
        steps, tally = state[0], state[1].tally
        return (steps > 0) & (tally.size > 0) & ~tally.has_overflowed

    def turn(state: tuple[Array, Pool]) -> tuple[Array, Pool]:
        return state[0] - 1, _step(arrays, sizes, problem, state[1], orders)

    pool = pool._replace(tally=pool.tally._replace(evaluated=np.float32(0)))
    return arrays.repeat_while(goes_on, turn, (orders.steps, pool))[1]


def _step(arrays: Arrays, sizes: Sizes, problem: Stacked, pool: Pool, orders: Orders) -> Pool:
    xp, top, tally = arrays.xp, sizes.top, pool.tally

    free = len(pool.nodes.bounds) - sizes.reserve - tally.size
    taken = xp.minimum(xp.minimum(tally.size, sizes.lanes // 2), xp.maximum(free, 1))
    beliefs, bounds = _children(arrays, sizes, pool, taken)
    most = _most(arrays, tally.found, orders, top)
    beliefs, bounds = _tightened(arrays, sizes, problem, beliefs, bounds, most)
    tally = _with_best(arrays, sizes, problem, tally, beliefs.values)
    live = beliefs.values < top
    splits, can_split = _choose_splits(arrays, problem, live)
    is_open = can_split & (bounds <= _most(arrays, tally.found, orders, top))
    evaluated = tally.evaluated + 2 * tally.weight * taken.astype(np.float32)
    pool = pool._replace(tally=tally._replace(size=tally.size - taken, evaluated=evaluated))
    return _pushed(
        arrays, sizes, pool, Nodes(live, splits, bounds), beliefs, is_open, orders.is_sample
    )


def _tightened(
    arrays: Arrays, sizes: Sizes, problem: Stacked, beliefs: Beliefs, bounds: Array, most: Array
) -> tuple[Beliefs, Array]:
    """Pass messages. A value dies once choosing it would lift the bound above `most`."""

    def one_pass(_: Array, state: tuple[Beliefs, Array]) -> tuple[Beliefs, Array]:
        beliefs = pass_messages(arrays, problem.stacks, state[0], sizes.top, sizes.group_size)
        least = beliefs.values.min(axis=1)
        bound = arrays.capped_sum(least, sizes.top)
        is_dead = beliefs.values > (most - bound + least)[:, None]
        values = _killed(arrays, beliefs.values, is_dead, sizes.top)
        return beliefs._replace(values=values), arrays.xp.maximum(state[1], bound)

    return arrays.repeat_as_kernel(PASSES, one_pass, (beliefs, bounds))


def _killed(arrays: Arrays, beliefs: Array, is_dead: Array, top: int) -> Array:
    return arrays.xp.maximum(beliefs, arrays.either(is_dead, top, 0, beliefs.dtype))


def _most(arrays: Arrays, found: Array, orders: Orders, top: int) -> Array:
    cheaper = arrays.xp.minimum(found - orders.gain, orders.most)
    return arrays.where(found < top, cheaper, orders.most)


def _children(arrays: Arrays, sizes: Sizes, pool: Pool, taken: Array) -> tuple[Beliefs, Array]:
    """Both children of the top nodes, with a last axis of nodes. Lanes left over are dead."""
    xp, ring = arrays.xp, len(pool.owners)
    lane = xp.arange(sizes.lanes // 2 if arrays.is_compiled else taken, dtype=np.int32)
    places = xp.maximum(pool.tally.size - 1 - lane, 0)
    slots = arrays.where(arrays.take(pool.owners, places % ring) == places, places % ring, ring)

    def twice(array: Array, index: Array) -> Array:
        columns = xp.moveaxis(arrays.take(array, index), 0, -1)
        return arrays.twice(columns)

    live, (variable, threshold), bounds = (twice(array, places) for array in pool.nodes)
    values = twice(pool.saved.values, slots)
    messages = tuple(twice(array, slots) for array in pool.saved.messages)
    variables, positions, lanes = (xp.arange(n, dtype=np.int32) for n in values.shape)
    is_dropped = (positions[:, None] < threshold) == (lanes < len(lane))
    live = live & ~((variables[:, None] == variable)[:, None] & is_dropped)
    bounds = arrays.where(xp.concatenate([lane, lane]) < taken, bounds, sizes.top)
    return Beliefs(_killed(arrays, values, ~live, sizes.top), messages), bounds


def _with_best(
    arrays: Arrays, sizes: Sizes, problem: Stacked, tally: Tally, beliefs: Array
) -> Tally:
    """Each node offers the values that it believes in most. That is also how a leaf is scored."""
    xp, top, chosen = arrays.xp, sizes.top, arrays.argmin(beliefs, 1)
    variables = xp.arange(len(chosen), dtype=np.int32)[:, None]
    sums = []
    for tables, ends, *_ in ((problem.unary, variables), *problem.stacks):
        index = xp.arange(len(ends), dtype=np.int32 if tables.size < 2**31 else np.int64)[:, None]
        for axis, size in enumerate(tables.shape[1:]):
            index = index * size + xp.minimum(arrays.take(chosen, ends[:, axis]), size - 1)
        sums.append(arrays.capped_sum(arrays.take(tables.reshape(-1), index), top))
    totals = arrays.capped_sum(xp.stack(sums), top)
    lane, least = arrays.argmin(totals, 0), totals.min()
    best = arrays.where(least < tally.found, arrays.take(chosen.T, lane), tally.best)
    return tally._replace(found=xp.minimum(least, tally.found), best=best)


def _choose_splits(arrays: Arrays, problem: Stacked, live: Array) -> tuple[Array, Array]:
    """The variable most tied to undecided ones for each of its values, and its range's middle."""
    xp, size = arrays.xp, live.shape[1]
    small = np.int16 if size < 2**14 else np.int32
    counts = live.sum(axis=1, dtype=small)
    is_free = counts > 1
    ties = arrays.take(is_free.astype(np.int16), problem.neighbours) * problem.weights[..., None]
    scores = ties.sum(axis=1, dtype=np.int16).astype(np.float32) / xp.maximum(counts, 1)
    variable = arrays.argmin(arrays.where(is_free, -scores.astype(np.int16), 1), 0)
    is_chosen = xp.arange(len(live), dtype=np.int32)[:, None] == variable
    own, positions = (live & is_chosen[:, None]).any(axis=0), xp.arange(size, dtype=small)[:, None]
    first = arrays.where(own, positions, size).min(axis=0)
    last = arrays.where(own, positions, 0).max(axis=0)
    return xp.stack([variable, (first + last + 1) >> 1]), is_free.any(axis=0)


def _pushed(
    arrays: Arrays,
    sizes: Sizes,
    pool: Pool,
    children: Nodes,
    beliefs: Beliefs,
    is_open: Array,
    is_sample: Array,
) -> Pool:
    """The open children go on the stack, with the lowest bound on top."""
    xp, tally, ring = arrays.xp, pool.tally, len(pool.owners)
    lanes = xp.arange(len(is_open), dtype=np.int32)
    scrambled = ((lanes * 40503 >> 3) & 255).astype(children.bounds.dtype)
    keys = arrays.where(is_sample, scrambled, children.bounds)
    order = arrays.argsort(arrays.where(is_open, -keys, 1))
    opened = is_open.sum(dtype=np.int32)
    room = len(pool.nodes.bounds) - tally.size
    count = xp.minimum(opened, arrays.where(is_sample, sizes.lanes // 2, room))
    places = tally.size + lanes

    def put(array: Array, source: Array, places: Array) -> Array:
        return arrays.put_columns(array, places, source, order, count)

    nodes = Nodes(*(put(*pair, places) for pair in zip(pool.nodes, children, strict=True)))
    slots = places % ring
    messages = zip(pool.saved.messages, beliefs.messages, strict=True)
    saved = Beliefs(
        put(pool.saved.values, beliefs.values, slots), tuple(put(*m, slots) for m in messages)
    )
    growth = xp.maximum(opened, 1) / xp.maximum(count, 1)
    tally = tally._replace(
        size=tally.size + count,
        weight=xp.minimum(tally.weight * growth.astype(np.float32), _ENDLESS),
        has_overflowed=(count < opened) & ~is_sample,
    )
    return Pool(nodes, saved, arrays.put_columns(pool.owners, slots, places, lanes, count), tally)
