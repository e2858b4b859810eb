"""The pseudo tree, and depth-first traversals that make one."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Sequence

# Each variable's neighbours, in increasing order.
Graph = Sequence[Sequence[int]]


class PseudoTree:
    """A forest over the nodes 0..n-1. A node on a cycle of `parent` is missing from `preorder`."""

    def __init__(self, parent: Sequence[int | None]):
        self.parent = tuple(parent)
        self.children: list[list[int]] = [[] for _ in parent]
        self.depth = [0] * len(parent)
        self.position = [0] * len(parent)
        self.preorder: list[int] = []
        roots: list[int] = []
        for node, above in enumerate(parent):
            (roots if above is None else self.children[above]).append(node)
        stack = roots[::-1]
        while stack:
            node = stack.pop()
            self.position[node] = len(self.preorder)
            self.preorder.append(node)
            for child in reversed(self.children[node]):
                self.depth[child] = self.depth[node] + 1
                stack.append(child)

    def lowest(self, nodes: Iterable[int]) -> int:
        """The deepest of some nodes on one branch."""
        return max(nodes, key=self.depth.__getitem__)

    def branch(self, node: int, descendant: int) -> int:
        """Which of a node's children, by place, leads to a descendant."""
        children = self.children[node]
        if len(children) == 1:
            return 0
        return bisect_right(children, self.position[descendant], key=self.position.__getitem__) - 1

    def pseudo_parents(self, node: int, graph: Graph) -> list[int]:
        """The ancestors that back edges tie to a node."""
        above = (other for other in graph[node] if self.depth[other] < self.depth[node])
        return [other for other in above if other != self.parent[node]]


def constraint_graph(count: int, scopes: Iterable[Sequence[int]]) -> Graph:
    """Two variables are neighbours if some scope has both."""
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for scope in scopes:
        for variable in scope:
            neighbours[variable].update(scope)
    return [sorted(others - {variable}) for variable, others in enumerate(neighbours)]


def depth_first(graph: Graph, preference: Sequence[int]) -> tuple[list[int | None], list[int]]:
    """Parents and visiting order of the traversal that always takes the most preferred node."""
    ranked: list[list[int]] = [[] for _ in graph]
    for node in reversed(preference):
        for other in graph[node]:
            ranked[other].append(node)
    parent: list[int | None] = [None] * len(graph)
    visited = [False] * len(graph)
    order = []
    for root in preference:
        if visited[root]:
            continue
        visited[root] = True
        order.append(root)
        path = [root]
        while path:
            candidates = ranked[path[-1]]
            if not candidates:
                path.pop()
            elif not visited[node := candidates.pop()]:
                visited[node] = True
                parent[node] = path[-1]
                order.append(node)
                path.append(node)
    return parent, order


def by_degree(graph: Graph) -> list[int]:
    """The nodes by falling degree, ties to the earlier one."""
    return sorted(range(len(graph)), key=lambda node: -len(graph[node]))


def max_degree(graph: Graph) -> PseudoTree:
    """The paper's tree: start at the highest degree, and descend to the highest degree."""
    return PseudoTree(depth_first(graph, by_degree(graph))[0])
