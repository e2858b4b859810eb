"""Where a file's global constraint goes: into a rule of the problem, or else into tables."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from jadcop._formats.common.builder import Builder
from jadcop._formats.common.domains import Domain
from jadcop._formats.globals.statements import Statement
from jadcop._model.automata import Automaton, Penalty, flat, linear_sum, links_of
from jadcop._model.rules import Rule, all_different
from jadcop._model.totals import sign_of

# What a variable's values are compared by, in their order.
Names = Sequence[Hashable]


@dataclass(frozen=True)
class Target:
    """Costs come as whole numbers, to be minimised.

    They are divided by `unit`, and are forbidden from `top` on. A penalty of `fatal` or more surely
    misses the problem's bound.
    """

    builder: Builder
    place: str
    name: str | None
    owner: str | None = None
    unit: int = 1
    top: float = math.inf
    fatal: float = math.inf

    def stated_on(self, scope: Sequence[str]) -> Target:
        """All that is added to the result is known as one constraint on these variables."""
        return replace(self, name=Statement(tuple(scope)).part_name(self.name or self.place))

    def add_sum(
        self,
        scope: Sequence[str],
        weights: Sequence[Sequence[int]],
        low: float,
        high: float,
        penalty: Penalty,
    ) -> None:
        """As a rule if each unit of excess costs the same, and no variable is repeated."""
        least = min(penalty.cost(1, 0), penalty.cost(0, 1))
        if least >= self.fatal and not penalty.cost(0, 0):
            penalty = flat()
        if penalty.each is None or len(set(scope)) < len(scope) or low > high:
            self.add(linear_sum(scope, weights, low, high, penalty))
            return
        rows, each = tuple(map(tuple, weights)), self._penalty(penalty.each)
        self.builder.add_rule(
            Rule("linear", tuple(scope), rows, low, high, 1, each, self.owner, self.name)
        )

    def add_all_different(self, scope: Sequence[str], names: Sequence[Names] = ()) -> None:
        """Values are compared by their `names`, if those are given."""
        self.builder.reserve_weights(scope)
        variables = [self.builder.problem.variables[name] for name in scope]
        if names:
            variables = [replace(x, values=own) for x, own in zip(variables, names, strict=True)]
        self.builder.add_rule(all_different(variables, None, self.owner, self.name))

    def add(self, automaton: Automaton) -> None:
        links = links_of(automaton, [self.builder.shape([name])[0] for name in automaton.scope])
        self.builder.reserve_tables(len(links))
        before: list[str] = []
        for link in links:
            after = [self._hidden(link.states, link.variables[0])] if link.states > 1 else []
            self.add_table([*before, *link.variables, *after], link.make)
            before = after

    def _penalty(self, cost: float) -> float | None:
        if cost >= self.top:
            return None
        return cost // self.unit if cost % self.unit == 0 else cost / self.unit

    def add_table(self, scope: Sequence[str], make: Callable[[], np.ndarray]) -> None:
        self.builder.add_cost(self.place, scope, lambda: self._given(make()), self.owner, self.name)

    def _given(self, table: np.ndarray) -> np.ndarray:
        sign = sign_of(self.builder.problem.objective)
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
