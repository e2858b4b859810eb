"""Tables and sums as a model for OR-Tools' CP-SAT. Only a turn of `cp_sat.py` imports this file.

Each value has a literal, and each forbidden entry is a clause. The entries of a table that cost the
same share a Boolean, which a clause for each of them switches on. A sum is a linear constraint.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from ortools.sat.python import cp_model

from einsum_plans._search.costs import Costs
from einsum_plans._tables.sums import NumberedSum
from einsum_plans._watch import Watch

# A variable of the model, or the negation of a Boolean one, by OR-Tools' own numbering.
Reference = int


class Clauses:
    """An assignment's total is `constant` plus each variable of `terms` times its coefficient.

    Every variable starts at zero, and `highest` has the end of those that are no Booleans.
    """

    def __init__(self, costs: Costs, sums: Sequence[NumberedSum], watch: Watch):
        self.model, self.constant = cp_model.CpModel(), costs.constant
        self.terms: dict[int, int] = {}
        self.highest: dict[int, int] = {}
        self._literals = [self._one_of(size) for size in costs.flat.sizes.tolist()]
        for scope, table in costs.flat.tables():
            watch.tick()
            self._add_table([self._literals[variable] for variable in scope], table, costs.slack)
        for own in sums:
            watch.tick()
            self._add_sum(own)

    def new_variable(self, highest: int = 1) -> int:
        number = len(self.model.proto.variables)
        self.model.proto.variables.add().domain.extend([0, highest])
        if highest != 1:
            self.highest[number] = highest
        return number

    def add_linear(self, terms: dict[int, int], low: int, high: int) -> None:
        linear = self.model.proto.constraints.add().linear
        linear.vars.extend(list(terms))
        linear.coeffs.extend(list(terms.values()))
        linear.domain.extend([max(low, -(2**62)), min(high, 2**62)])

    def minimise(self, terms: dict[int, int]) -> None:
        self.model.clear_objective()
        self.model.proto.objective.vars.extend(list(terms))
        self.model.proto.objective.coeffs.extend(list(terms.values()))

    def hint(self, index: np.ndarray) -> None:
        pairs = zip(self._literals, index.tolist(), strict=True)
        values = {
            max(literal, ~literal): int((at == chosen) == (literal >= 0))
            for literals, chosen in pairs
            for at, literal in enumerate(literals)
        }
        self.model.clear_hints()
        self.model.proto.solution_hint.vars.extend(list(values))
        self.model.proto.solution_hint.values.extend(list(values.values()))

    def index(self, solution: Sequence[int]) -> np.ndarray:
        def holds(literal: Reference) -> bool:
            return bool(solution[literal]) if literal >= 0 else not solution[~literal]

        return np.array([[*map(holds, own)].index(True) for own in self._literals], np.intp)

    def _one_of(self, size: int) -> list[Reference]:
        if size == 2:
            return [~(literal := self.new_variable()), literal]
        literals = [self.new_variable() for _ in range(size)]
        self.model.proto.constraints.add().exactly_one.literals.extend(literals)
        return literals

    def _add_table(self, literals: list[list[Reference]], table: np.ndarray, slack: int) -> None:
        places = np.nonzero(table)
        negated = [~np.array(own)[at] for own, at in zip(literals, places, strict=True)]
        constraints, switches = self.model.proto.constraints, dict[int, int]()
        for clause, cost in zip(
            np.transpose(negated).tolist(), table[places].tolist(), strict=True
        ):
            if cost < slack and len(clause) == 1:
                self.constant += _add_term(self.terms, ~clause[0], cost)
                continue
            if cost < slack:
                if cost not in switches:
                    switches[cost] = self.new_variable()
                    self.terms[switches[cost]] = cost
                clause.append(switches[cost])
            constraints.add().bool_or.literals.extend(clause)

    def _add_sum(self, own: NumberedSum) -> None:
        terms, constant = dict[int, int](), 0
        for variable, weights in zip(own.variables, own.weights, strict=True):
            for literal, weight in zip(self._literals[variable], weights, strict=True):
                constant += _add_term(terms, literal, weight) if weight else 0
        low, high = own.low - constant, own.high - constant
        if not own.digits:
            self.add_linear(terms, low, high)
            return
        excess = {self._literals[variable][1]: 2**at for at, variable in enumerate(own.digits)}
        self.add_linear(terms | excess, low, 2**62)
        self.add_linear(terms | {digit: -worth for digit, worth in excess.items()}, -(2**62), high)


def _add_term(terms: dict[int, int], literal: Reference, weight: int) -> int:
    """Returns the constant that a negated literal leaves over."""
    variable, signed = (literal, weight) if literal >= 0 else (~literal, -weight)
    terms[variable] = terms.get(variable, 0) + signed
    return weight * (literal < 0)
