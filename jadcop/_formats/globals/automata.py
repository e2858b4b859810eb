"""A function of many variables as an automaton that reads their values in turn, and so as tables.

A small one becomes a single table. A large one gets a hidden variable for its state after each
value, and a table on (state, variable, next state). For "at most one of x, y, z is 1", the states
are "none so far" and "one so far". The invariant is that the values determine the states. So each
assignment has exactly one extension, and counts once among solutions and in marginals.

Costs are whole numbers, in units of the file's last decimal place, and are minimised.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from jadcop._formats.common import limits
from jadcop._formats.common.builder import Builder
from jadcop._formats.common.domains import Domain
from jadcop._formats.common.numbers import exact_array

State = TypeVar("State", bound=Hashable)
# For each state and value: the number of the next state, and the cost.
_Layer = list[tuple[tuple[int, float], ...]]
_DEAD = (0, math.inf)
LARGEST_DENSE = 1 << 12


@dataclass(frozen=True)
class Automaton(Generic[State]):
    """`step(state, axis, value)` gives the next state and a cost, and `end(state)` a last cost."""

    scope: Sequence[str]
    start: State
    step: Callable[[State, int, int], tuple[State, float]]
    end: Callable[[State], float]


@dataclass(frozen=True)
class Target:
    """Where tables go. A cost is divided by `unit`, and is forbidden from `top` on."""

    builder: Builder
    place: str
    name: str | None
    owner: str | None = None
    unit: int = 1
    top: float = math.inf

    def add(self, automaton: Automaton) -> None:
        scope, builder = automaton.scope, self.builder
        sizes = [builder.shape([name])[0] for name in scope]
        layers, first = _minimal(*_explored(automaton, sizes))
        builder.reserve_tables(len(layers) if math.prod(sizes) > LARGEST_DENSE else 1)
        if math.prod(sizes) <= LARGEST_DENSE or first == math.inf:
            scope, sizes, layers = (scope, sizes, layers) if first < math.inf else ([], [], [])
            self.add_table(scope, functools.partial(_dense, layers, first, sizes))
            return
        before: list[str] = []
        for name, layer, states in zip(scope, layers, [*map(len, layers[1:]), 1], strict=True):
            after = [self._hidden(states, name)] if states > 1 else []
            own = [*before, name, *after]
            self.add_table(own, functools.partial(_link, layer, first, states, builder.shape(own)))
            before, first = after, 0

    def add_table(self, scope: Sequence[str], make: Callable[[], np.ndarray]) -> None:
        self.builder.add_cost(self.place, scope, lambda: self._given(make()), self.owner, self.name)

    def _given(self, table: np.ndarray) -> np.ndarray:
        sign = 1 if self.builder.problem.objective == "min" else -1
        if (is_forbidden := np.asarray(table >= self.top)).any() and self.top < math.inf:
            table = np.where(is_forbidden, math.inf, table.astype(object))
        return np.asarray(sign * table if self.unit == 1 else sign * table / self.unit)

    def _hidden(self, states: int, after: str) -> str:
        name = f"state{len(self.builder.hidden) + 1}"
        while name in self.builder.domains:
            name = f"_{name}"
        agent = self.owner or self.builder.problem.variables[after].agent
        self.builder.add_variable(name, Domain([range(states)]), agent)
        self.builder.hidden.append(name)
        return name


def _explored(automaton: Automaton, sizes: Sequence[int]) -> tuple[list[_Layer], list[float]]:
    """The states that can be reached, layer by layer, and the last ones' costs."""
    states, layers, steps = [automaton.start], [], 0
    for axis, size in enumerate(sizes):
        limits.check(steps := steps + len(states) * size, limits.TRANSITIONS, "it takes {} steps")
        numbers: dict[Hashable, int] = {}
        layer = []
        for state in states:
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


def _minimal(layers: list[_Layer], ends: list[float]) -> tuple[list[_Layer], float]:
    """Costs are paid as early as they are sure, and states with the same future become one.

    Also returns the cost that is sure from the start.
    """
    after, merged = [(0, cost) for cost in ends], list[_Layer]()
    for layer in reversed(layers):
        numbers: dict[tuple, int] = {}
        here = []
        for row in layer:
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
    return exact_array([cost for _, cost in paths]).reshape(sizes)


def _link(layer: _Layer, first: float, states: int, shape: Sequence[int]) -> np.ndarray:
    targets, costs = zip(*(move for row in layer for move in row), strict=True)
    entries = exact_array([math.inf, *(first + cost for cost in costs)])
    table = np.full((len(targets), states), math.inf, entries.dtype)
    table[np.arange(len(targets)), targets] = entries[1:]
    return table.reshape(shape)
