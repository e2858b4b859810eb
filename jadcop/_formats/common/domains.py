"""Domains as files write them: ranges, and values named by their text."""

from __future__ import annotations

import itertools
import re
from collections.abc import Hashable, Sequence

from jadcop._errors import InputError
from jadcop._formats.common import limits
from jadcop._formats.common.messages import quoted
from jadcop._formats.common.numbers import integer, number

RANGE = re.compile(r"\s*([-+]?\d+)\s*\.\.\s*([-+]?\d+)\s*")


def inclusive_range(text: str) -> range | None:
    """The values of `a..b`, or None for any other text."""
    match = RANGE.fullmatch(text)
    if match is None:
        return None
    values = range(integer(match[1]), integer(match[2]) + 1)
    if not values:
        raise InputError(f"the range {quoted(text)} is empty")
    return values


def size(values: Sequence[Hashable]) -> int:
    """Like len, which overflows on a huge range."""
    if isinstance(values, range):
        return max(0, -((values.start - values.stop) // values.step))
    return len(values)


class Domain:
    """Runs of values, expanded only when a variable takes them."""

    def __init__(self, runs: Sequence[Sequence[Hashable]], spellings: dict[str, int] | None = None):
        self.size = sum(map(size, runs))
        self._runs = runs
        self._values = runs[0] if len(runs) == 1 else None
        self._by_text: dict[str, int | None] = dict(spellings or {})
        self._by_value: dict[Hashable, int] = {}
        limit = limits.RANGE_VALUES if self.is_range else limits.LISTED_VALUES
        limits.check(self.size, limit, "it has {} values")

    @property
    def is_range(self) -> bool:
        return isinstance(self._values, range)

    @property
    def values(self) -> Sequence[Hashable]:
        if self._values is None:
            self._values = tuple(itertools.chain.from_iterable(self._runs))
        return self._values

    def index(self, value: Hashable) -> int | None:
        values = self.values
        if isinstance(values, range):
            if isinstance(value, float) and value.is_integer():
                value = int(value)
            return values.index(int(value)) if isinstance(value, int) and value in values else None
        if not self._by_value:
            self._by_value = {value: index for index, value in enumerate(values)}
        return self._by_value.get(value)

    def find(self, text: str) -> int | None:
        """The index of the value that `text` spells."""
        if text not in self._by_text:
            index = self.index(text)
            if index is None:
                try:
                    index = self.index(number(text))
                except InputError:
                    return None
            self._by_text[text] = index
        return self._by_text[text]


def as_range(values: Sequence[Hashable]) -> range | None:
    """The values as a range, if they are consecutive integers."""
    if isinstance(values, range):
        return values if values.step == 1 else None
    if not isinstance(values[0], int) or any(type(value) is not int for value in values):
        return None
    run = range(values[0], values[0] + len(values))
    return run if tuple(run) == tuple(values) else None
