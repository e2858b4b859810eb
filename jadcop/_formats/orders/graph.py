"""The graph that an order is of, and the numbers by which files know its vertices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jadcop._errors import LimitError
from jadcop._model.problem import Problem, parts_of, sizes_of, unhidden


class Graph(NamedTuple):
    scopes: Sequence[tuple[str, ...]]
    sizes: Mapping[str, int]

    def numbered(self) -> list[str]:
        """The variables in their order; but those that are named 1 to n go by their names."""
        names = list(self.sizes)
        numerals = [str(number) for number in range(1, sum(map(str.isdecimal, names)) + 1)]
        # Hidden variables come after the others.
        is_named_so = set(names[: len(numerals)]) == set(numerals)
        return numerals + names[len(numerals) :] if is_named_so else names


def as_eliminated(problem: Problem) -> Problem:
    """With its hidden variables, and with its rules as tables unless those would be too large."""
    try:
        return unhidden(problem)
    except LimitError:
        return unhidden(problem, keeps_rules=True)


def graph_of(problem: Problem) -> Graph:
    return Graph([part.scope for part in parts_of(problem)], sizes_of(problem))
