"""One step of depth-first branch and bound: take nodes off a pool, bound them, put back the rest.

A node is a set of live values for each variable. The pool is a stack of nodes that wait to be
split: one variable's values below a threshold go to one child, and the others to the second.
The invariant is that every assignment cheaper than the limit lies in some node of the pool,
or in one that was parked for later because its bound was high.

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
from einsum_plans._search.branching.variable_order import Neighbours, choose_splits
from einsum_plans._search.layout import Stack
from einsum_plans._search.mplp import Beliefs, Stacked, killed, tightened
from einsum_plans._tables.numbers import Array

# Two passes leave 40% more nodes, and five take longer than the quarter that they save.
PASSES = 3
# Scoring the nodes' favourite values takes up to a quarter of a step. It must be done where a node
# is a leaf, and is otherwise done in one of so many steps.
_SCORED_STEPS = 4
_ENDLESS = 1e30


class Problem(NamedTuple):
    """The structure, and the costs. `costs.unary` has as many places for every variable."""

    stacks: tuple[Stack, ...]
    neighbours: Neighbours
    costs: Stacked


class Nodes(NamedTuple):
    """`live` is (node, variable, value), and `bounds` is (node,).

    `splits` is (node, 2): the variable to split next, and its threshold.
    """

    live: Array
    splits: Array
    bounds: Array

    def at(self, index: slice | np.ndarray) -> Nodes:
        return Nodes(*(array[index] for array in self))

    @staticmethod
    def joined(parts: Sequence[Nodes]) -> Nodes:
        return Nodes(*map(np.concatenate, zip(*parts, strict=True)))


class Tally(NamedTuple):
    """What the host reads. `best` is (variable,), and costs `found` if that is below `top`.

    `failures` is (variable,), and counts the children of its splits that were dropped at once.
    The others are scalars. The pool has `size` nodes on its stack, and has `parked` so many.
    `evaluated` counts the nodes of one call; when sampling, each stands for `weight` of them.
    """

    size: Array
    parked: Array
    found: Array
    best: Array
    failures: Array
    evaluated: Array
    weight: Array
    has_overflowed: Array


class Pool(NamedTuple):
    """Node i's beliefs are row `i % ring` of `saved` if `owners` says so, and else the last row.

    So the arrays of `saved` have their axis of nodes first, and `owners` is (ring,).
    """

    nodes: Nodes
    parked: Nodes
    saved: Beliefs
    owners: Array
    tally: Tally


@dataclass(frozen=True)
class Static:
    """What a compiled step is specific to, besides the shapes of its arrays.

    `lanes` children are evaluated together. Once fewer than `reserve` places are free, one node is
    split at a time, which needs no more places than the tree is deep.
    """

    top: int
    lanes: int
    reserve: int
    group_size: int


class Limits(NamedTuple):
    """Take up to `steps` steps, and keep only nodes whose bound is at most `most`.

    Those above `park` are parked. After a total is found, only one that is at least `gain` lower
    matters. A sample keeps a fair share of the open nodes, so as to estimate how many there are.
    `boosts` is (variable,), for the choice of splits.
    """

    steps: Array
    most: Array
    park: Array
    gain: Array
    is_sample: Array
    boosts: Array


def search(arrays: Arrays, static: Static, problem: Problem, pool: Pool, limits: Limits) -> Pool:
    def goes_on(state: tuple[Array, Pool]) -> Array:
        steps, tally = state[0], state[1].tally
        has_room = tally.parked + static.lanes <= len(pool.parked.bounds)
        return (steps > 0) & (tally.size > 0) & has_room & ~tally.has_overflowed

    def turn(state: tuple[Array, Pool]) -> tuple[Array, Pool]:
        looks_ahead = state[0] % _SCORED_STEPS == 1
        return state[0] - 1, _step(arrays, static, problem, state[1], limits, looks_ahead)

    failures = arrays.xp.zeros_like(pool.tally.failures)
    pool = pool._replace(tally=pool.tally._replace(evaluated=np.float32(0), failures=failures))
    return arrays.repeat_while(goes_on, turn, (limits.steps, pool))[1]


def _step(
    arrays: Arrays, static: Static, problem: Problem, pool: Pool, limits: Limits, looks_ahead: Array
) -> Pool:
    xp, top, tally = arrays.xp, static.top, pool.tally

    free = len(pool.nodes.bounds) - static.reserve - tally.size
    taken = xp.minimum(xp.minimum(tally.size, static.lanes // 2), xp.maximum(free, 1))
    beliefs, bounds, is_split = _children(arrays, static, pool, taken)
    most = _most(arrays, tally.found, limits, top)
    is_split &= bounds <= most
    tables, variables = (
        (problem.stacks, problem.costs.tables, top, static.group_size),
        len(tally.best),
    )
    beliefs, bounds = tightened(arrays, tables, PASSES, variables, (beliefs, bounds), most)
    by_variable = beliefs.values.reshape(*pool.nodes.live.shape[1:], -1)
    live = by_variable < top
    splits, can_split = choose_splits(arrays, problem.neighbours, limits.boosts, live)
    is_scored = looks_ahead | (~can_split & (bounds <= most)).any()
    tally = arrays.repeat(
        is_scored.astype(np.int32),
        lambda _, tally: _with_best(arrays, static, problem, tally, by_variable),
        tally,
    )
    is_open = can_split & (bounds <= _most(arrays, tally.found, limits, top))
    evaluated = tally.evaluated + 2 * tally.weight * taken.astype(np.float32)
    failures = tally.failures + (is_split & ~is_open).sum(axis=1, dtype=np.int32)
    tally = tally._replace(size=tally.size - taken, evaluated=evaluated, failures=failures)
    pool = pool._replace(tally=tally)
    children, is_parked = Nodes(live, splits, bounds), is_open & (bounds > limits.park)
    pool = _parked(arrays, pool, children, is_parked)
    return _pushed(arrays, static, pool, children, beliefs, is_open & ~is_parked, limits.is_sample)


def _most(arrays: Arrays, found: Array, limits: Limits, top: int) -> Array:
    cheaper = arrays.lesser(found - limits.gain, limits.most)
    return arrays.where(found < top, cheaper, limits.most)


def _children(
    arrays: Arrays, static: Static, pool: Pool, taken: Array
) -> tuple[Beliefs, Array, Array]:
    """Both children of the top nodes, their bounds, and which variable each has split.

    The last axis is of nodes. Lanes left over are dead.
    """
    xp, ring = arrays.xp, len(pool.owners)
    lane = xp.arange(static.lanes // 2 if arrays.is_compiled else taken, dtype=np.int32)
    places = xp.maximum(pool.tally.size - 1 - lane, 0)
    slots = arrays.where(arrays.take(pool.owners, places % ring) == places, places % ring, ring)

    def twice(array: Array, index: Array) -> Array:
        columns = xp.moveaxis(arrays.take(array, index), 0, -1)
        return arrays.twice(columns)

    live, (variable, threshold), bounds = (twice(array, places) for array in pool.nodes)
    values = twice(pool.saved.values, slots)
    messages = tuple(twice(array, slots) for array in pool.saved.messages)
    variables, positions, lanes = (xp.arange(n, dtype=np.int32) for n in live.shape)
    is_dropped = (positions[:, None] < threshold) == (lanes < len(lane))
    is_split = variables[:, None] == variable
    live = live & ~(is_split[:, None] & is_dropped)
    bounds = arrays.where(xp.concatenate([lane, lane]) < taken, bounds, static.top)
    values = killed(arrays, values, ~live.reshape(values.shape), static.top)
    return Beliefs(values, messages), bounds, is_split


def _with_best(
    arrays: Arrays, static: Static, problem: Problem, tally: Tally, beliefs: Array
) -> Tally:
    """Each node offers the values that it believes in most. That is also how a leaf is scored."""
    xp, top, chosen = arrays.xp, static.top, arrays.argmin(beliefs, 1)
    values = beliefs.shape[1]
    unary = (problem.costs.unary.reshape(-1, values), xp.arange(len(chosen))[:, None])
    scopes = [stack.firsts // values for stack in problem.stacks]
    sums = []
    for tables, ends in (unary, *zip(problem.costs.tables, scopes, strict=True)):
        index = xp.arange(len(ends), dtype=np.int32 if tables.size < 2**31 else np.int64)[:, None]
        for axis, size in enumerate(tables.shape[1:]):
            index = index * size + xp.minimum(arrays.take(chosen, ends[:, axis]), size - 1)
        sums.append(arrays.capped_sum(arrays.take(tables.reshape(-1), index), top))
    totals = arrays.capped_sum(xp.stack(sums), top)
    lane, least = arrays.argmin(totals, 0), totals.min()
    best = arrays.where(least < tally.found, arrays.take(chosen.T, lane), tally.best)
    return tally._replace(found=arrays.lesser(least, tally.found), best=best)


def _parked(arrays: Arrays, pool: Pool, children: Nodes, is_parked: Array) -> Pool:
    order, count = arrays.argsort((~is_parked).astype(np.int16)), is_parked.sum(dtype=np.int32)
    places = pool.tally.parked + arrays.xp.arange(len(order), dtype=np.int32)
    pairs = zip(pool.parked, children, strict=True)
    parked = Nodes(*(arrays.put_columns(old, places, new, order, count) for old, new in pairs))
    return pool._replace(parked=parked, tally=pool.tally._replace(parked=pool.tally.parked + count))


def _pushed(
    arrays: Arrays,
    static: Static,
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
    count = xp.minimum(opened, arrays.where(is_sample, static.lanes // 2, room))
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
    owners = arrays.put_columns(pool.owners, slots, places, lanes, count)
    return Pool(nodes, pool.parked, saved, owners, tally)
