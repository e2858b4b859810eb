"""Linear rules, which are too wide for a table: each value has a weight, and their sum has bounds.

A sum that may leave its bounds at a price gets labels of two values, the binary digits of its
excess, each with a table of what it costs. The tables then hold the whole total, and the sums say
only which assignments are allowed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from einsum_plans._tables.network import Label


class Sum(NamedTuple):
    """`weights` is (label, position). Each unit outside `low`..`high` costs `price`."""

    labels: tuple[Label, ...]
    weights: tuple[tuple[int, ...], ...]
    low: float
    high: float
    price: float | Fraction = math.inf

    @property
    def reach(self) -> tuple[int, int]:
        """The least and the greatest that it can be."""
        # The terms of an all-different share a few long rows, and each is read once.
        rows = {id(row): row for row in self.weights}
        lows, highs = ({key: pick(row) for key, row in rows.items()} for pick in (min, max))
        keys = list(map(id, self.weights))
        return sum(map(lows.__getitem__, keys)), sum(map(highs.__getitem__, keys))

    @property
    def bounds(self) -> tuple[int, int]:
        """Whole numbers that give every sum within its reach the same excess."""
        least, most = self.reach
        low, high = max(self.low, min(least, self.high)), min(self.high, max(most, self.low))
        return int(low), int(high)


def paid_for(excess: int, price: float | Fraction) -> float:
    """Exact at a whole price, and otherwise rounded once. The excess must be above zero."""
    if price == math.inf:
        return math.inf
    # The excess alone may be too large for a float.
    return excess * price if isinstance(price, int) else float(excess * Fraction(price))


class NumberedSum(NamedTuple):
    """Over numbered variables, with finite bounds. Its excess must fit the variables `digits`."""

    variables: tuple[int, ...]
    weights: tuple[tuple[int, ...], ...]
    low: int
    high: int
    digits: range

    def excess(self, positions: Sequence[int]) -> int:
        pairs = zip(self.variables, self.weights, strict=True)
        total = sum(weights[positions[variable]] for variable, weights in pairs)
        return max(self.low - total, total - self.high, 0)


def numbered(
    sums: Sequence[Sum], number: dict[Label, int]
) -> tuple[tuple[NumberedSum, ...], list[float]]:
    """The digits are numbered after the labels. Also returns the price of each."""
    found, prices = [], list[float]()
    for own in sums:
        (least, most), (low, high) = own.reach, own.bounds
        count = max(low - least, most - high, 0).bit_length() if own.price < math.inf else 0
        first = len(number) + len(prices)
        variables = tuple(map(number.__getitem__, own.labels))
        found.append(NumberedSum(variables, own.weights, low, high, range(first, first + count)))
        prices += [paid_for(2**digit, own.price) for digit in range(count)]
    return tuple(found), prices


def with_excesses(sums: Sequence[NumberedSum], index: np.ndarray) -> np.ndarray | None:
    """The assignment with its digits put right; None if it breaks a hard rule."""
    positions = index.tolist()
    for own in sums:
        if (excess := own.excess(positions)) >> len(own.digits):
            return None
        for digit, variable in enumerate(own.digits):
            positions[variable] = excess >> digit & 1
    return np.array(positions, np.intp)
