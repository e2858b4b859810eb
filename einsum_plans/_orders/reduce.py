"""Eliminations that cannot hurt, and the independent parts that are left after them."""

from __future__ import annotations

from collections.abc import Callable

from einsum_plans._orders.graph import Graph, Ordering, members
from einsum_plans._orders.meter import Meter


def peel(graph: Graph, meter: Meter, most_almost: int = 2) -> tuple[Ordering, list[int]]:
    """Eliminate simplicial vertices; return them, and everyone's neighbours afterwards.

    A vertex is simplicial if its neighbours are all joined, and almost so if all but one are. Such
    a vertex goes too if it has at most `most_almost` neighbours and the odd one is no larger: that
    one takes its place in every later table (Bodlaender, Koster and van den Eijkhof, 2005).
    """
    neighbours, sizes = graph.neighbours.copy(), graph.sizes
    order: list[int] = []
    waiting = (1 << graph.count) - 1
    suspects = waiting
    while suspects:
        # Larger vertices first: of two with the same neighbours, the larger should go first.
        batch, suspects = sorted(members(suspects), key=sizes.__getitem__, reverse=True), 0
        for vertex in batch:
            separator = neighbours[vertex]
            if not _is_clique(separator, neighbours) and not (
                separator.bit_count() <= most_almost
                and any(
                    sizes[odd] <= sizes[vertex] and _is_clique(separator ^ 1 << odd, neighbours)
                    for odd in members(separator)
                )
            ):
                continue
            order.append(vertex)
            waiting ^= 1 << vertex
            for other in members(separator):
                neighbours[other] = (neighbours[other] | separator) ^ (1 << vertex | 1 << other)
            suspects |= separator
            meter.spend((2 + 0.5 * separator.bit_count()) * graph.pace)
        suspects &= waiting
        meter.spend(len(batch) * graph.pace * max(most_almost - 1, 1))
    return graph.priced(order, neighbours), neighbours


def _is_clique(vertices: int, neighbours: list[int]) -> bool:
    while vertices:
        vertex = vertices.bit_length() - 1
        vertices ^= 1 << vertex
        if vertices & neighbours[vertex] != vertices:
            return False
    return True


def split(
    graph: Graph, neighbours: list[int], eliminated: list[int], meter: Meter
) -> list[tuple[Graph, list[int]]]:
    """The connected parts left after `eliminated`, each with its vertices' numbers in `graph`."""
    waiting = (1 << graph.count) - 1
    for vertex in eliminated:
        waiting ^= 1 << vertex
    parts = []
    while waiting:
        inside = [waiting.bit_length() - 1]
        waiting ^= 1 << inside[0]
        reached = 0
        for vertex in inside:
            reached |= neighbours[vertex]
            if fresh := neighbours[vertex] & waiting:
                waiting ^= fresh
                inside += members(fresh)
        vertices = inside + members(reached >> graph.count << graph.count)
        bits = {vertex: 1 << number for number, vertex in enumerate(vertices)}
        reached |= 1 << inside[0]
        masks = [sum([bits[other] for other in members(neighbours[v] & reached)]) for v in vertices]
        tables = [
            sum([bits.get(vertex, 0) for vertex in members(table)])
            for table in graph.tables
            if (table & reached).bit_count() > 2
        ]
        sizes = [graph.sizes[vertex] for vertex in vertices]
        parts.append((Graph(masks, sizes, len(inside), tables), vertices))
        meter.spend(sum([2 + 0.25 * mask.bit_count() for mask in masks]) * graph.pace)
    return parts


def order_by_parts(
    graph: Graph,
    meter: Meter,
    strategy: Callable[[Graph], Ordering],
    peeled: tuple[Ordering, list[int]] | None,
) -> Ordering:
    """Apply `strategy` to each connected part, after the eliminations of `peeled`, if any."""
    order, neighbours = (peeled[0].vertices.copy(), peeled[1]) if peeled else ([], graph.neighbours)
    for part, vertices in split(graph, neighbours, order, meter):
        order += [vertices[vertex] for vertex in strategy(part).vertices]
    return graph.evaluate(order, meter)
