"""The distributed stochastic algorithm: a node that has a better value takes it, most of the time.

If a's values cost it [5, 2, 2] and it has the first, it takes the second with probability 0.7. Two
neighbours may move at once, and a node ignores what it costs others, so the total may rise.
"""

from __future__ import annotations

from einsum_plans._backend import Arrays
from jadcop._distributed.local.world import (
    VALUE_SIZE,
    Rule,
    State,
    World,
    draws,
    gains,
    own_costs,
    sent,
)

_PROBABILITY = 0.7


def _step(arrays: Arrays, world: World, state: State) -> State:
    saved = gains(arrays, world, own_costs(arrays, world, state), state.values)
    moves = (saved.max(axis=1) > 0) & (draws(arrays, state, 1) < _PROBABILITY)
    state = state._replace(values=arrays.where(moves, arrays.argmin(-saved, 1), state.values))
    return sent(state, world.outside, VALUE_SIZE * world.outside, world.checks)


DSA = Rule(_step)
