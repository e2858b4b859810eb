"""What each node knows once the pseudo tree is built: its tables, and what is due at it."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from jadcop._distributed.model import Model
from jadcop._distributed.shapes import Shape
from jadcop._distributed.trees import PseudoTree


class Branch(NamedTuple):
    """A child, the node's tables that reach into its subtree, and EV(i,c), deepest first.

    `unheard` are variables of the subtree that only tables above it mention. They are in none of
    the child's tables, yet must be told their values.
    """

    child: int
    tables: list[Shape]
    due: list[int]
    unheard: list[int]


@dataclass(slots=True)
class View:
    """One node's knowledge. `upward` are its tables toward its ancestors, the highest first."""

    node: int
    parent: int | None
    branches: list[Branch]
    upward: list[Shape] = field(default_factory=list)
    eliminates_itself: bool = False
    # The input tables that it has from the start.
    own: list[Shape] = field(default_factory=list)
    # Private tables that the DPOP baselines move, each with the node at the other end.
    gives: list[tuple[int, Shape]] = field(default_factory=list)
    takes: list[tuple[int, Shape]] = field(default_factory=list)


def local_views(model: Model, tree: PseudoTree, move_tables: bool) -> list[View]:
    """Place every table at its holder, and every variable at the highest node that needs it."""
    depth = tree.depth
    level = depth.__getitem__
    views = [
        View(node, parent, [Branch(child, [], [], []) for child in tree.children[node]])
        for node, parent in enumerate(tree.parent)
    ]
    holders_of: dict[int, list[int]] = defaultdict(list)
    # A constant depends on no choice, so no node needs it.
    sources = [source for source in model.sources if source.variables]
    for shape, variables, _, holders in sorted(sources, key=lambda s: min(map(level, s.variables))):
        lowest = max(variables, key=level)
        holder = holders[0] if len(holders) == 1 else max(holders, key=level)
        views[holder].own.append(shape)
        if move_tables and holder != lowest:
            views[holder].gives.append((lowest, shape))
            views[lowest].takes.append((holder, shape))
            holder = lowest
        if depth[holder] < depth[lowest]:
            views[holder].branches[tree.branch(holder, lowest)].tables.append(shape)
        else:
            views[holder].upward.append(shape)
        for variable in shape.scope:
            holders_of[variable].append(holder)
    for variable in reversed(tree.preorder):
        if variable not in holders_of:
            continue
        highest = min(holders_of[variable], key=level)
        if depth[highest] >= depth[variable]:
            views[variable].eliminates_itself = True
            continue
        views[highest].branches[tree.branch(highest, variable)].due.append(variable)
        node = max(holders_of[variable], key=level)
        while depth[node] < depth[variable]:
            branch = views[node].branches[tree.branch(node, variable)]
            branch.unheard.append(variable)
            node = branch.child
    return views
