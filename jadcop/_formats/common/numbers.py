"""Numbers to and from text, with integers exact at any size."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from jadcop._errors import InputError
from jadcop._formats.common.messages import quoted

FLOAT_EXACT = 2**53
_WHOLE_FLOATS = 2**62
_LARGEST = 2**1000


def integer(token: str) -> int:
    try:
        return int(token)
    except ValueError:
        raise InputError(f"{quoted(token)} is not a whole number") from None


def number(token: str) -> float:
    """An int, a float or an infinity."""
    try:
        value = float(token)
    except ValueError:
        value = math.nan
    if value != value:
        hint = "; write a decimal point, and no thousands separator"
        comma = re.fullmatch(r"[-+]?\d[\d.]*,[\d.,]+", token.strip())
        raise InputError(f"{quoted(token)} is not a number{hint if comma else ''}")
    if "inf" in token.lower():
        return value
    if abs(value) >= _LARGEST:
        raise InputError(f"{quoted(token)} is too large; the limit is 2^1000")
    if token.strip().lstrip("+-").isdigit() or FLOAT_EXACT <= abs(value) < _WHOLE_FLOATS:
        return int(value) if abs(value) < FLOAT_EXACT else int(Decimal(token))
    return value


def numbers(tokens: Sequence[str]) -> list[float]:
    try:
        return list(map(int, tokens))
    except ValueError:
        parsed = {token: number(token) for token in dict.fromkeys(tokens)}
        return list(map(parsed.__getitem__, tokens))


def exact_array(values: Sequence[float]) -> np.ndarray:
    """A flat array of Python numbers, as objects only where int64 and float64 would round."""
    array = np.array(values)
    if array.dtype.kind in "bi":
        return array.astype(np.int64, copy=False)
    if array.dtype.kind == "f":
        sizes = np.abs(array)
        if not ((sizes >= FLOAT_EXACT) & (sizes < math.inf)).any():
            return array
    return np.array(values, dtype=object)


def plain(value: float) -> float:
    """A whole float as the int that reads back as the same cost."""
    whole = isinstance(value, float) and value.is_integer() and abs(value) < _WHOLE_FLOATS
    return int(value) if whole else value
