"""PT-ISABB (Chen, Deng, Chen, He and Zhang, 2020): inference for bounds, then search on the tree.

One pass up the tree works like AsymDPOP, except that a table is cut to kmb axes by minimising out
its highest ancestors, and that a node counts only the least of its sides toward nodes below its
children. Both can only lower a cost, so each branch gets a table of lower bounds. If b's table on
(a, b) is [[4, 9], [7, 2]] and a's side is [[5, 0], [0, 6]], the branch's bounds are [9, 7].
"""

from __future__ import annotations

import numpy as np

from einsum_plans._backend import Table, display
from jadcop._distributed.agents.arithmetic import variables_of
from jadcop._distributed.agents.messages import Packet
from jadcop._distributed.search.node import Common, Held, Place
from jadcop._distributed.search.tree import TreeSearcher
from jadcop._distributed.shapes import Join, Shape, entries
from jadcop._errors import LimitError

# An entry of a table of bounds, in nested lists.
_ENTRY_BYTES = 48


class PtIsabb(TreeSearcher):
    """`joins` tells the observer which tables went into the one that it sent."""

    parameters = frozenset({"kmb"})

    def __init__(self, place: Place, common: Common):
        super().__init__(place, common)
        self._bounds: dict[int, Held] = {}
        self._depths = {node: depth for depth, node in enumerate(place.path)}
        self.joins: list[Join] = []

    def start(self) -> None:
        if len(self._bounds) < len(self.place.children):
            return
        if self.parent is None:
            self.begin((), self.common.top)
            return
        tables = [(held.shape, held.table) for held in (*self.place.own, *self._bounds.values())]
        scope = sorted(
            {self.node, *variables_of(t for _, t in tables)}, key=self._depths.__getitem__
        )
        shape, table = self._join(tables, scope[-self.common.kmb :])
        self.common.post(
            Packet("UTIL", self.node, self.parent, self.clock, shapes=(shape,), tables=(table,))
        )

    def on_util(self, packet: Packet) -> None:
        child, tables = packet.sender, [(packet.shapes[0], packet.tables[0])]
        self.ledger.keep(*tables[0])
        for node in self.place.branches[self.place.children.index(child)]:
            for held in self.place.sides.get(node, ()):
                kept = [v for v in held.table.scope if v == child or v in self._depths]
                tables.append(self._join([(held.shape, held.table)], kept))
        above = {self.node, *variables_of(t for _, t in tables)} - {child}
        shape, table = self._join(tables, sorted(above, key=self._depths.__getitem__))
        self.ledger.keep(shape, table)
        self.ledger.free(tables[0][0])
        self._bounds[child] = Held(shape, table, self._depths)
        self.start()

    def first_bounds(self) -> list[list[int]]:
        self.check(len(self._bounds) * self.place.size)
        rows = [self._bounds[child].row(self.path) for child in self.place.children]
        return list(map(list, zip(*rows or [[0] * self.place.size], strict=True)))

    def send_down(self, lane: int, path: tuple[int, ...]) -> None:
        self.send("CPA", self.place.children[lane], path, (self.budget_for(lane),))

    def backtrack(self, parent: int) -> None:
        found = () if self.total is None else (self.total,)
        self.send("BACK", parent, self.best or {}, found, self.best_terms)

    def on_cpa(self, packet: Packet) -> None:
        self.begin(packet.values, packet.numbers[0])

    def on_back(self, packet: Packet) -> None:
        lane = self.place.children.index(packet.sender)
        self.candidates[self.reached[lane]].terms += packet.terms or ()
        self.finish_branch(lane, packet.numbers[0] if packet.numbers else None, packet.values)
        self.advance()

    def _join(self, tables: list[tuple[Shape, Table]], keep: list[int]) -> tuple[Shape, Table]:
        """The sum of some tables with the axes `keep`, in that order, minimised over the others."""
        arithmetic = self.common.arithmetic
        needed, memory = entries(keep, arithmetic.sizes) * _ENTRY_BYTES, arithmetic.hardware.memory
        if needed > memory:
            raise LimitError(
                f"pt-isabb needs {display.format_bytes(needed)} for one table of bounds, but the "
                f"limit is {display.format_bytes(memory)}. Try a smaller kmb"
            )
        operands = [
            *(table for _, table in tables),
            arithmetic.blank([self.node] * (self.node in keep)),
        ]
        self.check(arithmetic.cells(operands) * len(tables))
        inputs = tuple(shape for shape, _ in tables)
        scope = frozenset().union(*(shape.scope for shape in inputs))
        self.joins.append(Join(Shape(scope.intersection(keep), scope.difference(keep)), inputs))
        joined = arithmetic.join(operands, keep).spread(keep)
        return self.joins[-1].result, Table(tuple(keep), np.ascontiguousarray(joined))
