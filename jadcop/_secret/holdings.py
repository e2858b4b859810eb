"""What one party holds: its tables, whole and in whole numbers. No error here shows a cost."""

from __future__ import annotations

import math
import numbers
from collections.abc import Container, Hashable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jadcop._errors import InputError
from jadcop._model.parts import Cost
from jadcop._model.problem import Problem
from jadcop._secret.cards import MOST_DECIMALS, Card, Listed, Range

Domains = Mapping[str, Sequence[Hashable]]
# A float stands for a decimal that is within one of so many parts of it, or this near in units.
_FLOAT_STEPS, _PLACE_ERROR = 2**51, 1e-9


class Whole(NamedTuple):
    """A table in units of some last decimal place. It is zero where it is forbidden."""

    units: np.ndarray
    is_forbidden: np.ndarray

    @property
    def largest(self) -> int:
        return int(abs(self.units.ravel()).max())

    def aligned(self, scope: Sequence[str], given: Domains, wanted: Domains) -> Whole:
        """With each variable's values in another order."""
        table = self
        for axis, name in enumerate(scope):
            if given[name] != wanted[name]:
                place = {value: at for at, value in enumerate(given[name])}
                taken = [place[value] for value in wanted[name]]
                table = Whole(*(array.take(taken, axis) for array in table))
        return table


@dataclass(frozen=True)
class Holding:
    """A party's card, and what the card leaves out: its tables' entries, and its file's bound."""

    card: Card
    tables: Sequence[Whole] = ()
    bound: float | None = None


def holding_of(
    problem: Problem,
    agent: str,
    costs: Sequence[Cost],
    declared: Range,
    counters: Container[str] = (),
) -> Holding:
    """`counters` are the variables that joining the costs has done away with."""
    variables = problem.variables.values()
    controlled = [x.name for x in variables if x.agent == agent and x.name not in counters]
    named = {*controlled, *(name for cost in costs for name in cost.scope)}
    domains = {name: problem.variables[name].values for name in sorted(named)}
    listed = tuple(Listed(cost.scope, cost.owner is not None) for cost in costs)
    card = Card(agent, problem.objective, declared, domains, tuple(sorted(controlled)), listed)
    return Holding(card, [_within(cost, declared) for cost in costs], problem.bound)


def declared_range(max_cost: object, decimals: int) -> Range:
    if decimals > MOST_DECIMALS:
        raise InputError(f"decimals must be at most {MOST_DECIMALS}, not {decimals}")
    if not isinstance(max_cost, numbers.Real | Decimal) or not 0 <= max_cost < 2**1000:  # type: ignore[operator]
        raise InputError(f"the largest cost must be a number of at least 0, not {max_cost!r:.60}")
    return Range(max(math.floor(exactly(max_cost) * 10**decimals), 1), decimals)


def range_for(costs: Sequence[Cost], max_cost: float | None, decimals: int | None) -> Range:
    """For a problem that is in one place: what is not stated is the least that holds its costs."""
    if decimals is None:
        decimals = 0
        for cost in costs:
            while _in_units(cost.table, decimals, 0) is None and decimals < MOST_DECIMALS:
                decimals += 1
    if max_cost is not None:
        return declared_range(max_cost, decimals)
    declared_range(0, decimals)
    return Range(max([1, *(_whole(cost, decimals).largest for cost in costs)]), decimals)


def exactly(number: object) -> Fraction:
    """A float counts as the decimal that it prints as, unless it is whole."""
    return Fraction(number if isinstance(number, float) and number.is_integer() else str(number))


def _within(cost: Cost, declared: Range) -> Whole:
    whole = _whole(cost, declared.decimals)
    if whole.largest > declared.units:
        raise InputError(
            f"{_title(cost)} has a cost outside the declared range, -{declared} to {declared}; "
            "declare a larger max cost"
        )
    return whole


def _whole(cost: Cost, decimals: int) -> Whole:
    if (whole := _in_units(cost.table, decimals, _PLACE_ERROR)) is None:
        raise InputError(
            f"{_title(cost)} has a cost with more than the declared {decimals} decimals; "
            "declare more decimals, or round the costs"
        )
    return whole


def _in_units(table: np.ndarray, decimals: int, tolerance: float) -> Whole | None:
    flat, scale = table.ravel(), 10**decimals
    is_forbidden = abs(flat) == math.inf
    flat = np.where(is_forbidden, 0, flat)
    if max(int(flat.max()), -int(flat.min()), 1) * scale < 2**40:
        scaled = flat.astype(float) * scale
        units = np.rint(scaled).astype(np.int64)
    else:
        scaled = np.array([exactly(own) * scale for own in flat.tolist()], object)
        units = np.array(list(map(round, scaled)), object)
    error = abs(scaled - units)
    # In a table of tiny costs, a tiny difference is no rounding.
    tolerance *= min(abs(scaled).max(), 1)
    if np.any((error > tolerance) & (error * _FLOAT_STEPS > abs(scaled))):
        return None
    return Whole(units.reshape(table.shape), is_forbidden.reshape(table.shape))


def _title(cost: Cost) -> str:
    return f"the table {cost.name!r}" if cost.name else f"the table on ({', '.join(cost.scope)})"
