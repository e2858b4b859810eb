"""Which strategy `auto` tries when, and on which part of the graph."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from heapq import heapify, heappop, heappush
from itertools import count, cycle
from random import Random

from einsum_plans._orders.anneal import COOLINGS, MOST_CELLS, cool
from einsum_plans._orders.exact import cheapest_order, exact_effort
from einsum_plans._orders.graph import Graph, Ordering
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.min_fill import min_fill
from einsum_plans._orders.random_greedy import noisy_min_fill
from einsum_plans._orders.reduce import peel, split
from einsum_plans._orders.sweep import sweep

_GROWTH = 1.35
_MOST_PASSES = 500
_GREEDY_SHARE = 0.25
# The exact search cannot pause, and beyond this it would overrun the effort asked for.
_MOST_EXACT = 16


class Parts:
    """The connected parts that are left after peeling, each searched on its own."""

    def __init__(self, graph: Graph, starts: list[Ordering], meter: Meter, random: Random):
        self._meter = meter
        self._peeled, neighbours = peel(graph, meter)
        self.vertex_count = graph.count - len(self._peeled.vertices)
        places = [{v: place for place, v in enumerate(start.vertices)} for start in starts]
        self._parts: list[tuple[_Portfolio, list[int]]] = []
        for part, vertices in split(graph, neighbours, self._peeled.vertices, meter):
            turns = [[place[vertex] for vertex in vertices[: part.count]] for place in places]
            orders = [sorted(range(part.count), key=turn.__getitem__) for turn in turns]
            start = min(
                (part.evaluate(order, meter) for order in orders), key=lambda own: own.weight
            )
            self._parts.append((_Portfolio(part, start, meter, random), vertices))

    def joined(self, instead: dict[int, Ordering] | None = None) -> Ordering:
        """An order of the whole graph from each part's best, or from what `instead` has for it."""
        pieces, order = [self._peeled], self._peeled.vertices.copy()
        for number, (portfolio, vertices) in enumerate(self._parts):
            pieces.append((instead or {}).get(number, portfolio.best))
            order += [vertices[vertex] for vertex in pieces[-1].vertices]
        self._meter.spend(5 + len(pieces) + 0.04 * len(order))
        cells, widths, slow_cells, _ = zip(*pieces, strict=True)
        return Ordering(sum(cells), max(widths), sum(slow_cells), order)

    def search(self) -> Iterator[tuple[str, Ordering] | None]:
        """Work in small pieces. Yield a strategy's name and order when it beats its own record."""
        queue = [(portfolio.effort_per_cell, n) for n, (portfolio, _) in enumerate(self._parts)]
        heapify(queue)
        records: dict[tuple[int, str], Fraction] = {}
        while queue:
            _, number = heappop(queue)
            portfolio, _ = self._parts[number]
            if (trial := portfolio.advance()) is None:
                continue
            heappush(queue, (portfolio.effort_per_cell, number))
            strategy, found = trial
            if found.weight < records.get((number, strategy), math.inf):
                records[number, strategy] = found.weight
                yield strategy, self.joined({number: found})
            else:
                yield None


class _Portfolio:
    """Rounds of fresh starts and of annealing on one part, each longer than the last."""

    def __init__(self, graph: Graph, start: Ordering, meter: Meter, random: Random):
        self.best = start
        self.effort = 0.0
        self._graph, self._meter, self._random = graph, meter, random
        self._trials = self._schedule()

    @property
    def effort_per_cell(self) -> float:
        """As a logarithm. The lowest goes next, so parts get effort in proportion to cells."""
        return math.log1p(self.effort) - math.log(self.best.cells)

    def advance(self) -> tuple[str, Ordering] | None:
        """Do a little work; return a strategy's name and its order, or None if all is done."""
        before = self._meter.effort
        trial = next(self._trials, None)
        self.effort += self._meter.effort - before
        if trial is not None and trial[1].weight < self.best.weight:
            self.best = trial[1]
        return trial

    def _schedule(self) -> Iterator[tuple[str, Ordering]]:
        graph, meter, random = self._graph, self._meter, self._random
        if not graph.uniform:
            yield "weighted-min-fill", min_fill(graph, meter, weighted=True)
        if self.best.cells > MOST_CELLS:
            return
        passes = min(3 + graph.count / 40, 20)
        greedy_effort = 0.0
        for turn, cooling in zip(count(), cycle(COOLINGS)):
            # Once the search has cost half of what certainty would, buy certainty.
            if graph.count <= _MOST_EXACT and exact_effort(graph.count) <= 2 * self.effort + 500:
                yield "exact", cheapest_order(graph, meter)
                return
            fresh = []
            while greedy_effort < _GREEDY_SHARE * self.effort:
                before = meter.effort
                fresh.append(noisy_min_fill(graph, meter, random))
                greedy_effort += meter.effort - before
                yield "random-greedy", fresh[-1]
            if turn % 2:
                fresh.append(sweep(graph, meter, random))
                yield "sweep", fresh[-1]
            # Annealing rarely leaves the basin it starts in, so every other round starts anew.
            start = min(fresh) if turn % 2 and min(fresh).cells <= MOST_CELLS else self.best
            for found in cool(graph, start, cooling, int(passes), meter, random):
                yield "anneal", found
            passes = min(passes * _GROWTH, _MOST_PASSES)
