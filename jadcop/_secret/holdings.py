"""What one party holds: its tables, whole and in whole numbers. No error here shows a cost."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jadcop._errors import InputError, LimitError
from jadcop._model.parts import Cost
from jadcop._model.problem import Problem, hidden_of, parts_of
from jadcop._model.rule_tables import as_one_table
from jadcop._model.rules import Rule, title_of
from jadcop._model.totals import linked, sign_of
from jadcop._secret.cards import MOST_DECIMALS, Card, Listed, Range

_MOST_RULE_ENTRIES = 2**20
# A float stands for a decimal that is within one of so many parts of it, or this near in units.
_FLOAT_STEPS, _PLACE_ERROR = 2**51, 1e-9


class Whole(NamedTuple):
    """A table in units of some last decimal place. It is zero where it is forbidden."""

    units: np.ndarray
    is_forbidden: np.ndarray

    @property
    def largest(self) -> int:
        return int(abs(self.units.ravel()).max())


@dataclass(frozen=True)
class Holding:
    """A party's card, and what the card leaves out: its tables' entries, and its file's bound."""

    card: Card
    tables: Sequence[Whole] = ()
    bound: float | None = None


def holding_of(problem: Problem, agent: str, costs: Sequence[Cost], declared: Range) -> Holding:
    controlled = tuple(name for name, own in problem.variables.items() if own.agent == agent)
    named = {*controlled, *(name for cost in costs for name in cost.scope)}
    domains: Mapping[str, Sequence[Hashable]] = {
        name: problem.variables[name].values for name in sorted(named)
    }
    listed = tuple(Listed(cost.scope, cost.owner is not None) for cost in costs)
    card = Card(agent, problem.objective, declared, domains, tuple(sorted(controlled)), listed)
    return Holding(card, [_within(cost, declared) for cost in costs], problem.bound)


def whole_tables(problem: Problem, owners: Sequence[str | None] | None = None) -> Iterator[Cost]:
    """Those of some owners, or all. A rule is one table, since a chain would show weights."""
    parts, hidden = parts_of(problem), hidden_of(problem)
    for group in linked([own.scope for own in parts], hidden):
        first = parts[group[0]]
        if owners is not None and first.owner not in owners:
            continue
        named = dict.fromkeys(name for at in group for name in parts[at].scope)
        if isinstance(first, Cost) and hidden.keys().isdisjoint(named):
            yield first
            continue
        scope = tuple(sorted(named.keys() - hidden.keys()))
        shape = [len(problem.variables[name].values) for name in scope]
        if math.prod(shape) > _MOST_RULE_ENTRIES:
            kind = first.kind if isinstance(first, Rule) else "global"
            raise LimitError(
                f"{title_of(kind, scope, first.name)} has more than {_MOST_RULE_ENTRIES:,} "
                "combinations of values. It must be one table to stay secret, since a chain of "
                "tables would show its weights; split it, or give it fewer variables"
            )
        if isinstance(first, Rule):
            scope, table = first.scope, as_one_table(first, sign_of(problem.objective))
        else:
            links = [own for at in group if isinstance(own := parts[at], Cost)]
            table = _joined(links, dict(zip(scope, shape, strict=True)))
        yield Cost(scope, table, first.owner, first.name)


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


def _joined(links: Sequence[Cost], sizes: Mapping[str, int]) -> np.ndarray:
    """The sum of a chain's tables. Each hidden state follows from the values before it."""
    index = dict(zip(sizes, np.indices(tuple(sizes.values()), sparse=True), strict=True))
    total = np.zeros(tuple(sizes.values()), object)
    for link in links:
        for name in (name for name in link.scope if name not in index):
            states = np.argmin(abs(link.table), axis=link.scope.index(name))
            index[name] = states[tuple(index[other] for other in link.scope if other != name)]
        total += np.asarray(link.table[tuple(index[name] for name in link.scope)], object)
    return total


def _title(cost: Cost) -> str:
    return f"the table {cost.name!r}" if cost.name else f"the table on ({', '.join(cost.scope)})"
