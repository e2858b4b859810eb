"""PACE's tree decompositions: `s td BAGS LARGEST VERTICES`, a line for each bag, and the edges."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from jadcop._errors import InputError
from jadcop._formats.common import pace
from jadcop._formats.common.messages import quoted, warn
from jadcop._formats.orders.graph import Graph

if TYPE_CHECKING:
    import networkx as nx


def read(text: str, graph: Graph) -> nx.Graph:
    """A tree whose nodes have the attribute `bag`. The last bag comes first, as the root."""
    import networkx as nx

    lines, names = pace.lines_of(text), graph.numbered()
    first, (count, largest, vertices) = pace.header(lines, "s td BAGS LARGEST VERTICES")
    if vertices != len(names):
        stray = (
            f"there is no vertex {len(names) + 1}"
            if vertices > len(names)
            else f"the vertex {quoted(names[vertices])} is left out"
        )
        raise InputError(
            f"line {first}: it has {vertices:,} vertices, and the graph {len(names):,}; {stray}"
        )
    bags: dict[int, set[str]] = {}
    edges = []
    joined: nx.utils.UnionFind = nx.utils.UnionFind()
    for line, words in lines:
        if words[0] == "b" and len(words) > 1:
            (number,) = pace.numbers_in(line, words[1:2], "a bag", 1, count)
            if number in bags:
                raise InputError(f"line {line}: bag {number} is listed twice")
            members = pace.numbers_in(line, words[2:], "a vertex", 1, vertices)
            bags[number] = {names[vertex - 1] for vertex in members}
        elif len(words) == 2:
            one, other = pace.numbers_in(line, words, "a bag", 1, count)
            if joined[one] == joined[other]:
                raise InputError(f"line {line}: the edge {one} {other} closes a cycle of bags")
            joined.union(one, other)
            edges.append((one, other))
        else:
            raise pace.unexpected(line, words, "'b BAG VERTEX...' or the two bags of an edge")
    for number in range(1, count + 1):
        if number not in bags:
            raise InputError(f"line {first} states {count:,} bags, but bag {number} is missing")
    covered = set().union(*bags.values())
    for name in (name for name in names if name not in covered):
        raise InputError(f"no bag of the decomposition holds the vertex {quoted(name)}")
    for number in (number for number in bags if joined[number] != joined[1]):
        raise InputError(f"it is no tree: no edges lead from bag 1 to bag {number}")
    if largest != (found := max(map(len, bags.values()), default=0)):
        warn(f"line {first} states that the largest bag has {largest} vertices, but it has {found}")
    tree: nx.Graph = nx.Graph()
    tree.add_nodes_from((number, {"bag": bags[number]}) for number in range(count, 0, -1))
    tree.add_edges_from(edges)
    return tree


def write(order: Sequence[str], graph: Graph) -> str:
    """A bag for each variable, in their order: the variable, and its neighbours when it goes."""
    order = _with_one_valued_early(order, graph)
    turn = {name: at for at, name in enumerate(order)}
    bags = [{at} for at in range(len(order))] or [set()]
    for scope in filter(None, graph.scopes):
        turns = [turn[name] for name in scope]
        bags[min(turns)].update(turns)
    edges = []
    for at, bag in enumerate(bags[:-1]):
        # The top of a component may hang anywhere later, and makes the forest one tree.
        parent = min(bag - {at}, default=at + 1)
        bags[parent] |= bag - {at}
        edges.append(f"{at + 1} {parent + 1}")
    number = {turn[name]: at for at, name in enumerate(graph.numbered(), 1)}
    listed = [
        " ".join(map(str, ["b", at, *sorted(number[member] for member in bag)]))
        for at, bag in enumerate(bags, 1)
    ]
    header = f"s td {len(bags)} {max(map(len, bags))} {len(order)}"
    return "\n".join([header, *listed, *edges, ""])


def _with_one_valued_early(order: Sequence[str], graph: Graph) -> list[str]:
    """A plan has them last, as they cost nothing. There they would swell every bag on the way.

    So each goes right after the last of its neighbours that have several values.
    """
    turn = {name: at for at, name in enumerate(order) if graph.sizes[name] > 1}
    after: dict[str, int] = {}
    for scope in graph.scopes:
        last = max((turn[name] for name in scope if name in turn), default=-1)
        for name in (name for name in scope if name not in turn):
            after[name] = max(after.get(name, -1), last)
    return sorted(order, key=lambda name: turn.get(name, after.get(name, -1) + 0.5))
