"""The anytime search behind `auto`: what it has found, and when more is not worth the effort."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from random import Random

from einsum_plans._orders.graph import LabelledGraph, Ordering
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.min_fill import min_fill
from einsum_plans._orders.portfolio import Parts
from einsum_plans._orders.sweep import sweep
from einsum_plans._plans.cost_model import HOST, LIMITS
from einsum_plans._stops import OutOfTime
from einsum_plans._tables.network import Label, Scope
from einsum_plans._watch import Watch

_CANDIDATES = 4
# Below this many cells a step, overhead sets the run time, and the narrower order is preferred.
_NEGLIGIBLE_CELLS_A_STEP = 4096

_HOPELESS_EFFORT = 1.5e6
# The search gives up after this effort for each squared vertex without a gain of a tenth.
_PATIENCE = 200
_MOST_PATIENCE = 4e6


class OrderSearch:
    """The best order found so far, and the means to find a better one.

    Effort is counted work, about a microsecond a unit, so the same calls always give the same
    order. When `watch` runs out the search ends quietly and keeps what it has.
    """

    def __init__(
        self,
        scopes: Sequence[Scope],
        sizes: Mapping[Label, int],
        output: Scope = (),
        seed: int = 0,
        watch: Watch | None = None,
    ):
        self._graph = graph = LabelledGraph(scopes, sizes, output)
        self._meter = Meter(watch)
        self._meter.effort = 20 + 0.7 * len(scopes) * graph.pace
        self._seed = int(seed)
        self._work = self._explore()
        self._searched_vertices = graph.count
        try:
            first = min_fill(graph, self._meter)
        except OutOfTime:
            by_degree = sorted(range(graph.count), key=lambda v: graph.neighbours[v].bit_count())
            first = graph.evaluate(by_degree, Meter())
            self._work = iter(())
        self._best = first
        self._by_strategy = {"min-fill": first}
        self._cells_at_last_gain, self._effort_at_last_gain = first.cells, self.effort
        # A sweep is owed even to a cheap plan, unless min-fill's width cannot be beaten.
        self._sweep_due = first.width > 2

    @property
    def order(self) -> tuple[Label, ...]:
        return self._graph.labelled(self._best.vertices)

    @property
    def cells(self) -> int:
        """The joined sizes of the eliminating steps, summed."""
        return self._best.cells

    @property
    def width(self) -> int:
        return self._best.width

    @property
    def effort(self) -> float:
        return self._meter.effort

    @property
    def candidates(self) -> list[tuple[Label, ...]]:
        """The best orders of different strategies, starting with `order`."""
        ranked = [self._best, *sorted(self._by_strategy.values(), key=self._rank)]
        distinct = list(dict.fromkeys(tuple(found.vertices) for found in ranked))
        return [self._graph.labelled(vertices) for vertices in distinct[:_CANDIDATES]]

    def improve(self, effort: float) -> None:
        """Spend about this much more effort, or less if nothing is left to try."""
        target = self.effort + effort
        self._work_while(lambda: self.effort < target)

    def settle(self) -> None:
        """Improve until the effort is in proportion to the predicted run time."""
        self._work_while(lambda: self._sweep_due or self.effort < self._worthwhile_effort())

    def _worthwhile_effort(self) -> float:
        patience = min(_PATIENCE * self._searched_vertices**2, _MOST_PATIENCE)
        limit = self._effort_at_last_gain + patience
        cells, slow_cells = self._best.cells, self._best.slow_cells
        if cells > LIMITS.hopeless_cells:
            return min(limit, _HOPELESS_EFFORT)
        run_time = slow_cells / HOST.slow_cells + (cells - slow_cells) / HOST.fast_cells
        return min(limit, LIMITS.ordering_share * run_time, LIMITS.ordering_effort)

    def _work_while(self, wanted: Callable[[], bool]) -> None:
        try:
            while wanted():
                next(self._work)
        except (StopIteration, OutOfTime):
            return

    def _rank(self, found: Ordering) -> tuple[Fraction, int]:
        negligible = _NEGLIGIBLE_CELLS_A_STEP * self._graph.count
        return found._replace(cells=max(found.cells, negligible)).weight, found.cells

    def _record(self, strategy: str, found: Ordering) -> None:
        known = self._by_strategy.get(strategy)
        if known is None or self._rank(found) < self._rank(known):
            self._by_strategy[strategy] = found
        if self._rank(found) < self._rank(self._best):
            self._best = found
            if 10 * found.cells < 9 * self._cells_at_last_gain:
                self._cells_at_last_gain, self._effort_at_last_gain = found.cells, self.effort

    def _explore(self) -> Iterator[None]:
        """All the work there is, in small pieces, the likeliest gains first."""
        graph, meter, random = self._graph, self._meter, Random(self._seed)
        # Before peeling, which would bend a grid's diagonals by cutting its corners.
        if self._sweep_due:
            self._record("sweep", sweep(graph, meter, random))
            self._sweep_due = False
            yield
        parts = Parts(graph, list(self._by_strategy.values()), meter, random)
        self._searched_vertices = parts.vertex_count
        self._record("peeled", parts.joined())
        yield
        for gain in parts.search():
            if gain is not None:
                self._record(*gain)
            yield
