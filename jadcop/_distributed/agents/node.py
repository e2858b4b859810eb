"""The process that an agent runs for one of its variables.

It starts with its own tables and its place in the tree. All else comes from messages. It waits for
them in a fixed order, so nothing it does or counts depends on the order of delivery.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from einsum_plans._backend import Table
from jadcop._distributed.agents.arithmetic import Arithmetic
from jadcop._distributed.agents.ledger import Ledger
from jadcop._distributed.agents.messages import Packet
from jadcop._distributed.inference import protocol
from jadcop._distributed.inference.cycle_cut import Roles, is_cluster_root, label_cluster
from jadcop._distributed.inference.rule import NodePlan, plan_node
from jadcop._distributed.inference.variants import Variant
from jadcop._distributed.inference.views import View
from jadcop._distributed.shapes import Join, Shape

# Yields the node it waits to hear from, and is resumed with that node's next packet.
Process: TypeAlias = Generator[int, Packet, None]


class Node:
    def __init__(
        self,
        view: View,
        tables: Mapping[Shape, Table],
        variant: Variant,
        arithmetic: Arithmetic,
        post: Callable[[Packet], None],
    ):
        self._view, self._variant, self._arithmetic, self._post = view, variant, arithmetic, post
        self.ledger = Ledger(arithmetic.numbers)
        for shape, table in tables.items():
            self.ledger.keep(shape, table)
        self.clock = 0
        self.value = 0
        self.plan = NodePlan((), [], [])
        self._inputs = {*tables, *(shape for _, shape in view.takes)}
        self._roles = Roles()
        # CACHE: the values under which each oversized table's buffer was last filled.
        self._made_under: dict[Shape, dict[int, int]] = {}

    def run(self) -> Process:
        yield from self._move_tables()
        if self._variant.enumeration:
            yield from self._exchange_scopes()
            yield from self._label()
        yield from self._utility_phase()
        values: dict[int, int] = {}
        if self._view.parent is not None:
            while (packet := (yield from self._receive(self._view.parent))).kind != "VALUE":
                yield from self._answer(packet)
            values.update(packet.values)
        yield from self._value_phase(values)

    def _send(self, kind: str, receiver: int, shapes: Sequence[Shape] = (), **content: Any) -> None:
        self._post(
            Packet(kind, self._view.node, receiver, self.clock, shapes=tuple(shapes), **content)
        )

    def _receive(self, sender: int) -> Generator[int, Packet, Packet]:
        packet = yield sender
        self.clock = max(self.clock, packet.clock)
        return packet

    def _utility_kind(self, prefix: str) -> str:
        prefix = prefix if self._variant.enumeration else ""
        return prefix + ("UTILSET" if self._variant.table_sets else "UTIL")

    def _move_tables(self) -> Process:
        """The DPOP baselines hand each private table to the lowest variable of its scope."""
        arithmetic, kmb = self._arithmetic, self._variant.kmb
        for receiver, shape in self._view.gives:
            for values in arithmetic.instantiations(protocol.sliced_for_moving(shape, kmb)):
                piece = self.ledger[shape].at(values)
                self._send("TABLE", receiver, [shape], tables=(piece,), sliced_at=values)
        for sender, shape in self._view.takes:
            self.ledger.keep(shape, arithmetic.blank(shape.scope))
            for values in arithmetic.instantiations(protocol.sliced_for_moving(shape, kmb)):
                packet = yield from self._receive(sender)
                _copy(packet.tables[0], self.ledger[shape].at(values))

    def _exchange_scopes(self) -> Process:
        received = []
        for branch in self._view.branches:
            received.append((yield from self._receive(branch.child)).shapes)
        self.plan = plan_node(self._view, received, self._variant)
        self._supply = protocol.Supply(self._view, self.plan)
        if self._view.parent is not None:
            self._send("DIMSET", self._view.parent, self.plan.sent)

    def _label(self) -> Process:
        """Learn the cuts of the clusters that pass through here, and choose those that end here."""
        view, plan, roles = self._view, self.plan, self._roles
        if view.parent is not None and any(table.oversized for table in plan.sent):
            roles.update((yield from self._receive(view.parent)).roles)
        for result, _ in plan.joins:
            if is_cluster_root(result):
                roles.update(label_cluster(result, self._arithmetic.sizes, self._variant).roles)
        for branch, tables in zip(view.branches, plan.received, strict=True):
            if below := [table for table in tables if table.oversized]:
                for table in below:
                    below += table.below
                self._send("LABEL", branch.child, roles={table: roles[table] for table in below})
        for table in (*self._supply.children, *self._supply.joins):
            self._reserve(table)

    def _reserve(self, table: Shape) -> None:
        """Make the buffers of a table that is filled piece by piece, or again and again."""
        role, blank = self._roles[table], self._arithmetic.blank
        axes = table.scope - role.fixed
        self.ledger.keep(table, blank(axes))
        if role.looped and table not in self._supply.children:
            self.ledger.keep((table, "trial"), blank(axes.difference(role.looped)))
            if protocol.contested(role):
                dtype = protocol.winner_type(role, self._arithmetic.sizes)
                self.ledger.keep((table, "winner"), blank(axes, dtype), dtype.itemsize)

    def _utility_phase(self) -> Process:
        view, ledger = self._view, self.ledger
        bounded = self._variant.enumeration is not None
        received = []
        for place, branch in enumerate(view.branches):
            if not bounded or protocol.sends_normal_message(self.plan.received[place]):
                packet = yield from self._receive(branch.child)
                received.append(packet.shapes)
                for shape, table in zip(packet.shapes, packet.tables, strict=True):
                    ledger.keep(shape, table)
        if not bounded:
            self.plan = plan_node(view, received, self._variant)
        for join in self.plan.joins:
            if is_cluster_root(join.result):
                self._reserve(join.result)
                yield from self._enumerate(join, {}, afresh=False)
            elif not join.result.oversized:
                ledger.keep(join.result, self._join(join, {}))
            if not protocol.keeps_inputs(join):
                self._release(join.inputs)
        if view.parent is not None and protocol.sends_normal_message(self.plan.sent):
            shapes = protocol.normal(self.plan.sent)
            tables = tuple(ledger[shape] for shape in shapes)
            self._send(self._utility_kind("NORMAL"), view.parent, shapes, tables=tables)
            self._release(shapes)

    def _release(self, shapes: Sequence[Shape]) -> None:
        for shape in shapes:
            if shape not in self._inputs:
                self.ledger.free(shape)

    def _answer(self, request: Packet) -> Process:
        yield from self._renew(request.shapes, dict(request.values), request.afresh)
        tables = tuple(self.ledger[shape] for shape in request.shapes)
        kind = self._utility_kind("BOUNDED")
        self._send(kind, request.sender, request.shapes, tables=tables, sliced_at=request.values)

    def _renew(self, shapes: Sequence[Shape], values: dict[int, int], afresh: bool) -> Process:
        """Bring the buffers of oversized tables up to date with `values`."""

        def fixed_values(*tables: Shape) -> dict[int, int]:
            return {variable: values[variable] for variable in self._roles.fixed_in(tables)}

        asks, joins = self._supply.renewal(
            shapes, self._roles, lambda t: afresh or self._made_under.get(t) != fixed_values(t)
        )
        for child, wanted in asks.items():
            self._send("INSTANTIATION", child, wanted, values=fixed_values(*wanted), afresh=afresh)
        for child in asks:
            packet = yield from self._receive(child)
            for shape, table in zip(packet.shapes, packet.tables, strict=True):
                _copy(table, self.ledger[shape])
                self._made_under[shape] = fixed_values(shape)
        for join in joins:
            fixed = self._made_under[join.result] = fixed_values(join.result)
            if self._roles[join.result].looped:
                yield from self._enumerate(join, fixed, afresh)
            else:
                _copy(self._join(join, fixed), self.ledger[join.result])

    def _enumerate(self, join: Join, fixed: dict[int, int], afresh: bool) -> Process:
        """Eq. 16: a running minimum over looped variables that go, a slice for each that stays."""
        ledger, result, role = self.ledger, join.result, self._roles[join.result]
        contested, trial = protocol.contested(role), ledger[result, "trial"]
        for instantiation in self._arithmetic.instantiations(role.looped):
            values = fixed | instantiation
            yield from self._renew(result.below, values, afresh)
            afresh = False
            _copy(self._join(join, values), trial)
            least = ledger[result].at(values).array
            number = 0
            for variable in contested:
                number = number * self._arithmetic.sizes[variable] + values[variable]
            better = trial.array < least if number else True
            np.copyto(least, trial.array, where=better)
            if contested:
                np.copyto(ledger[result, "winner"].at(values).array, number, where=better)

    def _operands(self, join: Join, values: dict[int, int]) -> list[Table]:
        """A join's inputs under `values`. Each is read once for every cell of their sum."""
        tables = [self.ledger[shape] for shape in join.inputs]
        if values:
            tables = [table.at(values) for table in tables]
        self.clock += self._arithmetic.cells(tables) * len(tables)
        return tables

    def _join(self, join: Join, values: dict[int, int]) -> Table:
        keep = join.result.scope.difference(values)
        return self._arithmetic.join(self._operands(join, values), keep)

    def _value_phase(self, values: dict[int, int]) -> Process:
        for join in reversed(self.plan.joins):
            role = self._roles[join.result]
            if contested := protocol.contested(role):
                number = self.ledger[join.result, "winner"].at(values).array.item()
                for variable in reversed(contested):
                    number, values[variable] = divmod(number, self._arithmetic.sizes[variable])
            if role.looped:
                # Past the caches, so that the traffic does not depend on which values won.
                yield from self._renew(join.result.below, values, afresh=True)
            if role.eliminated.difference(role.looped):
                values.update(self._arithmetic.best_values(self._operands(join, values)))
        self.value = values.get(self._view.node, 0)
        for branch, tables in zip(self._view.branches, self.plan.received, strict=True):
            context = protocol.value_context(branch, tables, self._roles)
            self._send("VALUE", branch.child, values={v: values[v] for v in context})


def _copy(source: Table, target: Table) -> None:
    np.copyto(target.array, source.spread(target.scope))
