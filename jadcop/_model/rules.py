"""Rules: conditions on many variables, kept as they were stated and not as tables."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from einsum_plans._backend import Sum
from jadcop._errors import InputError
from jadcop._model.parts import Variable, plain

# A factor on the variable's value, or a weight for each of some values.
Term = float | Mapping[Hashable, float]
Weights = tuple[tuple[int, ...], ...]
_MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class Rule:
    """A condition of some `kind` on the variables of `scope`; public if `owner` is None.

    It is hard if `penalty` is None, and otherwise each unit of excess costs that.
    `weights` has a whole number for each value of each variable. Their sum must lie in
    `low`..`high`, and all three are `unit` times what was given. In an all-different rule, the
    weights number the values instead.
    """

    kind: str
    scope: tuple[str, ...]
    weights: Weights = field(repr=False)
    low: float = field(repr=False)
    high: float = field(repr=False)
    unit: int = field(repr=False)
    penalty: float | None
    owner: str | None
    name: str | None


def title_of(kind: str, scope: Sequence[object], name: str | None) -> str:
    if name is not None:
        return f"the rule {name!r}"
    names = ", ".join(map(str, scope[:_MOST_NAMED])) + ", ..." * (len(scope) > _MOST_NAMED)
    return f"the {kind.replace('_', '-')} rule on ({names})"


def price_of(rule: Rule) -> float:
    """What an excess of one costs, in the units of `weights`. An int if that is whole."""
    if rule.penalty is None:
        return math.inf
    whole, rest = divmod(Fraction(rule.penalty), rule.unit)
    return float(Fraction(rule.penalty) / rule.unit) if rest else whole


def is_whole(rule: Rule) -> bool:
    return rule.penalty is None or isinstance(price_of(rule), int)


def paid_at(rule: Rule, index: Mapping[str, int]) -> float:
    """Zero or more, whatever the problem's objective."""
    chosen = [weights[index[name]] for name, weights in zip(rule.scope, rule.weights, strict=True)]
    if rule.kind == "all_different":
        excess: float = len(chosen) - len(set(chosen))
    else:
        excess = max(-sum(chosen) + rule.low, sum(chosen) - rule.high, 0)
    return excess and excess * price_of(rule)


def sums_of(rule: Rule) -> Iterator[Sum]:
    """All differ if each value is taken once at most. What weighs nothing is left out."""
    if rule.kind != "all_different":
        kept = {x: own for x, own in zip(rule.scope, rule.weights, strict=True) if any(own)}
        yield Sum(tuple(kept), tuple(kept.values()), rule.low, rule.high, price_of(rule))
        return
    takers: dict[int, dict[str, tuple[int, ...]]] = {}
    rows: dict[tuple[int, int], tuple[int, ...]] = {}
    for name, numbered in zip(rule.scope, rule.weights, strict=True):
        for at, number in enumerate(numbered):
            if (key := (at, len(numbered))) not in rows:
                rows[key] = (*[0] * at, 1, *[0] * (len(numbered) - at - 1))
            takers.setdefault(number, {})[name] = rows[key]
    for own in takers.values():
        if len(own) > 1:
            yield Sum(tuple(own), tuple(own.values()), 0, 1, price_of(rule))


def linear(
    terms: Sequence[tuple[Variable, Term]],
    bounds: tuple[float | None, float | None],
    penalty: float | None,
    owner: str | None,
    name: str | None,
    kind: str = "linear",
) -> Rule:
    rows = [_weights(variable, term) for variable, term in terms]
    low, high = _bounds(*bounds)
    finite = [own for own in (low, high) if own is not None]
    unit = math.lcm(*{own.denominator for row in (*rows, finite) for own in row})
    return Rule(
        kind,
        tuple(variable.name for variable, _ in terms),
        tuple(tuple(int(own * unit) for own in row) for row in rows),
        -math.inf if low is None else int(low * unit),
        math.inf if high is None else int(high * unit),
        unit,
        _penalty(penalty),
        owner,
        name,
    )


def counting(variables: Sequence[Variable], values: object) -> list[tuple[Variable, Term]]:
    """The terms of a count. A collection stands for its members, unless it is itself a value."""

    def is_known(value: object) -> bool:
        return any(value in variable.values for variable in variables)

    values = plain(values)
    is_many = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    is_many = is_many and not (isinstance(values, tuple | Set) and is_known(values))
    wanted = list(map(plain, values)) if is_many else [values]  # type: ignore[call-overload]
    for value in wanted:
        if variables and not is_known(value):
            raise InputError(f"none of its variables has the value {value!r}")
    return [(own, {value: 1 for value in wanted if value in own.values}) for own in variables]


def all_different(
    variables: Sequence[Variable], penalty: float | None, owner: str | None, name: str | None
) -> Rule:
    number: dict[Hashable, int] = {}
    rows = tuple(
        tuple(number.setdefault(value, len(number)) for value in own.values) for own in variables
    )
    scope = tuple(variable.name for variable in variables)
    return Rule("all_different", scope, rows, 0, 1, 1, _penalty(penalty), owner, name)


def _weights(variable: Variable, term: Term) -> list[Fraction | int]:
    name, values = variable.name, variable.values
    if not isinstance(term, Mapping):
        factor = _exact(f"the factor of {name!r}", term)
        what = f"{name!r} has a factor, so its value"
        return [factor * _exact(what, value) for value in values]
    position = {value: at for at, value in enumerate(values)}
    weights: list[Fraction | int] = [0] * len(values)
    for value, weight in term.items():
        if (at := position.get(value)) is None:
            raise InputError(f"{value!r} is not a value of variable {name!r}")
        weights[at] = _exact(f"the weight of {name!r} = {value!r}", weight)
    return weights


def _bounds(at_least: object, at_most: object) -> tuple[Fraction | int | None, ...]:
    if at_least is None and at_most is None:
        raise InputError("it needs at_least, at_most or both")
    low, high = (
        None if own is None or (isinstance(own, float) and own == end) else _exact(what, own)
        for what, own, end in (("at_least", at_least, -math.inf), ("at_most", at_most, math.inf))
    )
    if low is not None and high is not None and low > high:
        raise InputError(f"at_least is {at_least}, which is more than at_most, {at_most}")
    return low, high


def _penalty(penalty: object) -> float | None:
    if penalty is None or (isinstance(penalty, float) and penalty == math.inf):
        return None
    if (exact := _exact("penalty", penalty)) < 0:
        raise InputError(f"penalty must be at least 0, also when maximising, not {penalty!r}")
    return exact if isinstance(exact, int) else float(exact)


def _exact(what: str, given: object) -> Fraction | int:
    """A float counts as the decimal that it prints as, so that 0.1 + 0.2 is at most 0.3."""
    if isinstance(number := plain(given), int):
        return int(number)
    if not isinstance(number, numbers.Real | Decimal) or not math.isfinite(number):
        raise InputError(f"{what} must be a finite number, not {given!r:.60}")
    exact = Fraction(repr(float(number)))
    return int(exact) if exact.denominator == 1 else exact
