"""Conventions of the message protocol, shared by the agents and by the forecast of their run."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from jadcop._distributed.inference.cycle_cut import Role, Roles
from jadcop._distributed.inference.rule import NodePlan
from jadcop._distributed.inference.views import Branch, View
from jadcop._distributed.shapes import Join, Shape, Variables, entries


class Supply:
    """Where a node gets each of its oversized tables: from a child, or from a join of its own."""

    def __init__(self, view: View, plan: NodePlan):
        self.joins = {join.result: join for join in plan.joins if join.result.oversized}
        self.children = {
            table: branch.child
            for branch, tables in zip(view.branches, plan.received, strict=True)
            for table in tables
            if table.oversized
        }

    def renewal(
        self, tables: Sequence[Shape], roles: Roles, is_stale: Callable[[Shape], bool]
    ) -> tuple[dict[int, list[Shape]], list[Join]]:
        """What to ask of each child, and then which joins to run, to bring tables up to date.

        A join with loops renews its own inputs, once for each instantiation.
        """
        asks: dict[int, list[Shape]] = {}
        joins = []
        queue = list(tables)
        for table in queue:
            if not is_stale(table):
                continue
            if table in self.children:
                asks.setdefault(self.children[table], []).append(table)
            else:
                joins.append(self.joins[table])
                if not roles[table].looped:
                    queue += table.below
        return asks, joins[::-1]


def normal(tables: Sequence[Shape]) -> list[Shape]:
    """The tables that travel once."""
    return [table for table in tables if not table.oversized]


def sends_normal_message(tables: Sequence[Shape]) -> bool:
    """A node whose every table is oversized says nothing until it is asked."""
    return not tables or not all(table.oversized for table in tables)


def value_context(branch: Branch, tables: Sequence[Shape], roles: Roles) -> Variables:
    """The variables in the VALUE message to a child that sent `tables`: Sep(c), c and ID(c)."""
    return roles.fixed_in(tables).union(branch.unheard, *[table.scope for table in tables])


def keeps_inputs(join: Join) -> bool:
    """Whether a join's inputs are read again, by a later run or by the value phase."""
    return join.result.oversized or bool(join.result.eliminated)


def contested(role: Role) -> tuple[int, ...]:
    """The looped variables that a running minimum eliminates."""
    return tuple(variable for variable in role.looped if variable in role.eliminated)


def winner_type(role: Role, sizes: Sequence[int]) -> np.dtype:
    """The type of the table that numbers the best instantiation of `contested` for each entry."""
    return np.min_scalar_type(entries(contested(role), sizes) - 1)


def sliced_for_moving(table: Shape, kmb: int | None) -> list[int]:
    """The variables along which a moved table is split, so that no message passes kmb axes."""
    return [] if kmb is None else sorted(table.scope)[kmb:]
