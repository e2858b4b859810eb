"""Maximum gain messages, and its two forms that share costs (Grinshpoun and others, 2013).

Nodes exchange their best gains, and one moves if it beats all its neighbours. The invariant is that
no two nodes of a table move at once. But a gain counts only what the node sees: a may save 3 by a
move that costs b 10. In MCS-MGM, b then hands a that entry and forgets it, so a sees the 10.

GCA-MGM does so for any rise. That alone does not end in a local optimum of the total: entries can
be handed to and fro, and a node never learns what it costs a neighbour by standing still. So the
sender keeps what it tells, and a node with no gain is told the rest of its present entries. Then no
move looks worse than it is, and standing still looks as it is. When a round changes nothing, all go
back to the best round's values, so that the assignment reported is itself a local optimum.
"""

from __future__ import annotations

import functools

import numpy as np

from einsum_plans._backend import Array, Arrays, Flat
from jadcop._distributed.local.world import (
    VALUE_SIZE,
    Rule,
    State,
    World,
    alternatives,
    by_node,
    current,
    gains,
    marked,
    own_costs,
    sent,
)
from jadcop._distributed.model import Model


def _moved(arrays: Arrays, world: World, state: State, costs: Array) -> tuple[State, Array, Array]:
    """The state after the winners' moves, which nodes those are, and each node's gain."""
    saved = gains(arrays, world, costs, state.values)
    gain = saved.max(axis=1)
    theirs, own = arrays.take(gain, world.senders), arrays.take(gain, world.receivers)
    beats = (theirs > own) | ((theirs == own) & (world.senders < world.receivers))
    moves = (gain > 0) & (by_node(arrays, world, world.receivers, beats.astype(np.int32)) == 0)
    values = arrays.where(moves, arrays.argmin(-saved, 1), state.values)
    return state._replace(values=values), moves, gain


def _step(arrays: Arrays, world: World, state: State) -> State:
    state, _, _ = _moved(arrays, world, state, own_costs(arrays, world, state))
    return sent(state, 2 * world.outside, (VALUE_SIZE + 1) * world.outside, world.checks)


def _knowledge(world: World, flat: Flat, model: Model) -> tuple[tuple, tuple]:
    """For each axis and entry, whether the node there knows it; and each end's first such flag."""
    ends, count = world.ends, len(flat.entries)
    sees = np.zeros(flat.scopes.shape[::-1], np.int8)
    sees[ends.axes, ends.tables] = ends.sees
    checks = np.bincount(ends.nodes, minlength=len(model.sizes)) * (np.array(model.sizes, int) + 1)
    extra = (ends.axes.astype(np.int64) * count, checks, flat.arities[ends.tables])
    return extra, (np.append(sees.repeat(flat.counts, axis=1), np.int8(0)),)


def _sharing_step(is_gca: bool, arrays: Arrays, world: World, state: State) -> State:
    ends, (offsets, checks, arities), (knows,) = world.ends, world.extra, state.memory

    def seen(places: Array, offsets: Array) -> Array:
        return arrays.take(state.entries, places) * arrays.take(knows, places + offsets)

    read = seen(alternatives(arrays, world, ends, state.values), offsets[:, None])
    before = arrays.take(current(arrays, world, state.values), ends.tables)
    state, moves, gain = _moved(arrays, world, state, by_node(arrays, world, ends.nodes, read))
    after = arrays.take(current(arrays, world, state.values), ends.tables)
    cost = seen(after, offsets)
    rises = arrays.take(cost - seen(before, offsets), world.near)
    rise = arrays.add_at(arrays.xp.zeros(len(world.senders)), world.pair_of, rises)
    announced = arrays.take(gain, world.receivers)
    is_due = arrays.take(moves, world.receivers) & (rise > (0 if is_gca else announced))
    if is_gca:
        is_due = is_due | (announced == 0)
    near, far = (arrays.take(after + offsets, end) for end in (world.near, world.far))
    is_told = arrays.take(is_due, world.pair_of) & (arrays.take(cost, world.near) > 0)
    is_told = is_told & (arrays.take(knows, far) == 0)
    knows = marked(arrays, knows, far, is_told)
    if is_gca:
        is_still = ~(moves.any() | is_told.any())
        state = state._replace(values=arrays.xp.where(is_still, state.best, state.values))
    else:
        knows = marked(arrays, knows, near, is_told, 0)

    is_told = is_told & arrays.take(world.crosses, world.pair_of)
    disclosed = marked(arrays, state.disclosed, arrays.take(after, world.near), is_told)
    tellers, size = (
        arrays.take(ends.nodes, world.near),
        VALUE_SIZE * arrays.take(arities, world.near) + 1,
    )
    messages = 2 * world.outside + by_node(arrays, world, tellers, is_told.astype(np.int64))
    load = (VALUE_SIZE + 1) * world.outside + by_node(arrays, world, tellers, is_told * size)
    return sent(state._replace(memory=(knows,), disclosed=disclosed), messages, load, checks)


MGM = Rule(_step)
MCS_MGM = Rule(functools.partial(_sharing_step, False), _knowledge, discloses=True)
GCA_MGM = Rule(functools.partial(_sharing_step, True), _knowledge, discloses=True)
