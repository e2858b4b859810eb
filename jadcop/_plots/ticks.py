"""Round values along a metric's axis. They are exact, as counts may exceed the largest float."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from einsum_plans._backend import display
from jadcop._model.summary import HEADINGS

_MOST_GAPS = 4
# By how a metric's name ends.
_UNITS = {
    "seconds": "time",
    "bytes": "bytes",
    "cells": "cells joined",
    "width": "axes of the widest table",
    "load": "numbers sent",
    "dims": "axes",
    "nclo": "non-concurrent logical operations",
    "loss": "share of private entries",
}


def unit_of(metric: str) -> str:
    return _UNITS.get(metric.rpartition("_")[2], HEADINGS[metric].lower())


def ticks(metric: str, values: Sequence[float], is_log: bool) -> list[float]:
    """They lie within the values' range, which on a linear scale includes 0."""
    base = 2 if metric.endswith("bytes") else 10
    if is_log:
        first = math.ceil(math.log(min(value for value in values if value > 0), base) - 1e-9)
        last = math.floor(math.log(max(values), base) + 1e-9)
        stride = max(math.ceil((last - first + 1) / _MOST_GAPS), 1)
        if base == 2 and stride > 5:
            # Whole units: 1 KB, 1 MB and so on.
            first, stride = 10 * math.ceil(first / 10), 10 * math.ceil(stride / 10)
        return [base**power for power in range(first, last + 1, stride)]
    low, high = Fraction(min([0, *values])), Fraction(max([0, *values]))
    if low == high:
        return [0]
    least = (high - low) / _MOST_GAPS
    if all(isinstance(value, int) for value in values):
        least = max(least, Fraction(1))
    power = math.floor(math.log(least.numerator, base) - math.log(least.denominator, base))
    factors = (1, 2, 4) if base == 2 else (1, 2, 5, 10)
    gap = min(gap for factor in factors if (gap := factor * Fraction(base) ** power) >= least)
    found = (count * gap for count in range(math.ceil(low / gap), math.floor(high / gap) + 1))
    return [int(value) if value.denominator == 1 else float(value) for value in found]


def tick_label(metric: str, value: float) -> str:
    if value == 0:
        return "0"
    if metric.endswith("seconds"):
        return f"{value * 1000:g} ms" if value < 1 else f"{value:,g} s"
    if metric.endswith("bytes"):
        is_beyond_units = value >= 1024**6
        return (
            f"2^{math.log2(value):.4g} B" if is_beyond_units else display.format_bytes(round(value))
        )
    if abs(value) < 10**5:
        return f"{value:,g}"
    return f"{Decimal(value).normalize():e}".replace("e+", "e")
