"""Rules: conditions on many variables, kept as they were stated and not as tables."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any

from einsum_plans._backend import Sum, paid_for
from jadcop._errors import InputError, JadcopWarning
from jadcop._model.exact import Exact, exact, near_miss, relative_error
from jadcop._model.parts import Variable, plain

# A factor on the variable's value, or a weight for each of some values.
Term = float | Mapping[Hashable, float]
Weights = tuple[tuple[int, ...], ...]
_MOST_NAMED = 4
# No table holds a whole number as large as this.
_LARGEST_PAYMENT = 2**1000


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


def price_of(rule: Rule) -> float | Fraction:
    """What an excess of one costs, in the units of `weights`.

    An int if that is whole, and a Fraction only if it is beyond the range of floats.
    """
    if rule.penalty is None:
        return math.inf
    price = Fraction(rule.penalty) / rule.unit
    if price.denominator == 1:
        return int(price)
    return float(price) if 2.0**-1000 < price < 2.0**1000 else price


def is_whole(rule: Rule) -> bool:
    return rule.penalty is None or isinstance(price_of(rule), int)


def paid_at(rule: Rule, index: Mapping[str, int]) -> float:
    """Zero or more, whatever the problem's objective."""
    chosen = [weights[index[name]] for name, weights in zip(rule.scope, rule.weights, strict=True)]
    if rule.kind == "all_different":
        excess = len(chosen) - len(set(chosen))
    else:
        excess = _excess_of(rule, sum(chosen))
    return excess and paid_for(excess, price_of(rule))


def _excess_of(rule: Rule, total: int) -> int:
    """No infinite bound is subtracted, since the total may be too large for a float."""
    if total < rule.low:
        return int(rule.low) - total
    return total - int(rule.high) if total > rule.high else 0


def sums_of(rule: Rule) -> Iterator[Sum]:
    """All differ if each value is taken once at most. What weighs nothing is left out.

    The bounds are finite.
    """
    if rule.kind != "all_different":
        kept = {x: own for x, own in zip(rule.scope, rule.weights, strict=True) if any(own)}
        stated = Sum(tuple(kept), tuple(kept.values()), rule.low, rule.high, price_of(rule))
        low, high = stated.bounds
        yield stated._replace(low=low, high=high)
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
    given = [(variable, as_mapping(term)) for variable, term in terms]
    rows = [_weights(variable, term) for variable, term in given]
    low, high = _bounds(*bounds)
    finite = [end for end in (low, high) if end is not None]
    unit = math.lcm(*{weight.denominator for row in (*rows, finite) for weight in row})
    rule = Rule(
        kind,
        tuple(variable.name for variable, _ in terms),
        tuple(tuple(int(weight * unit) for weight in row) for row in rows),
        -math.inf if low is None else int(low * unit),
        math.inf if high is None else int(high * unit),
        unit,
        _penalty(penalty),
        owner,
        name,
    )
    if rule.penalty is not None:
        ends = (sum(map(pick, rule.weights)) for pick in (min, max))
        _check_payment(max(_excess_of(rule, end) for end in ends), rule)
    elif unit > 1:
        _warn_of_rounding(rule, given, bounds)
    return rule


def as_mapping(given: Any) -> Any:
    """A pandas Series as a dict. Anything else is returned as it is."""
    # OR-Tools imports pandas, and another thread may be halfway through that.
    series: Any = getattr(sys.modules.get("pandas"), "Series", ())
    if not isinstance(given, series):
        return given
    for label in given.index[given.index.duplicated()]:
        raise InputError(f"its Series has the label {plain(label)!r} twice")
    # The Series' own iterator would turn a float32 into a float64, which prints otherwise.
    return dict(zip(map(plain, given.index), given.to_numpy(), strict=True))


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
    rule = Rule("all_different", scope, rows, 0, 1, 1, _penalty(penalty), owner, name)
    if rule.penalty is not None:
        _check_payment(len(scope) - 1, rule)
    return rule


def _check_payment(largest_excess: int, rule: Rule) -> None:
    if largest_excess * Fraction(price_of(rule)) >= _LARGEST_PAYMENT:
        raise InputError("its penalty could come to 2^1000 or more; without one, a rule is hard")


def _warn_of_rounding(
    rule: Rule, terms: Sequence[tuple[Variable, Term]], bounds: tuple[object, object]
) -> None:
    errors = [
        relative_error(term.values() if isinstance(term, Mapping) else [term, *variable.values])
        for variable, term in terms
    ]
    sides = zip(("at_least", "at_most"), (-1, 1), (rule.low, rule.high), bounds, strict=True)
    for side, sign, end, given in sides:
        if abs(end) == math.inf or not ((end_error := relative_error([given])) or any(errors)):
            continue
        rows = [[sign * weight for weight in row] for row in rule.weights]
        if (total := near_miss(rows, errors, sign * int(end), end_error)) is not None:
            message = (
                f"{title_of(rule.kind, rule.scope, rule.name)} forbids a sum of "
                f"{Decimal(sign * total) / rule.unit}, which misses {side}={given} only by the "
                "rounding of floats. If it should be allowed, give Fractions, or loosen the bound"
            )
            warnings.warn(message, JadcopWarning, stacklevel=4)
            return


def _weights(variable: Variable, term: Term) -> list[Exact]:
    name, values = variable.name, variable.values
    if not isinstance(term, Mapping):
        factor = exact(f"the factor of {name!r}", term)
        what = f"{name!r} has a factor, so its value"
        return [factor * exact(what, value) for value in values]
    position = {value: at for at, value in enumerate(values)}
    weights: list[Exact] = [0] * len(values)
    for value, weight in term.items():
        if (at := position.get(value)) is None:
            raise InputError(f"{value!r} is not a value of variable {name!r}")
        weights[at] = exact(f"the weight of {name!r} = {value!r}", weight)
    return weights


def _bounds(at_least: object, at_most: object) -> tuple[Exact | None, ...]:
    if at_least is None and at_most is None:
        raise InputError("it needs at_least, at_most or both")
    sides = (("at_least", at_least, -math.inf), ("at_most", at_most, math.inf))
    low, high = (None if _is_open(given, end) else exact(what, given) for what, given, end in sides)
    if low is not None and high is not None and low > high:
        raise InputError(f"at_least is {at_least}, which is more than at_most, {at_most}")
    return low, high


def _is_open(given: object, infinity: float) -> bool:
    return given is None or (isinstance(plain(given), float) and plain(given) == infinity)


def _penalty(penalty: object) -> float | None:
    if _is_open(penalty, math.inf):
        return None
    if (amount := exact("penalty", penalty)) < 0:
        raise InputError(f"penalty must be at least 0, also when maximising, not {penalty!r}")
    return int(amount) if isinstance(amount, int) or amount > 2**1000 else float(amount)
