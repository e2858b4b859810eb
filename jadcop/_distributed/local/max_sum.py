"""Max-sum, with each private table a factor at its owner (Zivan and others, 2020).

A variable tells each of its tables what its values cost by all the others. A table replies, for
each value, with the least of its entries plus what its other variables told it: [[0, 4], [3, 1]],
told [2, 0] by the second, replies [2, 1] to the first. A variable takes its cheapest value by the
replies. On a tree that ends at the optimum. Elsewhere numbers go round, so they are damped.
Each variable has a tiny random preference for each value. Without it, all of a colouring would tie.
"""

from __future__ import annotations

import numpy as np

from einsum_plans._backend import Arrays, Flat, places
from jadcop._distributed.local.world import Rule, State, World, by_node, draws, marked, sent
from jadcop._distributed.model import Model
from jadcop._model.parameters import number


def _factors(world: World, flat: Flat, model: Model) -> tuple[tuple, tuple]:
    """A slot is an end and a value. `slots` has each entry's on each axis, or a last, spare one."""
    ends, (count, values) = world.ends, world.is_value.shape
    firsts = np.full(flat.scopes.shape, len(ends.nodes) * values)
    firsts[ends.tables, ends.axes] = np.arange(len(ends.nodes)) * values
    steps = np.eye(flat.scopes.shape[1], dtype=np.intp)[:, None].repeat(len(flat), axis=1)
    slots = np.stack(
        [places(own, flat.shapes, step) for own, step in zip(firsts.T, steps, strict=True)]
    )
    hosts = np.array([(*source.holders, 0)[0] for source in model.sources], np.intp)
    agents = np.array(model.agents, object)
    crosses = agents[ends.nodes] != agents[hosts[ends.tables]]
    senders = np.concatenate([ends.nodes[crosses], hosts[ends.tables[crosses]]])
    sizes = np.tile(flat.sizes[ends.nodes[crosses]], 2)
    traffic = [np.bincount(senders, own, count).astype(np.int64) for own in (None, sizes)]
    checks = np.bincount(hosts, flat.counts * flat.arities, count).astype(np.int64)
    # A reply is a least entry that may lie anywhere, unless the table has only that one axis.
    is_bare = crosses & (flat.counts[ends.tables] == flat.sizes[ends.nodes])
    is_shown = np.isin(np.arange(len(flat)), ends.tables[is_bare]).repeat(flat.counts)
    told = np.zeros((len(ends.nodes), values))
    return (slots.astype(np.int32), *traffic, checks, np.flatnonzero(is_shown)), (told,)


def _with_preferences(world: World, state: State) -> State:
    """`noise` is a share of the least cost above zero, so it means the same in any unit."""
    paid, shape = state.entries[state.entries > 0], world.is_value.shape
    scale = world.parameters["noise"] * (paid.min() if len(paid) else 1)
    preferences = scale * draws(Arrays(), state, 3, shape[1]).reshape(shape)
    return state._replace(memory=(*state.memory, preferences))


def _step(arrays: Arrays, world: World, state: State) -> State:
    xp, nodes, (told, preferences) = arrays.xp, world.ends.nodes, state.memory
    damping = world.parameters["damping"]
    slots, messages, load, checks, shown = world.extra
    heard = arrays.take(xp.append(told, 0.0), slots)
    replies = xp.full(told.size + 1, np.inf)
    replies = arrays.least_at(
        replies, slots.ravel(), (state.entries + heard.sum(0) - heard).ravel()
    )
    is_value = arrays.take(world.is_value, nodes)
    replies = arrays.where(is_value, replies[:-1].reshape(told.shape), 0.0)
    beliefs = by_node(arrays, world, nodes, replies) + preferences
    fresh = arrays.take(beliefs, nodes) - replies
    fresh = fresh - arrays.where(is_value, fresh, np.inf).min(axis=1, keepdims=True)
    state = state._replace(
        values=arrays.argmin(arrays.where(world.is_value, beliefs, np.inf), 1),
        memory=(damping * told + (1 - damping) * arrays.where(is_value, fresh, 0.0), preferences),
        disclosed=marked(arrays, state.disclosed, shown, shown >= 0),
    )
    return sent(state, messages, load, checks)


MAX_SUM = Rule(
    _step,
    _factors,
    discloses=True,
    parameters={"damping": number(0.9, 0, 1), "noise": number(0.01, 0, 1000)},
    start=_with_preferences,
    reads_along_each_axis=True,
)
