"""A function of many variables as an automaton that reads their values in turn, and so as tables.

A small one becomes a single table. A large one gets a hidden variable for its state after each
value, and a table on (state, variable, next state). For "at most one of x, y, z is 1", the states
are "none so far" and "one so far". The invariant is that the values determine the states. So each
assignment has exactly one extension, and counts once among solutions and in marginals.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from einsum_plans._backend import Watch, as_table
from jadcop._errors import InputError

State = TypeVar("State", bound=Hashable)
# For each state and value: the number of the next state, and the cost.
_Layer = list[tuple[tuple[int, float], ...]]
_DEAD = (0, math.inf)
LARGEST_DENSE = 1 << 12
MOST_TRANSITIONS = 1 << 21


@dataclass(frozen=True)
class Automaton(Generic[State]):
    """`step(state, axis, value)` gives the next state and a cost, and `end(state)` a last cost."""

    scope: Sequence[str]
    start: State
    step: Callable[[State, int, int], tuple[State, float]]
    end: Callable[[State], float]


class Link(NamedTuple):
    """A table on the state before, its `variables`, and the next of so many `states`.

    A state that can take only one value has no axis.
    """

    variables: Sequence[str]
    states: int
    shape: tuple[int, ...]
    make: Callable[[], np.ndarray]


def links_of(automaton: Automaton, sizes: Sequence[int], watch: Watch | None = None) -> list[Link]:
    watch = watch or Watch()
    layers, first = _minimal(*_explored(automaton, sizes, watch), watch)
    if first == math.inf:
        return [Link((), 1, (), functools.partial(_dense, [], first, ()))]
    if math.prod(sizes) <= LARGEST_DENSE:
        make = functools.partial(_dense, layers, first, sizes)
        return [Link(automaton.scope, 1, tuple(sizes), make)]
    links = []
    for name, layer, states in zip(
        automaton.scope, layers, [*map(len, layers[1:]), 1], strict=True
    ):
        before = [len(layer)] * (len(layer) > 1)
        shape = (*before, len(layer[0]), *[states] * (states > 1))
        make = functools.partial(_link, layer, first, states, shape)
        links.append(Link((name,), states, shape, make))
        first = 0
    return links


class Penalty(NamedTuple):
    """What a sum costs, given how far it is below and above its range.

    With `is_flat`, only whether it is in the range matters. If every unit of excess costs the
    same, that is `each`.
    """

    cost: Callable[[float, float], float]
    is_flat: bool = False
    each: float | None = None


def flat(outside: float = math.inf, inside: float = 0) -> Penalty:
    each = math.inf if (outside, inside) == (math.inf, 0) else None
    return Penalty(lambda short, over: outside if short or over else inside, True, each)


def proportional(each: float) -> Penalty:
    if each == math.inf:
        return flat()
    return Penalty(lambda short, over: each * (short + over), each=each)


def linear_sum(
    scope: Sequence[str],
    weights: Sequence[Sequence[float]],
    low: float,
    high: float,
    penalty: Penalty,
) -> Automaton[float | None]:
    """A state is the sum so far, or None once the rest cannot change its cost."""
    least, most = (
        [*itertools.accumulate(map(pick, reversed(weights)), initial=0)][::-1]
        for pick in (min, max)
    )

    def end(total: float | None) -> float:
        return 0 if total is None else penalty.cost(max(low - total, 0), max(total - high, 0))

    def step(total: float | None, axis: int, value: int) -> tuple[float | None, float]:
        if total is None:
            return None, 0
        total += weights[axis][value]
        lowest, highest = total + least[axis + 1], total + most[axis + 1]
        is_out = penalty.is_flat and (highest < low or lowest > high)
        return (None, end(lowest)) if is_out or low <= lowest <= highest <= high else (total, 0)

    return Automaton(scope, 0, step, end)


def _explored(
    automaton: Automaton, sizes: Sequence[int], watch: Watch
) -> tuple[list[_Layer], list[float]]:
    """The states that can be reached, layer by layer, and the last ones' costs."""
    states, layers, steps = [automaton.start], [], 0
    for axis, size in enumerate(sizes):
        if (steps := steps + len(states) * size) > MOST_TRANSITIONS:
            raise InputError(f"it takes {steps:,} steps; the limit is {MOST_TRANSITIONS:,}")
        numbers: dict[Hashable, int] = {}
        layer = []
        for state in states:
            watch.tick()
            moves = (automaton.step(state, axis, value) for value in range(size))
            layer.append(
                tuple(
                    _DEAD if cost == math.inf else (numbers.setdefault(to, len(numbers)), cost)
                    for to, cost in moves
                )
            )
        states = list(numbers)
        layers.append(layer)
    return layers, list(map(automaton.end, states))


def _minimal(layers: list[_Layer], ends: list[float], watch: Watch) -> tuple[list[_Layer], float]:
    """Costs are paid as early as they are sure, and states with the same future become one.

    Also returns the cost that is sure from the start.
    """
    after, merged = [(0, cost) for cost in ends], list[_Layer]()
    for layer in reversed(layers):
        numbers: dict[tuple, int] = {}
        here = []
        for row in layer:
            watch.tick()
            moves = [m if m is _DEAD else (after[m[0]][0], m[1] + after[m[0]][1]) for m in row]
            if (least := min(cost for _, cost in moves)) == math.inf:
                here.append(_DEAD)
                continue
            own = tuple(_DEAD if cost == math.inf else (to, cost - least) for to, cost in moves)
            here.append((numbers.setdefault(own, len(numbers)), least))
        merged.append(list(numbers))
        after = here
    return merged[::-1], after[0][1]


def _dense(layers: list[_Layer], first: float, sizes: Sequence[int]) -> np.ndarray:
    paths = [(0, first)]
    for layer in layers:
        paths = [(to, paid + cost) for state, paid in paths for to, cost in layer[state]]
    return as_table([cost for _, cost in paths]).reshape(sizes)


def _link(layer: _Layer, first: float, states: int, shape: Sequence[int]) -> np.ndarray:
    targets, costs = zip(*(move for row in layer for move in row), strict=True)
    entries = as_table([math.inf, *(first + cost for cost in costs)])
    table = np.full((len(targets), states), math.inf, entries.dtype)
    table[np.arange(len(targets)), targets] = entries[1:]
    return table.reshape(shape)
