"""A problem from its structure alone."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from jadcop._formats.common import limits
from jadcop._model.problem import Problem, add_checked

# The name of the tables that join a tensor network's output labels. They come after its tensors.
OUTPUT = "output"


def zero_problem(
    sizes: Mapping[str, int],
    scopes: Sequence[tuple[str, ...]],
    output_pairs: Sequence[tuple[str, ...]] = (),
) -> Problem:
    """Tables of one shape are one array."""
    problem, values = Problem(), functools.cache(range)
    for name, size in sizes.items():
        problem.add_variable(name, values(size))
    names = [None] * len(scopes) + [OUTPUT] * len(output_pairs)
    scopes = [*scopes, *output_pairs]
    shapes = [tuple(map(sizes.__getitem__, scope)) for scope in scopes]
    limits.check(sum(map(math.prod, shapes)), limits.TABLE_ENTRIES, "its tables have {} entries")
    tables = list(map(functools.cache(_zeros), shapes))
    add_checked(problem, scopes, tables, [None] * len(scopes), names)
    return problem


def _zeros(shape: tuple[int, ...]) -> np.ndarray:
    table = np.zeros(shape, np.int64)
    table.flags.writeable = False
    return table
