"""Pseudo trees over numbered variables: building, checking and searching for a cheap one."""

from jadcop._distributed.trees.pseudo_tree import (
    Graph,
    PseudoTree,
    constraint_graph,
    depth_first,
    max_degree,
)
from jadcop._distributed.trees.search import Price, TreeSearch

__all__ = [
    "Graph",
    "Price",
    "PseudoTree",
    "TreeSearch",
    "constraint_graph",
    "depth_first",
    "max_degree",
]
