"""Which strategy a search tries when, and on which part of the graph.

Each strategy has a share. The one that has worked least since its last gain, for its share, goes
next. So a strategy keeps the turn while it gains, and when none does, each gets its share. Of two
that have both just gained or joined, the one with the larger share goes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from heapq import heapify, heappop, heappush
from random import Random
from typing import NamedTuple

from einsum_plans._orders.anneal import annealing
from einsum_plans._orders.dissection import IMPORT_EFFORT, dissection
from einsum_plans._orders.exact import MOST_VERTICES, cheapest_order, exact_effort
from einsum_plans._orders.graph import Graph, Ordering
from einsum_plans._orders.meter import EFFORT_A_SECOND, Meter
from einsum_plans._orders.min_fill import min_fill
from einsum_plans._orders.random_greedy import noisy_min_fill
from einsum_plans._orders.reduce import peel, split
from einsum_plans._orders.sweep import sweep
from einsum_plans._orders.tree_anneal import tree_anneal
from einsum_plans._orders.workshop import Means, Strategy, Workshop

# An order, and the name of the strategy that found it; or None, for work that has found none yet.
Find = tuple[str, Ordering] | None

# The exact search cannot pause. Beyond this many vertices it is only for a search with a deadline.
_MOST_EXACT = 16
# An order is a gain for its strategy if it has at most this many hundredths of the best's cells.
_GAIN_PERCENT = 95
# A sparse graph has up to this many edges for each vertex.
_SPARSE_EDGES = 6
# An almost simplicial vertex goes at once if its step has at most this share of the widest's axes.
_ALMOST_SHARE, _MOST_ALMOST = 1 / 3, 8


def _repeated(build: Callable[[Graph, Meter, Random], Ordering]) -> Strategy:
    def strategy(workshop: Workshop) -> Iterator[Ordering]:
        while True:
            found = build(workshop.graph, workshop.means.meter, workshop.means.random)
            workshop.offer_start(found)
            yield found

    return strategy


class _Terms(NamedTuple):
    """A strategy joins once the search has spent about what its first turn will cost.

    That is `entry`, and `edge_entry` for each edge beyond those of a sparse graph.
    """

    strategy: Strategy
    share: float
    entry: float = 0
    edge_entry: float = 0


STRATEGIES = {
    "anneal": _Terms(annealing, 1),
    "random-greedy": _Terms(_repeated(noisy_min_fill), 0.25),
    "sweep": _Terms(_repeated(sweep), 0.06),
    "tree-anneal": _Terms(tree_anneal, 12, 40_000, 60),
    "dissection": _Terms(dissection, 0.5, 6 * IMPORT_EFFORT),
}


class Parts:
    """The connected parts that are left after peeling, each searched on its own.

    `name` is "auto", or the one strategy to use.
    """

    def __init__(self, graph: Graph, starts: Sequence[Ordering], means: Means, name: str):
        self._meter = meter = means.meter
        most_almost = min(int(_ALMOST_SHARE * min(starts).width), _MOST_ALMOST)
        self._peeled, neighbours = peel(graph, meter, max(most_almost, 2))
        self.vertex_count = graph.count - len(self._peeled.vertices)
        places = [{v: place for place, v in enumerate(start.vertices)} for start in starts]
        self._parts: list[tuple[_Portfolio, list[int]]] = []
        for part, vertices in split(graph, neighbours, self._peeled.vertices, meter):
            turns = [[place[vertex] for vertex in vertices[: part.count]] for place in places]
            orders = [sorted(range(part.count), key=turn.__getitem__) for turn in turns]
            start = min(part.evaluate(order, meter) for order in orders)
            self._parts.append((_Portfolio(Workshop(part, start, means), name), vertices))

    def joined(self, instead: dict[int, Ordering] | None = None) -> Ordering:
        """An order of the whole graph from each part's best, or from what `instead` has for it."""
        pieces, order = [self._peeled], self._peeled.vertices.copy()
        for number, (portfolio, vertices) in enumerate(self._parts):
            pieces.append((instead or {}).get(number, portfolio.workshop.best))
            order += [vertices[vertex] for vertex in pieces[-1].vertices]
        self._meter.spend(5 + len(pieces) + 0.04 * len(order))
        cells, widths, slow_cells, _ = zip(*pieces, strict=True)
        return Ordering(sum(cells), max(widths), sum(slow_cells), order)

    def search(self) -> Iterator[Find]:
        """Work in small pieces. Yield a strategy's name and order when it beats its own record."""
        queue = [(portfolio.effort_per_cell, n) for n, (portfolio, _) in enumerate(self._parts)]
        heapify(queue)
        records: dict[tuple[int, str], float] = {}
        while queue:
            _, number = heappop(queue)
            portfolio, _ = self._parts[number]
            trial = portfolio.advance()
            if not portfolio.is_done:
                heappush(queue, (portfolio.effort_per_cell, number))
            if trial is not None and trial[1].cells < records.get((number, trial[0]), math.inf):
                records[number, trial[0]] = trial[1].cells
                yield trial[0], self.joined({number: trial[1]})
            else:
                yield None


