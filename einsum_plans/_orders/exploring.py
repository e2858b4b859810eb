"""All the work that a search can do on a small graph and on a large one, the likeliest gains first.

Each function yields after a small piece of work. `name` is "auto", or the one strategy to use.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from einsum_plans._orders.dissection import dissected
from einsum_plans._orders.graph import Graph, Ordering
from einsum_plans._orders.large import LARGEST_PIECE, NARROW, Remainder, dearest_piece, in_pieces
from einsum_plans._orders.meter import EFFORT_A_SECOND
from einsum_plans._orders.min_fill import min_fill
from einsum_plans._orders.portfolio import Find, Parts
from einsum_plans._orders.sparse import SetGraph
from einsum_plans._orders.sweep import sweep
from einsum_plans._orders.workshop import Means
from einsum_plans._plans.cost_model import LIMITS

# The vertices of a piece of a graph that is too large to be one piece itself.
_PIECE_VERTICES = 4000
# A piece gets this many times the effort of cutting it out, and at least so much.
_PIECE_SHARE, _LEAST_PIECE_EFFORT, _PIECE_GROWTH = 2, 3e6, 1.5
_MIN_FILL_EFFORT_A_VERTEX = 40
# On a wide graph, dissection goes first if min-fill would take more than this share of the time.
_SHORT_SHARE = 0.25


def explore_small(
    graph: Graph, starts: Sequence[Ordering], means: Means, name: str
) -> Iterator[Find]:
    starts = list(starts)
    # Before peeling, which would bend a grid's diagonals by cutting its corners.
    if name == "auto" and min(starts).width > 2:
        starts.append(sweep(graph, means.meter, means.random))
        yield "sweep", starts[-1]
    parts = Parts(graph, starts, means, name)
    yield "peeling", parts.joined()
    yield from parts.search()


def explore_large(graph: SetGraph, first: Ordering, means: Means, name: str) -> Iterator[Find]:
    """The whole graph gets min-fill and dissection, and its dearest pieces all the strategies."""
    search, meter = _LargeSearch(graph, first, means, name), means.meter
    seconds = _MIN_FILL_EFFORT_A_VERTEX * graph.count / EFFORT_A_SECOND
    owes_min_fill = name == "auto"
    is_quick = graph.count <= LARGEST_PIECE or seconds < _SHORT_SHARE * meter.prospect
    if owes_min_fill and (first.width <= NARROW or is_quick):
        owes_min_fill = False
        yield from search.by_min_fill(first)
    # A graph that is one piece meets dissection in that piece's portfolio.
    is_huge = name == "auto" and graph.count > LARGEST_PIECE
    if name == "dissection" or (is_huge and search.best.width > NARROW // 2):
        yield from search.by_dissection(is_whole=True)
    while search.has_work:
        yield from search.by_dissection(False) if name == "dissection" else search.by_piece()
        if owes_min_fill:
            owes_min_fill = False
            yield from search.by_min_fill(first)


class _LargeSearch:
    def __init__(self, graph: SetGraph, first: Ordering, means: Means, name: str):
        self._graph, self._means, self._name = graph, means, name
        self.best, self.has_work = first, first.width > 1
        # The vertices of pieces that did not gain. The others' pieces come first.
        self._tried: set[int] = set()
        self._piece_effort = _LEAST_PIECE_EFFORT

    def by_min_fill(self, start: Ordering) -> Iterator[Find]:
        graph, meter, order = self._graph, self._means.meter, list[int]()
        if self._can_be_cut_up(start):
            for piece in in_pieces(graph, start, lambda g: min_fill(g, meter), meter):
                order += piece
                yield None
            yield self._kept("min-fill", graph.evaluate(order, meter))

    def by_dissection(self, is_whole: bool) -> Iterator[Find]:
        for found in dissected(self._graph, self.best, self._means, is_whole):
            yield found and self._kept("dissection", found)

    def by_piece(self) -> Iterator[Find]:
        graph, meter, whole = self._graph, self._means.meter, self.best
        if not self._can_be_cut_up(whole):
            self.has_work = False
            return
        began = meter.effort
        is_one_piece = graph.count <= LARGEST_PIECE and whole.width > NARROW
        before, vertices, after, other_width = dearest_piece(
            graph,
            whole.vertices,
            graph.count if is_one_piece else _PIECE_VERTICES,
            self._tried,
            meter,
        )
        left = Remainder(graph, graph.parents(whole.vertices), meter)
        left.eliminate(before)
        piece = left.take(vertices)
        best = start = piece.evaluate(piece.numbered(vertices), meter)
        end = meter.effort + max(_PIECE_SHARE * (meter.effort - began), self._piece_effort)
        for find in explore_small(piece, [start], self._means, self._name):
            if find is not None and find[1].cells < best.cells:
                best = find[1]
                order = [*before, *piece.labelled(best.vertices), *after]
                cells = whole.cells - start.cells + best.cells
                slow_cells = whole.slow_cells - start.slow_cells + best.slow_cells
                found = Ordering(cells, max(best.width, other_width), slow_cells, order)
                yield self._kept(find[0], found)
            else:
                yield None
            if meter.effort > end and len(vertices) < graph.count:
                break
        self._after_piece(vertices, is_most=2 * best.cells > self.best.cells)

    def _after_piece(self, vertices: list[int], is_most: bool) -> None:
        """A piece that has most of the cost is tried again for longer, and else the next one."""
        self._tried.update(vertices)
        if is_most or len(self._tried) == self._graph.count:
            self._tried.clear()
            self._piece_effort *= _PIECE_GROWTH

    def _can_be_cut_up(self, ordering: Ordering) -> bool:
        """Following an order step by step takes time in proportion to all its steps' axes."""
        if ordering.width * self._graph.count <= LIMITS.listed_axes:
            return True
        return sum(self._graph.steps(ordering.vertices, self._means.meter)[1]) <= LIMITS.listed_axes

    def _kept(self, name: str, found: Ordering) -> Find:
        self.best = min(self.best, found)
        return name, found
