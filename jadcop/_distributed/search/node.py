"""What every searching node has: its place, its own tables, a clock, and a way to send.

The nodes stand in a tree, or in a chain, which is a tree with one branch. A partial assignment is a
tuple of values from the root down, so a node's depth is its place in it. A table counts at its
deepest node. If that node does not hold it, it must ask the holder above for that `side`.

All costs are whole numbers from zero up, so that bounds hold exactly. `top` stands for forbidden.
"""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

from einsum_plans._backend import Table
from jadcop._distributed.agents.arithmetic import Arithmetic
from jadcop._distributed.agents.ledger import Ledger
from jadcop._distributed.agents.messages import Entry, Packet
from jadcop._distributed.shapes import Shape

# By depth: those of a whole path, or only some.
Values = Sequence[int] | Mapping[int, int]
# By node.
Assignment = Mapping[int, int]
# A larger table stays an array, as turning it into lists could outlast a time limit.
_MOST_NESTED = 2**16


class Held:
    """A table as nested lists, which Python reads far faster than an array."""

    def __init__(self, shape: Shape, table: Table, depths: Mapping[int, int]):
        """The table's axes are in order of depth, and `depths` has that of each."""
        self.shape, self.table, self.depths = shape, table, depths
        self._is_large = table.array.size > _MOST_NESTED
        *self.above, self.last = [depths[node] for node in table.scope]

    @cached_property
    def _nested(self) -> list:
        """Made at its first use, so that the time limit is checked between two tables."""
        return self.table.array.tolist()

    def row(self, values: Values) -> list[int]:
        """The entry for each value of its deepest node."""
        if self._is_large:
            return self.table.array[tuple(values[depth] for depth in self.above)].tolist()
        entries = self._nested
        for depth in self.above:
            entries = entries[values[depth]]
        return entries


@dataclass
class Place:
    """What a node knows at the start. `path` has the nodes from the root down to itself."""

    path: list[int]
    size: int
    children: list[int]
    # For each child, the nodes of its branch.
    branches: list[list[int]]
    own: list[Held] = field(default_factory=list)
    # Its tables that count at a deeper node, by that node.
    sides: dict[int, list[Held]] = field(default_factory=dict)
    # The nodes above that hold a side toward it, with the depths whose values they need.
    holders: dict[int, set[int]] = field(default_factory=dict)
    # The deeper nodes that hold a table on it, with the depths of those tables' other nodes.
    watchers: dict[int, set[int]] = field(default_factory=dict)


@dataclass(frozen=True)
class Common:
    """What all nodes have alike. Only totals below `top` count."""

    top: int
    kmb: int
    arithmetic: Arithmetic
    post: Callable[[Packet], None]


class Searcher(ABC):
    """A message of kind K goes to the method `on_k`. A root ends with its tree's `best`."""

    is_chain: ClassVar[bool] = False
    parameters: ClassVar[frozenset[str]] = frozenset()

    def __init__(self, place: Place, common: Common):
        self.place, self.common, self._post = place, common, common.post
        self.node, self.depth = place.path[-1], len(place.path) - 1
        self.parent = place.path[-2] if self.depth else None
        self.clock = self.checks = 0
        self.best: Assignment | None = None
        self.is_active = False
        self.ledger = Ledger(common.arithmetic.numbers)
        for held in (*place.own, *(held for side in place.sides.values() for held in side)):
            self.ledger.keep(held.shape, held.table)

    @abstractmethod
    def start(self) -> None: ...

    def send(
        self,
        kind: str,
        receiver: int,
        values: Values = (),
        numbers: tuple = (),
        terms: Iterable[Entry] | None = None,
    ) -> None:
        self._post(Packet(kind, self.node, receiver, self.clock, values, numbers, terms))

    def check(self, count: int) -> None:
        self.clock += count
        self.checks += count

    def row(self, tables: Iterable[Held], values: Values) -> list[int]:
        """The sum of some of its own tables, for each of its values."""
        total = [0] * self.place.size
        for held in tables:
            total = list(map(operator.add, total, held.row(values)))
        return total

    def side(self, node: int, values: Values) -> tuple[int, list[Entry]]:
        """What its tables toward a deeper node cost."""
        tables = self.place.sides.get(node, ())
        self.check(len(tables))
        cost = sum([held.row(values)[values[held.last]] for held in tables])
        return cost, entries(tables, values)

    def least_toward(self, values: Values, deepest: int) -> int:
        """The least, over its values, of its own tables whose other nodes are no deeper."""
        tables = [held for held in self.place.own if max(held.above, default=0) <= deepest]
        self.check(len(tables) * self.place.size)
        return min(self.row(tables, values))


def entries(tables: Iterable[Held], values: Values) -> list[Entry]:
    return [(held.shape, held.depths, values) for held in tables]
