"""The rule of every algorithm: from what one node knows to the joins it makes and what it sends.

The central scheduler and the simulated agents both call `plan_node`, and nothing else decides this.

Let a be b's parent, and let each own a private table on (a, b). DPOP would move a's table down,
and eliminate b there. Here b sends its own table up, and a adds its own and eliminates b, which is
`due` at a. The invariant is that a variable goes at the highest node that holds a table on it, and
that the tables of a message sum to the least cost of the subtree, given the variables that remain.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from jadcop._distributed.inference.variants import Variant
from jadcop._distributed.inference.views import Branch, View
from jadcop._distributed.shapes import NOTHING, Join, Shape, Variables


class NodePlan(NamedTuple):
    """What a node gets from each child, its joins in order, and what it sends to its parent.

    A root sends nothing: its `sent` is the least total of its tree, if the tree has any table.
    """

    received: Sequence[Sequence[Shape]]
    joins: list[Join]
    sent: list[Shape]


def plan_node(view: View, received: Sequence[Sequence[Shape]], variant: Variant) -> NodePlan:
    joiner = _Joiner(variant.kmb)
    if variant.table_sets:
        sent = _table_set(view, received, variant, joiner)
    else:
        sent = _single_table(view, received, joiner)
    return NodePlan(received, joiner.joins, sent)


class _Joiner:
    """Collects a node's joins. A rider is added to its host in whichever join takes the host."""

    def __init__(self, kmb: int | None):
        self._kmb = math.inf if kmb is None else kmb
        self.joins: list[Join] = []
        self.riders: dict[Shape, list[Shape]] = {}

    def join(self, tables: Sequence[Shape], eliminated: Variables = NOTHING) -> Shape:
        inputs = list(tables)
        if self.riders:
            for table in tables:
                inputs += self.riders.pop(table, ())
        scope = NOTHING.union(*[table.scope for table in inputs]) - eliminated
        oversized = len(scope) > self._kmb
        # An input table that is too wide to send goes through a join, which can slice it.
        if len(inputs) == 1 and not eliminated and oversized == inputs[0].oversized:
            return inputs[0]
        below = tuple([table for table in inputs if table.oversized])
        result = Shape(scope, eliminated, oversized, below)
        self.joins.append(Join(result, tuple(inputs)))
        return result

    def eliminate(self, tables: list[Shape], variables: Variables) -> list[Shape]:
        """Replace the tables that mention `variables` by their join without them."""
        rest: list[Shape] = []
        touched: list[Shape] = []
        for table in tables:
            (rest if variables.isdisjoint(table.scope) else touched).append(table)
        return [*rest, self.join(touched, variables)]


def _single_table(view: View, received: Sequence[Sequence[Shape]], joiner: _Joiner) -> list[Shape]:
    """GNLE, Eqs. 6 and 7. Where every table is at its lowest variable, this is DPOP."""
    tables = list(view.upward)
    for branch, arrived in zip(view.branches, received, strict=True):
        parts = [*arrived, *branch.tables]
        tables += [joiner.join(parts, frozenset(branch.due))] if branch.due else parts
    return [joiner.join(tables, _itself(view))] if tables else []


def _table_set(
    view: View, received: Sequence[Sequence[Shape]], variant: Variant, joiner: _Joiner
) -> list[Shape]:
    """TSPS, Eqs. 10 to 12."""
    passing: list[Shape] = []
    local = list(view.upward)
    for branch, arrived in zip(view.branches, received, strict=True):
        tables = list(arrived)
        for own in branch.tables:
            if not own.scope.isdisjoint(branch.due):
                tables.append(own)
            elif hosts := [table for table in arrived if own.scope <= table.scope]:
                host = min(hosts, key=lambda table: len(table.scope))
                joiner.riders.setdefault(host, []).append(own)
            else:
                local.append(own)
        for batch in _batches(branch, tables, variant):
            tables = joiner.eliminate(tables, batch)
        passing += tables
    if view.parent is None:
        return [joiner.join(passing + local, _itself(view))] if passing or local else []
    if view.eliminates_itself:
        passing, local = joiner.eliminate(passing + local, _itself(view)), []
    if joiner.riders:
        passing = [joiner.join([table]) if table in joiner.riders else table for table in passing]
    return passing + [joiner.join(pack) for pack in _packs(local, variant.kp)]


def _itself(view: View) -> Variables:
    return frozenset([view.node]) if view.eliminates_itself else NOTHING


def _packs(tables: Iterable[Shape], kp: int | None) -> list[list[Shape]]:
    """PartF: fill each pack up to kp axes. A wider table takes in only what it already covers."""
    packs: list[list[Shape]] = []
    scope = NOTHING
    for table in tables:
        joined = scope | table.scope
        if packs and (kp is None or len(joined) <= max(kp, len(scope), len(table.scope))):
            packs[-1].append(table)
            scope = joined
        else:
            packs.append([table])
            scope = table.scope
    return packs


def _batches(branch: Branch, tables: Sequence[Shape], variant: Variant) -> list[Variables]:
    """The sets of due variables that are eliminated together, in order (MBES, Algorithm 4)."""
    size = variant.ke if variant.elimination == "batches" else None
    if size == 1 or len(branch.due) < 2:
        return [frozenset([variable]) for variable in branch.due]
    if variant.elimination == "joint":
        return [frozenset(branch.due)]
    batches = []
    for group in _groups(branch.due, tables):
        step = min(size or len(group), len(group))
        starts = range(0, len(group) - step + 1, step)
        batches += [frozenset(group[start : start + step]) for start in starts[:-1]]
        batches.append(frozenset(group[starts[-1] :]))
    return batches


def _groups(due: Sequence[int], tables: Sequence[Shape]) -> list[list[int]]:
    """GroupEV: split `due` into the parts that shared tables connect, keeping its order."""
    leader = {variable: variable for variable in due}

    def find(variable: int) -> int:
        while leader[variable] != variable:
            leader[variable] = leader[leader[variable]]
            variable = leader[variable]
        return variable

    everything = frozenset(due)
    for table in tables:
        if len(shared := table.scope & everything) > 1:
            first, *others = map(find, shared)
            leader.update(dict.fromkeys(others, first))
    groups: dict[int, list[int]] = {}
    for variable in due:
        groups.setdefault(find(variable), []).append(variable)
    return list(groups.values())
