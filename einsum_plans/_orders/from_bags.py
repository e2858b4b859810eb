"""From a tree decomposition to an order that is no wider.

Leaves are taken off the tree one by one, and each takes with it the labels that its parent lacks.
So a label goes at the highest bag that holds it, and all its neighbours by then are in that bag.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence

from einsum_plans._errors import PlanError
from einsum_plans._tables.network import Label, Scope


def order_of_bags(
    bags: Sequence[set[Label]],
    edges: Iterable[tuple[int, int]],
    scopes: Sequence[Scope],
    sizes: Mapping[Label, int],
    output: Scope,
) -> list[Label]:
    """`edges` join positions in `bags`. Of several leaves, the last in `bags` goes first.

    The bags may leave out the labels that need no elimination.
    """
    rank, kept = {label: at for at, label in enumerate(sizes)}, set(output)
    for label in (label for bag in bags for label in bag if label not in rank):
        raise PlanError(f"the decomposition has the unknown vertex {label!r}")
    root = max(range(len(bags)), key=lambda at: len(bags[at] & kept), default=0)
    highest: dict[Label, set[Label]] = {}
    for leaf, parent in _pruned(len(bags), edges, root):
        going = bags[leaf] if parent is None else bags[leaf] - bags[parent]
        for label in sorted(going, key=rank.__getitem__):
            if label in highest:
                raise PlanError(f"the bags that hold the vertex {label!r} are not connected")
            highest[label] = bags[leaf]
    turn = {label: at for at, label in enumerate(highest)}
    left_out: dict[Label, None] = {}
    for scope in scopes:
        for label in (label for label in scope if label not in turn and label not in kept):
            if sizes[label] > 1:
                raise PlanError(f"no bag of the decomposition holds the vertex {label!r}")
            left_out[label] = None
        held = [label for label in scope if label in turn]
        first = min(held, key=turn.__getitem__, default=None)
        for other in (label for label in held if label not in highest[first]):
            ends = sorted((first, other), key=rank.__getitem__)
            raise PlanError("no bag of the decomposition holds the edge {!r} - {!r}".format(*ends))
    return [*highest, *left_out]


def _pruned(
    count: int, edges: Iterable[tuple[int, int]], root: int
) -> Iterator[tuple[int, int | None]]:
    """Each node of a forest with its parent, after all its children."""
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for first, second in edges:
        neighbours[first].add(second)
        neighbours[second].add(first)

    def entry(node: int) -> tuple[bool, int]:
        return node == root, -node

    leaves = sorted(entry(node) for node in range(count) if len(neighbours[node]) <= 1)
    for _ in range(count):
        if not leaves or -leaves[0][1] in neighbours[-leaves[0][1]]:
            raise PlanError("the decomposition is no tree: its edges form a cycle")
        leaf = -heapq.heappop(leaves)[1]
        parent = next(iter(neighbours[leaf]), None)
        if parent is not None:
            neighbours[parent].remove(leaf)
            if len(neighbours[parent]) == 1:
                heapq.heappush(leaves, entry(parent))
        yield leaf, parent
