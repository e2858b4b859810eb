"""What there is to say about each node of a pseudo tree."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from einsum_plans._backend import Fitted, display
from jadcop._blueprint import Blueprint
from jadcop._distributed.inference import Schedule
from jadcop._model.result import Result
from jadcop._plots.canvas import PALETTE, short
from jadcop._plots.ordered import ordered

# Blue is for messages and orange for eliminations.
_CLUSTER_COLOURS = PALETTE[2:]


@dataclass(eq=False, repr=False)
class Node:
    label: str
    agent: str = ""
    parent: Node | None = None
    children: list[Node] = field(default_factory=list)
    pseudo_parents: list[Node] = field(default_factory=list)
    depth: int = 0
    # The entries of each table that goes to the parent, over all values of cut variables.
    sent: list[int] = field(default_factory=list)
    eliminates: list[str] = field(default_factory=list)
    # The cells that its steps join; 0 if that is unknown.
    cells: int = 0
    # In a folded tree: the nodes hidden below it, and whether some lie between it and its parent.
    folded: int = 0
    skips_nodes: bool = False
    # The colours of the clusters whose tables it sends, and the cuts of those that end here.
    clusters: list[str] = field(default_factory=list)
    cycle_cuts: list[tuple[str, tuple[str, ...]]] = field(default_factory=list)

    @property
    def message(self) -> str:
        count = sum(self.sent)
        entries = f"{display.format_count(count)} {'entry' if count == 1 else 'entries'}"
        return entries + (f" in {len(self.sent)} tables" if len(self.sent) > 1 else "")


def cluster_colour(number: int) -> str:
    return _CLUSTER_COLOURS[number % len(_CLUSTER_COLOURS)]


def nodes_of(thing: Blueprint | Fitted | Result, assignment: Mapping[str, object]) -> list[Node]:
    """The nodes in preorder, a node's largest branch last. A result knows the bare tree only."""
    schedule = thing.schedule if isinstance(thing, Blueprint) else None
    buckets = None
    parents: Mapping[Any, Any]
    if isinstance(thing, Fitted) or (isinstance(thing, Blueprint) and thing.pseudo_tree is None):
        buckets = ordered(thing)
        parents = {name: own[0] if own else None for name, own in buckets.separators.items()}
    else:
        parents = schedule.parents if schedule else thing.pseudo_tree or {}
    nodes = {
        name: Node(short(name) + (f" = {short(assignment[name])}" if name in assignment else ""))
        for name in parents
    }
    for name, parent in parents.items():
        if parent is not None:
            nodes[name].parent = nodes[parent]
            nodes[parent].children.append(nodes[name])
    if schedule:
        _annotate(nodes, schedule)
    for name, separator in buckets.separators.items() if buckets else ():
        assert buckets is not None
        nodes[name].sent = [math.prod(map(buckets.sizes.__getitem__, separator))] * bool(separator)
        nodes[name].cells = buckets.cells(name)
        nodes[name].pseudo_parents = [nodes[x] for x in separator[1:] if x in buckets.later[name]]
    return _arranged([node for node in nodes.values() if node.parent is None])


def folded(nodes: Sequence[Node], count: int) -> list[Node]:
    """The `count` heaviest nodes, those where their branches meet, and their roots.

    `nodes` are in preorder, and are changed. Where no cells are known, the highest ones are kept.
    """
    kept = set(sorted(nodes, key=lambda node: (-node.cells, node.depth))[:count])
    # The highest node that is kept in each subtree that has one.
    highest: dict[Node, Node] = {}
    sizes: dict[Node, int] = {}
    for node in reversed(nodes):
        sizes[node] = 1 + sum(sizes[child] for child in node.children)
        below = [highest[child] for child in node.children if child in highest]
        if node in kept or len(below) > 1 or (below and node.parent is None):
            kept.add(node)
            highest[node], node.children = node, below
            node.folded = sizes[node] - 1 - sum(sizes[child] for child in below)
            for child in below:
                child.skips_nodes, child.parent = child.parent is not node, node
        elif below:
            highest[node] = below[0]
    for node in kept:
        node.pseudo_parents = [above for above in node.pseudo_parents if above in kept]
    return _arranged([node for node in nodes if node in kept and node.parent is None])


def _arranged(roots: list[Node]) -> list[Node]:
    sizes: dict[Node, int] = {}
    for node in reversed(_preorder(roots)):
        node.children.sort(key=sizes.__getitem__)
        sizes[node] = 1 + sum(sizes[child] for child in node.children)
    return _preorder(sorted(roots, key=lambda root: -sizes[root]))


def _annotate(nodes: Mapping[str, Node], schedule: Schedule) -> None:
    model = schedule.arrangement.model
    sizes = dict(zip(model.names, model.sizes, strict=True))
    for name, node in nodes.items():
        node.agent = "" if schedule.agents[name] == name else short(schedule.agents[name])
        node.sent = [math.prod(sizes[axis] for axis in scope) for scope in schedule.sent[name]]
        if sizes[name] > 1:
            nodes[schedule.eliminated_at[name]].eliminates.append(name)
    step_cells = iter(schedule.network.step_cells)
    for number, plan in schedule.arrangement.plans.items():
        nodes[model.names[number]].cells = sum(itertools.islice(step_cells, len(plan.joins)))
    for name, above in schedule.back_edges:
        nodes[name].pseudo_parents.append(nodes[above])
    for number, cluster in enumerate(schedule.clusters):
        nodes[cluster.root].cycle_cuts.append((cluster_colour(number), cluster.cycle_cut))
        for name in cluster.nodes:
            nodes[name].clusters.append(cluster_colour(number))


def _preorder(roots: list[Node]) -> list[Node]:
    found, pending = [], roots[::-1]
    while pending:
        found.append(node := pending.pop())
        node.depth = node.parent.depth + 1 if node.parent else 0
        pending += node.children[::-1]
    return found
