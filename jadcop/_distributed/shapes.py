"""Tables and joins without their numbers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

Variables = frozenset[int]
NOTHING: Variables = frozenset()


@dataclass(eq=False, slots=True)
class Shape:
    """What may be said of a table without showing an entry. Its identity names the table.

    `scope` has no one-value variables. `eliminated` is what the join that made it took out.
    A table is `oversized` if a join made it with more than kmb variables; it then only ever
    exists a slice at a time. `below` are the oversized tables it was made from.
    """

    scope: Variables
    eliminated: Variables = NOTHING
    oversized: bool = False
    below: tuple[Shape, ...] = field(default=(), repr=False)


class Join(NamedTuple):
    result: Shape
    inputs: tuple[Shape, ...]


def entries(variables: Iterable[int], sizes: Sequence[int]) -> int:
    return math.prod(map(sizes.__getitem__, variables))
