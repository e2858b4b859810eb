"""The numbers of a rule, read exactly; and the search for a sum that fails by rounding alone."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from jadcop._errors import InputError
from jadcop._model.parts import plain

Exact = Fraction | int
# A decimal of a larger exponent is beyond any float, and would be a fraction of endless digits.
_LARGEST_EXPONENT = 400
# A float that was computed may be off by a few of its last places.
_LAST_PLACES = 4
# The search for a near miss tries about so many sums for each variable, and keeps at least so many.
_SUMS_TRIED, _FEWEST_KEPT = 256, 4


def exact(what: str, given: object) -> Exact:
    """A float counts as the decimal that it prints as, so that 0.1 + 0.2 is at most 0.3."""
    if isinstance(number := plain(given), int):
        return int(number)
    if isinstance(number, numbers.Rational):
        found = Fraction(int(number.numerator), int(number.denominator))
    elif isinstance(number, Decimal) and number.is_finite():
        if abs(number.adjusted()) > _LARGEST_EXPONENT:
            raise InputError(f"{what} is beyond the range of a float: {given!r:.60}")
        found = Fraction(number)
    elif isinstance(number, numbers.Real) and math.isfinite(number):
        found = Fraction(_printed(_as_float(given)))
    else:
        raise InputError(f"{what} must be a finite number, not {given!r:.60}")
    return int(found) if found.denominator == 1 else found


def relative_error(given: Iterable[object]) -> Fraction:
    """The most by which one of these may be off, if it is a float that uses all of its digits.

    So 1 / 3 has an error, and 0.25 and 0.1 are taken to be what was meant.
    """
    largest = 0.0
    for number in given:
        if type(number) is not int and isinstance(plain(number), float | np.floating):
            kind = np.finfo(type(real := _as_float(number)))
            if kind.eps > largest and not real.is_integer():
                digits = Decimal(_printed(real)).as_tuple().digits
                largest = float(kind.eps) if len(digits) >= kind.precision else largest
    return _LAST_PLACES * Fraction(largest) if largest else Fraction(0)


def near_miss(
    rows: Sequence[Sequence[int]], errors: Sequence[Fraction], high: int, high_error: Fraction
) -> int | None:
    """A sum of one weight from each row that exceeds `high` by no more than the numbers' errors.

    That is a subset-sum problem, so it is a beam search: a sum that it finds is one, but among
    very many sums it may overlook one.
    """
    choices = [
        {weight: abs(weight) * error.numerator // error.denominator for weight in row}
        for row, error in zip(rows, errors, strict=True)
    ]
    first_slack = int(abs(high) * high_error)
    highest = high + first_slack + sum(max(choice.values()) for choice in choices)
    least, most = (
        [*itertools.accumulate(map(pick, reversed(rows)), initial=0)][::-1] for pick in (min, max)
    )
    slack_of = {0: first_slack}
    for done, choice in enumerate(choices, 1):
        stride = len(slack_of) // max(_SUMS_TRIED // len(choice), _FEWEST_KEPT) + 1
        above, up_to = high - most[done], highest - least[done]
        slack_of = {
            total + weight: slack_of[total] + slack
            for total in sorted(slack_of)[::stride]
            for weight, slack in choice.items()
            if above < total + weight <= up_to
        }
    return next((total for total, slack in slack_of.items() if 0 < total - high <= slack), None)


def _as_float(given: object) -> float | np.floating:
    """A NumPy or JAX float keeps its type, since a float32 of 0.1 is no float64 of 0.1."""
    if hasattr(given, "dtype") and isinstance(scalar := np.asarray(given)[()], np.floating):
        return scalar
    return float(plain(given))


def _printed(real: float | np.floating) -> str:
    """The shortest decimal that its type reads back as it."""
    return repr(float(real)) if isinstance(real, float) else np.format_float_scientific(real)