class _Portfolio:
    """The strategies at work on one part."""

    def __init__(self, workshop: Workshop, name: str):
        self.workshop, self.effort, self.is_done = workshop, 0.0, False
        self._is_auto = name == "auto"
        self._waiting = dict(STRATEGIES) if self._is_auto else {name: STRATEGIES[name]}
        self._working: dict[str, Iterator[Ordering | None]] = {}
        # Each one's effort since its last gain, for its share.
        self._idle: dict[str, float] = {}
        graph = workshop.graph
        edges = sum(map(graph.degree, range(graph.count))) // 2
        self._dense_edges = max(edges - _SPARSE_EDGES * graph.count, 0)
        self._finds = self._schedule()

    @property
    def effort_per_cell(self) -> float:
        """As a logarithm. The lowest goes next, so parts get effort in proportion to cells."""
        return math.log1p(self.effort) - math.log(self.workshop.best.cells)

    def advance(self) -> Find:
        """Do a little work."""
        workshop, before = self.workshop, self.workshop.means.meter.effort
        find = next(self._finds, None)
        self.effort += workshop.means.meter.effort - before
        if find is not None:
            workshop.best = min(workshop.best, find[1])
        return find

    def _schedule(self) -> Iterator[Find]:
        graph, meter = self.workshop.graph, self.workshop.means.meter
        if not graph.uniform:
            yield "weighted-min-fill", min_fill(graph, meter, weighted=True)
        while self._waiting or self._working:
            if self._is_exact_due():
                self.is_done = True
                yield "exact", cheapest_order(graph, meter)
            self._admit()
            turns = {name: (idle, -STRATEGIES[name].share) for name, idle in self._idle.items()}
            yield self._turn_of(min(turns, key=turns.__getitem__))
        self.is_done = True

    def _is_exact_due(self) -> bool:
        """Once the search has cost half of what certainty would, buy certainty."""
        count, meter = self.workshop.graph.count, self.workshop.means.meter
        if not self._is_auto or count > (MOST_VERTICES if meter.has_deadline else _MOST_EXACT):
            return False
        return exact_effort(count) <= min(2 * self.effort + 500, meter.remaining * EFFORT_A_SECOND)

    def _admit(self) -> None:
        for name, terms in list(self._waiting.items()):
            entry = terms.entry + terms.edge_entry * self._dense_edges
            if self.effort >= entry or not self._is_auto:
                self._working[name] = self._waiting.pop(name).strategy(self.workshop)
                self._idle[name] = 0

    def _turn_of(self, name: str) -> Find:
        meter = self.workshop.means.meter
        before = meter.effort
        try:
            found = next(self._working[name])
        except StopIteration:
            del self._working[name], self._idle[name]
            return None
        self._idle[name] += (meter.effort - before) / STRATEGIES[name].share
        if found is None:
            return None
        if 100 * found.cells <= _GAIN_PERCENT * self.workshop.best.cells:
            self._idle[name] = 0
        return name, found
