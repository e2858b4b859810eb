"""The trials of iterated local search (Lourenco and others, 2003), on the moves of a walk.

A trial forces a variable or two to another value, lets the others give way, and then frees them.
That one rule opens a warehouse, swaps two places of a permutation, or puts a bid in for those that
it excludes. A worse result is kept by the Metropolis rule, at a temperature that is steered so that
a given share of them are.

While some table is violated, a trial instead raises the weight of each such table, until a move
pays (breakout: Morris, 1993).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._search.local.moves import Graph, Mover, Pile, Walk
from einsum_plans._tables.numbers import Array

# Park and Miller's generator, whose products fit 64 bits.
_MULTIPLIER, _MODULUS = 48271, 2**31 - 1
# The temperature changes by about this share with each worse result.
_STEERING = 0.02
_MOST_CANDIDATES = 8


class Problem(NamedTuple):
    """`movable` is (variable,), those that have tables."""

    graph: Graph
    entries: Array
    movable: Array


class State(NamedTuple):
    """`best` is (variable,), and costs `least`. While `is_blank`, the walk has counted no table.

    Entries from `hard` up are forbidden, and a weight grows by `penalty`.
    """

    walk: Walk
    best: Array
    least: Array
    temperature: Array
    random: Array
    is_blank: Array
    hard: Array
    penalty: Array


def trials(
    arrays: Arrays, window: int, problem: Problem, state: State, work: Array, kept: Array
) -> State:
    """For so many steps of work, with this share of the worse results `kept`."""
    mover = Mover(arrays, problem.graph, problem.entries, state.hard, window)

    def count_table(table: Array, walk: Walk) -> Walk:
        walk = mover.counted(walk, table, state.is_blank.astype(np.int64), state.penalty)
        is_violated = arrays.row(mover.entries, arrays.row(walk.offsets, table)) >= mover.hard
        violated = walk.violated.adding(arrays, table, is_violated)
        return walk._replace(violated=violated, violations=walk.violations + is_violated)

    def all_trials(_: Array, state: State) -> State:
        uncounted = len(state.walk.offsets) * state.is_blank.astype(np.int32)
        walk = arrays.repeat(uncounted, count_table, state.walk)
        walk = walk._replace(work=walk.work * 0)
        return arrays.repeat_while(
            lambda own: (own.walk.work < work) & (own.least > 0),
            lambda own: _trial(mover, problem, own, kept),
            state._replace(walk=walk, is_blank=state.is_blank & (work < 0)),
        )

    return arrays.repeat_as_kernel((work >= 0).astype(np.int32), all_trials, state)


def _trial(mover: Mover, problem: Problem, state: State, kept: Array) -> State:
    arrays, xp = mover.arrays, mover.arrays.xp
    walk = state.walk._replace(moves=state.walk.moves * 0, work=state.walk.work + 8)
    # Only a feasible local optimum is worth going back to.
    is_settled, before = (walk.violations == 0) & (walk.waiting.size == 0), walk.total
    walk = _reweighted(mover, state.penalty, walk)
    random, chance = _draw(state.random, 4)
    kicks = is_settled * (1 + (chance == 0).astype(np.int32))

    def kick(number: Array, both: tuple[Walk, Array, Array]) -> tuple[Walk, Array, Array]:
        walk, random, held = both
        random, variable, value = _chosen_kick(mover, problem, walk, random)
        return (
            mover.moved(walk, variable, value, is_settled),
            random,
            arrays.put_row(held, number, variable),
        )

    nobody = xp.full(2, len(walk.index) - 1, np.int32) + 0 * kicks
    walk, random, held = arrays.repeat(kicks, kick, (walk, random, nobody))

    def descend(phase: Array, walk: Walk) -> Walk:
        walk = mover.descended(walk, arrays.where(phase == 0, held, nobody))
        waiting = walk.waiting.adding(arrays, held[0], is_settled & (phase == 0))
        return walk._replace(waiting=waiting.adding(arrays, held[1], is_settled & (phase == 0)))

    walk = arrays.repeat(1 + is_settled.astype(np.int32), descend, walk)
    is_best = (walk.violations == 0) & (walk.total < state.least)

    def copy(variable: Array, best: Array) -> Array:
        return arrays.put_row(best, variable, arrays.row(walk.index, variable))

    best = arrays.repeat(len(state.best) * is_best.astype(np.int32), copy, state.best)
    least = arrays.where(is_best, walk.total, state.least)
    rise = (walk.total - before).astype(np.float32)
    is_worse = is_settled & (rise > 0)
    is_fair = is_worse & (walk.violations == 0)
    temperature = arrays.where(is_fair & (state.temperature == 0), rise, state.temperature)
    random, draw = _draw(random, _MODULUS)
    is_kept = is_fair & (rise < -temperature * xp.log((draw.astype(np.float32) + 1) / _MODULUS))
    temperature *= 1 + np.float32(_STEERING) * is_fair * (kept - is_kept)
    walk = mover.undone(walk, is_worse & ~is_kept)
    return state._replace(
        walk=walk, best=best, least=least, temperature=temperature.astype(np.float32), random=random
    )


def _reweighted(mover: Mover, penalty: Array, walk: Walk) -> Walk:
    """At a local optimum, raise the weights of the violated tables, and forget the other ones."""
    arrays = mover.arrays
    count = walk.violated.size * ((walk.violations > 0) & (walk.waiting.size == 0))

    def one_table(number: Array, walk: Walk) -> Walk:
        members, has, size = walk.violated

        def look() -> tuple[Array, Array, Array]:
            table = arrays.row(members, count - 1 - number)
            stays = arrays.row(mover.entries, arrays.row(walk.offsets, table)) >= mover.hard
            return table, stays, arrays.where(stays, table, arrays.row(members, size - 1))

        table, stays, successor = arrays.apart(look)
        weight = arrays.read(walk.weights, table) + stays * penalty
        weights = arrays.put_row(walk.weights, table, weight)
        listed = arrays.put_row(members, count - 1 - number, successor)
        violated = Pile(listed, arrays.put_row(has, table, stays), size - (~stays).astype(np.int32))
        return arrays.repeat(
            stays.astype(np.int32),
            lambda _, own: mover.counted(own, table, (~stays).astype(np.int64), penalty),
            walk._replace(violated=violated, weights=weights),
        )

    return arrays.repeat(count, one_table, walk)


def _chosen_kick(
    mover: Mover, problem: Problem, walk: Walk, random: Array
) -> tuple[Array, Array, Array]:
    """Any move, or the cheapest of a few, or that of the dearest of a few variables."""
    arrays = mover.arrays
    random, kind = _draw(random, 3)

    def candidate(number: Array, best: tuple[Array, ...]) -> tuple[Array, ...]:
        random, at = _draw(best[0], len(problem.movable))
        variable = arrays.row(problem.movable, at)
        present, size = (
            arrays.row(walk.index, variable),
            arrays.row(mover.graph.variables, variable)[3],
        )
        random, value = _draw(random, size - 1)
        value += value >= present
        score = mover.cost(walk, variable, value) * (kind == 1) - mover.cost(
            walk, variable, present
        )
        is_better = (number == 0) | (score < best[1])
        return random, *(
            arrays.where(is_better, *pair)
            for pair in zip((score, variable, value), best[1:], strict=True)
        )

    count = arrays.where(kind == 0, np.int32(1), np.int32(_MOST_CANDIDATES))
    random, _, variable, value = arrays.repeat(count, candidate, (random, random, kind, kind))
    return random, variable, value


def _draw(random: Array, count: Array | int) -> tuple[Array, Array]:
    """The generator's next state, and a number below `count`."""
    random = random * _MULTIPLIER % _MODULUS
    return random, (random * count >> 31).astype(np.int32)
