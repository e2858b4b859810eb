"""Tables and sums as a model for OR-Tools' CP-SAT. Only a turn of `cp_sat.py` imports this file.

Each value has a literal, and each forbidden entry is a clause. The entries of a table that cost the
same share a Boolean, which a clause for each of them switches on. A sum is a linear constraint.

CP-SAT gets small numbers only: its presolve has lost solutions, and so proven wrong optima, where
coefficients came near 2^31 (https://github.com/google/or-tools/issues/5293). A larger constraint is
written digit by digit, as in long addition. In base 10, `37x + 25y <= 61` would become

    3x + 2y + carry <= 6        7x + 5y <= 1 + 10 carry

The row of leading digits is the constraint rounded outward, and the others cut off exactly the
assignments that this lets through.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from ortools.sat.python import cp_model

from einsum_plans._search.costs import Costs
from einsum_plans._tables.sums import NumberedSum, with_excesses
from einsum_plans._watch import Watch

# A variable of the model, or the negation of a Boolean one, by OR-Tools' own numbering.
Reference = int
# The most that the terms of a constraint or of the objective may add up to, without their signs.
LARGEST_REACH = 2**29


class Clauses:
    """An assignment's total is `constant` plus each variable of `terms` times its coefficient.

    Every variable starts at zero, and `highest` has the end of those that are no Booleans.
    `has_carries` says whether some large number has been split, and `has_own_search` whether the
    model says in which order to search.
    """

    def __init__(self, costs: Costs, sums: Sequence[NumberedSum], watch: Watch):
        self.model, self.constant = cp_model.CpModel(), costs.constant
        self.terms: dict[int, int] = {}
        self.highest: dict[int, int] = {}
        self.has_carries, self._sums = False, sums
        self._literals = [self._one_of(size) for size in costs.flat.sizes.tolist()]
        for scope, table in costs.flat.tables():
            watch.tick()
            self._add_table([self._literals[variable] for variable in scope], table, costs.slack)
        for rule in sums:
            self._add_sum(rule, watch)
        self.has_own_search = self.has_carries and any(rule.digits for rule in sums)
        if self.has_own_search:
            self._add_search()

    def new_variable(self, highest: int = 1) -> int:
        number = len(self.model.proto.variables)
        self.model.proto.variables.add().domain.extend([0, highest])
        if highest != 1:
            self.highest[number] = highest
        return number

    def new_carry(self, highest: int) -> int:
        """A variable that joins the rows for the leading and the trailing part of large numbers."""
        self.has_carries = True
        return self.new_variable(highest)

    def reach(self, terms: dict[int, int]) -> int:
        return sum(abs(weight) * self.highest.get(at, 1) for at, weight in terms.items())

    def add_linear(self, terms: dict[int, int], low: int | None, high: int | None) -> None:
        """Exact, however large its numbers are. None is no bound."""
        factor = math.gcd(*terms.values()) or 1
        terms = {at: weight // factor for at, weight in terms.items() if weight}
        least = -self.reach({at: weight for at, weight in terms.items() if weight < 0})
        most = least + self.reach(terms)
        low = least if low is None else max(-(-low // factor), least)
        high = most if high is None else min(high // factor, most)
        if low > high:
            self.model.add_bool_or([])
        elif most - least <= LARGEST_REACH:
            linear = self.model.proto.constraints.add().linear
            linear.vars.extend(list(terms))
            linear.coeffs.extend(list(terms.values()))
            linear.domain.extend([low, high])
        elif low == high:
            self._add_by_digits(terms, high, is_equation=True)
        else:
            if high < most:
                self._add_by_digits(terms, high)
            if low > least:
                self._add_by_digits({at: -weight for at, weight in terms.items()}, -low)

    def keeps_rules(self, index: np.ndarray) -> bool:
        """By the sums as they were given, and not by the model."""
        return with_excesses(self._sums, index) is not None

    def exclude(self, index: np.ndarray) -> None:
        """Forbid one assignment, whatever the digits of its excesses are."""
        digits = {digit for rule in self._sums for digit in rule.digits}
        chosen = (row[at] for row, at in zip(self._literals, index.tolist(), strict=True))
        clause = [~literal for variable, literal in enumerate(chosen) if variable not in digits]
        self.model.proto.constraints.add().bool_or.literals.extend(clause)
        self.model.clear_hints()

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

    def _add_search(self) -> None:
        """The real variables first, and then each excess from its leading digit down.

        Left to itself, CP-SAT lowers an excess of 50 digits a little at a time, for minutes.
        """
        digits = [digit for rule in self._sums for digit in reversed(rule.digits)]
        real = sorted(set(range(len(self._literals))).difference(digits))
        strategy = self.model.proto.search_strategy.add()
        for variable in (*real, *digits):
            literals = self._literals[variable]
            strategy.variables.extend(literals[-1:] if len(literals) == 2 else literals)
        strategy.domain_reduction_strategy = cp_model.SELECT_MIN_VALUE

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

    def _add_sum(self, rule: NumberedSum, watch: Watch) -> None:
        terms, constant = dict[int, int](), 0
        for variable, weights in zip(rule.variables, rule.weights, strict=True):
            watch.tick()
            # What all of a variable's values weigh is a constant, which may be most of the size.
            shared = min(weights, key=abs)
            constant += shared
            for literal, weight in zip(self._literals[variable], weights, strict=True):
                if weight != shared:
                    constant += _add_term(terms, literal, weight - shared)
        low, high = rule.low - constant, rule.high - constant
        if not rule.digits:
            self.add_linear(terms, low, high)
            return
        excess = {self._literals[variable][1]: 2**at for at, variable in enumerate(rule.digits)}
        self.add_linear(terms | excess, low, None)
        self.add_linear(terms | {digit: -worth for digit, worth in excess.items()}, None, high)

    def _add_by_digits(self, terms: dict[int, int], high: int, is_equation: bool = False) -> None:
        """The terms add up to at most `high`, or to exactly that. The last digit goes first."""
        while self.reach(terms) > LARGEST_REACH:
            count = self.reach(dict.fromkeys(terms, 1))
            base = 1 << max((LARGEST_REACH // (4 * count)).bit_length() - 1, 1)
            last = {at: weight % base for at, weight in terms.items()}
            carry = self.new_carry(self.reach(last) // base + 1)
            high, digit = divmod(high, base)
            self.add_linear(last | {carry: -base}, digit if is_equation else None, digit)
            terms = {at: part for at, weight in terms.items() if (part := weight // base)}
            terms[carry] = 1
        self.add_linear(terms, high if is_equation else None, high)


def _add_term(terms: dict[int, int], literal: Reference, weight: int) -> int:
    """Returns the constant that a negated literal leaves over."""
    variable, signed = (literal, weight) if literal >= 0 else (~literal, -weight)
    terms[variable] = terms.get(variable, 0) + signed
    return weight * (literal < 0)
