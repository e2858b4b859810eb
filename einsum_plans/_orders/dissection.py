"""Nested dissection (George, 1973): a small cut goes last, and each side is ordered likewise.

The sides never meet in one table, so no step is wider than the cuts around its side. That finds the
shape of a large sparse graph, such as a road map, which greedy rules cannot see. Small sides keep
the order that they had. After the whole graph, subtrees around the dearest step are cut anew.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from einsum_plans._orders.graph import Ordering
from einsum_plans._orders.meter import EFFORT_A_SECOND
from einsum_plans._orders.sparse import SetGraph
from einsum_plans._orders.workshop import Means, Workshop

# The effort of importing SciPy's graphs.
IMPORT_EFFORT = 200_000
# Sides are cut until they have this share of the vertices, or so few.
_LEAF_SHARE, _LEAST_LEAF = 1 / 64, 12
# Cuts tried for the first part. Each two levels below it get half as many.
_FIRST_TRIES, _LEAST_TRIES = 8, 2
# There are fewer tries if time is short. One more at every level takes this effort for each vertex.
_TRY_EFFORT = 20
_ANEW_SHARE = 0.25


def dissection(workshop: Workshop) -> Iterator[Ordering | None]:
    """Its own best order is what it refines, so that annealing gets starts of another kind."""
    graph = SetGraph(workshop.graph.around, workshop.graph.sizes, workshop.graph.count)
    best: Ordering | None = None
    while True:
        for found in dissected(graph, best or workshop.best, workshop.means, best is None):
            if found is not None and (best is None or found < best):
                best = found
                workshop.offer_start(found)
            yield found
        if best is None:
            return


def dissected(
    graph: SetGraph, start: Ordering, means: Means, is_whole: bool
) -> Iterator[Ordering | None]:
    """Dissect the whole graph, or perhaps only a subtree that has the dearest step of `start`.

    An order is yielded after every other level of cuts, and None after each cut.
    """
    from einsum_plans._orders.cuts import Part

    meter, order = means.meter, np.array(start.vertices)
    is_inside = np.ones(graph.count, bool)
    if not is_whole and means.random.random() > _ANEW_SHARE:
        is_inside = _around_dearest_step(graph, start.vertices, means)
    leaf = max(int(_LEAF_SHARE * is_inside.sum()), _LEAST_LEAF)
    # Vertices go by stage. Those outside the subtree go last, and before them the first cut.
    stage = np.where(is_inside, 0, graph.count + 1)
    parts = Part.of(graph.around, graph.sizes, graph.count).components(~is_inside, leaf)
    meter.spend(500 + graph.count)
    affordable = meter.prospect * EFFORT_A_SECOND / (_TRY_EFFORT * graph.count)
    level, first_tries = 0, int(min(affordable, _FIRST_TRIES))
    while parts:
        sides: list[Part] = []
        for part in parts:
            tries = max(first_tries >> level // 2, _LEAST_TRIES)
            if (is_cut := part.best_cut(tries, meter, means.random)) is not None:
                stage[part.vertices[is_cut]] = graph.count - level
                sides += part.components(is_cut, leaf)
            yield None
        parts, level = sides, level + 1
        if level % 2 == 0 or not parts:
            yield graph.evaluate(order[np.argsort(stage[order], kind="stable")].tolist(), meter)


def _around_dearest_step(graph: SetGraph, order: list[int], means: Means) -> np.ndarray:
    """Whether each vertex is in the subtree of a random ancestor of the dearest step."""
    cells, parents = graph.steps(order, means.meter)[0], graph.parents(order)
    path = [order[cells.index(max(cells))]]
    while (parent := parents[path[-1]]) is not None:
        path.append(parent)
    inside = {means.random.choice(path)}
    for vertex in reversed(order):
        if parents[vertex] in inside:
            inside.add(vertex)
    return np.isin(np.arange(graph.count), list(inside))
