"""The agents of a local search as arrays, and what all the rules do alike.

An end is a table at one of its nodes. It `sees` the table if that node holds it or it is public.
A link is two ends of one table, and a pair is two nodes that have a link. With a's table on (a, b),
a's end sees it and b's does not; there are two links and two pairs, one each way. An owner that has
no variable in its table takes part through a node with one value.

The invariant is that a node's choice depends only on entries that its ends see, and on numbers that
are counted as sent to it. Costs start at zero, and a forbidden entry costs more than any total.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from einsum_plans._backend import Array, Arrays, Flat
from jadcop._distributed.model import Model
from jadcop._model.parameters import Parameter

# What a value counts for in a message: its variable, and itself.
VALUE_SIZE = 2


class Ends(NamedTuple):
    tables: Array
    nodes: Array
    axes: Array
    strides: Array
    sees: Array


class World(NamedTuple):
    """`scopes` and `strides` are (axis, table). A link goes from the end `near` to the end `far`.

    `is_value` is (node, position). `outside` counts a node's neighbours that are of other agents.
    `parameters` are arrays too, so that other values need no other program. A choice is its letter.
    """

    is_value: Array
    starts: Array
    scopes: Array
    strides: Array
    ends: Ends
    seeing: Ends
    near: Array
    far: Array
    pair_of: Array
    senders: Array
    receivers: Array
    crosses: Array
    outside: Array
    checks: Array
    extra: tuple[Array, ...] = ()
    parameters: Mapping[str, Array] = {}


class State(NamedTuple):
    """One run. `disclosed` marks the entries that have reached another agent."""

    entries: Array
    seed: Array
    round: Array
    values: Array
    best: Array
    least: Array
    messages: Array
    load: Array
    nclo: Array
    disclosed: Array
    memory: tuple[Array, ...] = ()


@dataclass(frozen=True, eq=False)
class Rule:
    """`step` is one round. `prepare` gives a world's `extra` and a state's first `memory`.

    `start` may change a state that has its costs and its seed.
    """

    step: Callable[[Arrays, World, State], State]
    prepare: Callable[[World, Flat, Model], tuple[tuple, tuple]] = lambda *_: ((), ())
    discloses: bool = False
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    start: Callable[[World, State], State] = lambda _, state: state
    # Whether a round goes through every entry once for each axis of the widest table.
    reads_along_each_axis: bool = False


def world_of(model: Model, flat: Flat) -> World:
    """`flat` has the model's tables, each with an axis for its holder."""
    count = len(model.names)
    tables, axes = np.nonzero(flat.scopes >= 0)
    nodes = flat.scopes[tables, axes]
    number = {agent: at for at, agent in enumerate(model.everyone)}
    agents = np.array([number[agent] for agent in model.agents], np.intp)
    owners = np.array([number.get(source.owner or "", -1) for source in model.sources], np.intp)
    sees = (owners[tables] < 0) | (owners[tables] == agents[nodes])
    ends = Ends._make([*map(_narrow, (tables, nodes, axes, flat.strides[tables, axes])), sees])
    end_at = np.full(flat.scopes.shape, -1)
    end_at[tables, axes] = np.arange(len(tables))
    one, other = np.nonzero(~np.eye(flat.scopes.shape[1], dtype=bool))
    near, far = end_at[:, one].ravel(), end_at[:, other].ravel()
    near, far = near[(near >= 0) & (far >= 0)], far[(near >= 0) & (far >= 0)]
    pairs, pair_of = np.unique(nodes[near] * count + nodes[far], return_inverse=True)
    senders, receivers = np.divmod(pairs, max(count, 1))
    crosses = agents[senders] != agents[receivers]
    sizes = flat.sizes[:count]
    by_node = np.flatnonzero(sees)[np.argsort(nodes[sees], kind="stable")]
    return World(
        is_value=np.arange(sizes.max(initial=1)) < sizes[:, None],
        starts=_narrow(flat.starts),
        scopes=_narrow(np.maximum(flat.scopes, 0).T),
        strides=_narrow((flat.strides * (flat.scopes >= 0)).T),
        ends=ends,
        seeing=Ends._make(array[by_node] for array in ends),
        near=_narrow(near),
        far=_narrow(far),
        pair_of=_narrow(pair_of),
        senders=_narrow(senders),
        receivers=_narrow(receivers),
        crosses=crosses,
        outside=np.bincount(senders[crosses], minlength=count),
        checks=np.bincount(nodes[sees], minlength=count) * sizes,
    )


def _narrow(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, np.int32)


def draws(arrays: Arrays, state: State, stream: int, each: int = 1) -> Array:
    """So many numbers in [0, 1) for each node, from the seed, the round and the stream alone."""
    mixed = arrays.xp.arange(len(state.values) * each, dtype=np.uint32)
    for word in (state.seed, state.round * np.uint32(4) + np.uint32(stream)):
        mixed = mixed ^ word
        for factor in (0x7FEB352D, 0x846CA68B):
            mixed = (mixed ^ (mixed >> np.uint32(16))) * np.uint32(factor)
    return (mixed ^ (mixed >> np.uint32(16))) / 2.0**32


def current(arrays: Arrays, world: World, values: Array) -> Array:
    """Where each table's entry is, under these values."""
    return world.starts + (arrays.take(values, world.scopes) * world.strides).sum(0, dtype=np.int32)


def alternatives(arrays: Arrays, world: World, ends: Ends, values: Array) -> Array:
    """Where an end's entry would be for each value of its node. What it lacks repeats the first."""
    first = arrays.take(current(arrays, world, values), ends.tables)
    first = first - arrays.take(values, ends.nodes) * ends.strides
    positions = arrays.xp.arange(world.is_value.shape[1], dtype=np.int32)
    return first[:, None] + ends.strides[:, None] * positions * arrays.take(
        world.is_value, ends.nodes
    )


def by_node(arrays: Arrays, world: World, nodes: Array, amounts: Array) -> Array:
    shape = (len(world.is_value), *amounts.shape[1:])
    return arrays.add_at(arrays.xp.zeros(shape, amounts.dtype), nodes, amounts)


def own_costs(arrays: Arrays, world: World, state: State) -> Array:
    """What each value would cost its node, by the tables that it sees."""
    read = arrays.take(state.entries, alternatives(arrays, world, world.seeing, state.values))
    return by_node(arrays, world, world.seeing.nodes, read)


def gains(arrays: Arrays, world: World, costs: Array, values: Array) -> Array:
    """What each value would save. One that the node lacks saves nothing."""
    now = arrays.xp.take_along_axis(costs, values[:, None], 1)
    return arrays.where(world.is_value, now - costs, 0.0)


def sent(state: State, messages: Array, load: Array, checks: Array) -> State:
    """A round's traffic for each node. The busiest node sets the clock, since all wait for it."""
    return state._replace(
        messages=state.messages + messages,
        load=state.load + load,
        nclo=state.nclo + checks.max(initial=0),
    )


def marked(arrays: Arrays, marks: Array, places: Array, is_marked: Array, mark: int = 1) -> Array:
    """Set or clear some flags. The last one is a spare, which takes those that are to stay."""
    return arrays.put(marks, arrays.where(is_marked, places, len(marks) - 1), mark)
