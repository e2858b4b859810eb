"""Choose an order together with the labels that slicing will loop over.

The cheapest order is seldom the cheapest once it is sliced. Inside the loops a sliced label has one
value, so it costs nothing in a large table, and every large step without it is done again in each
turn. So labels are sliced a few at a time, and after each the tree of joins is annealed as if they
had one value (the dynamic slicing of Huang and others, 2021, and Kalachev and others, 2021). When
every table fits, the order is priced by the real slicer. Some labels are then released, and the
search goes on from there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from einsum_plans._errors import PlanTooLargeError
from einsum_plans._orders.graph import Graph, LabelledGraph, members
from einsum_plans._orders.join_tree import Leaves, covering_tables
from einsum_plans._orders.meter import EFFORT_A_SECOND
from einsum_plans._orders.replicas import Heating
from einsum_plans._orders.search import OrderSearch
from einsum_plans._orders.workshop import Means
from einsum_plans._plans.cost_model import HOST, LIMITS
from einsum_plans._plans.slicing import fit
from einsum_plans._tables.network import Network, Scope

# A step holds its result and about two operands, so a table may have this share of the memory.
_TABLES_AT_ONCE = 3
# Between two annealings, labels are sliced until they cut this share of the excess axes.
_SLICED_AT_ONCE = 0.2
_RELEASED_SHARE = 0.3
# The real slicer chooses its own labels, so an order within this factor of the best may yet win.
_NEARLY_BEST = 1.1
_HEATING, _GROWTH = Heating(40, 2.0, 14.0), 1.25
# Steps with less than this share of the dearest one's cells do not sway the choice of a label.
_NEGLIGIBLE = 1e-4
# What slicing a network and listing its steps take, for each step and axis of the widest.
_SLICING_EFFORT = 40
# Slicing that multiplies the cells by less than this leaves nothing to gain.
_FREE_EXTRA_WORK = 1.05
# A plan that cannot be made to fit gets the effort of one whose slicing multiplies it by this.
_MOST_EXTRA_WORK = 1000


class SlicedSearch:
    """It goes on from `search` and leaves its result there. `network_of` lists an order's steps."""

    def __init__(
        self, search: OrderSearch, network_of: Callable[[Scope], Network], itemsize: int, limit: int
    ):
        self._search, self._network_of = search, network_of
        self._itemsize, self._limit = itemsize, limit
        self._most = max(limit // itemsize // _TABLES_AT_ONCE, 1)

    def is_needed(self) -> bool:
        """Whether the best order has too large a table, and slicing it is worth thinking of."""
        search, graph = self._search, self._search.graph
        if not isinstance(graph, LabelledGraph) or search.watch.was_interrupted:
            return False
        if not self._most < search.cells < LIMITS.hopeless_cells:
            return False
        return _largest_result(graph, graph.numbered(search.order), 0) > self._most

    def run(self) -> None:
        """Until the deadline; or without one, for a share of the time of the sliced plan."""
        search, graph, meter = self._search, self._search.graph, self._search.means.meter
        assert isinstance(graph, LabelledGraph)
        with search.ending_quietly():
            began, started_at = meter.effort, search.watch.elapsed
            least = self._sliced_cells(search.order)
            if meter.has_deadline:
                # The caller slices the winner once more.
                meter.end_in(meter.remaining - (search.watch.elapsed - started_at))
            if least < _FREE_EXTRA_WORK * search.cells and not meter.has_deadline:
                return
            orders = _orders_that_fit(graph, graph.numbered(search.order), self._most, search.means)
            while (seconds := self._seconds_left(least, meter.effort - began)) > 0:
                meter.prospect = seconds
                if (found := next(orders, [])) == []:
                    return
                if found and (cells := self._sliced_cells(graph.labelled(found))) < least:
                    least = cells
                    search.adopt(graph.labelled(found), "slicing")

    def _seconds_left(self, cells: float, effort: float) -> float:
        meter = self._search.means.meter
        if meter.has_deadline:
            return meter.remaining
        cells = min(cells, _MOST_EXTRA_WORK * self._search.cells)
        worth = min(LIMITS.ordering_share * cells / HOST.fast_cells, LIMITS.ordering_effort / 2)
        return (worth - effort) / EFFORT_A_SECOND

    def _sliced_cells(self, order: Scope) -> float:
        network, meter = self._network_of(order), self._search.means.meter
        watch = self._search.watch.stopped_by(lambda: meter.remaining < 0)
        meter.spend(_SLICING_EFFORT * len(network.steps) * network.width)
        try:
            return fit(network, self._itemsize, self._limit, watch).network.cells
        except PlanTooLargeError:
            return math.inf


def _orders_that_fit(
    graph: Graph, order: list[int], most: int, means: Means
) -> Iterator[list[int] | None]:
    """Each has no result of over `most` entries, once some labels are sliced. None is a pause."""
    tables, meter = covering_tables(graph, means.meter), means.meter
    best, heating, sliced = (math.inf, order, 0), _HEATING, 0
    while len(tables) > 2:
        while (largest := _largest_result(graph, order, sliced)) > most:
            goal = graph.entries(sliced) * (largest / most) ** _SLICED_AT_ONCE
            while graph.entries(sliced) < goal and (more := _to_slice(graph, order, sliced, most)):
                sliced |= more
                meter.spend(3 * graph.tree_effort)
            if graph.entries(sliced) < goal and _largest_result(graph, order, sliced) > most:
                # Only the output's labels are left, and they cannot be sliced here.
                return
            leaves = Leaves(graph, tables, members(sliced))
            trees = means.replicas.annealed(leaves, leaves.tree(order, meter), heating)
            annealed = leaves.order(min(trees, key=leaves.log_cells), meter)
            order = min(order, annealed, key=lambda order: _cells(graph, order, sliced))
            yield None
        if (cells := _cells(graph, order, sliced)) < _NEARLY_BEST * best[0]:
            best = min(best, (cells, order, sliced))
            yield order
        _, order, sliced = best
        released = math.ceil(_RELEASED_SHARE * sliced.bit_count())
        sliced -= sum(1 << vertex for vertex in means.random.sample(members(sliced), released))
        heating = heating._replace(sweeps=heating.sweeps * _GROWTH)
        if not released:
            return


def _steps(graph: Graph, order: list[int], sliced: int) -> list[tuple[int, int]]:
    """The labels that each step joins and those of its result, without the sliced ones."""
    separators = graph.elimination_tree(order)[0]
    return [((result | 1 << v) & ~sliced, result & ~sliced) for v, result in enumerate(separators)]


def _largest_result(graph: Graph, order: list[int], sliced: int) -> int:
    return max((graph.entries(result) for _, result in _steps(graph, order, sliced)), default=1)


def _cells(graph: Graph, order: list[int], sliced: int) -> int:
    """If every step were done in each turn of the loops."""
    turn = sum(graph.entries(joined) for joined, _ in _steps(graph, order, sliced))
    return turn * graph.entries(sliced)


def _to_slice(graph: Graph, order: list[int], sliced: int, most: int) -> int:
    """As a bitset, the label of an oversized result that the dearest steps have; or none."""
    steps, candidates = _steps(graph, order, sliced), 0
    for _, result in steps:
        if graph.entries(result) > most:
            candidates |= result
    cells = [graph.entries(joined) for joined, _ in steps]
    dearest, held = max(cells), dict.fromkeys(members(candidates & (1 << graph.count) - 1), 0.0)
    for (joined, _), step_cells in zip(steps, cells, strict=True):
        if (share := step_cells / dearest) > _NEGLIGIBLE:
            for vertex in held.keys() & members(joined):
                held[vertex] += share
    return 1 << max(held, key=held.__getitem__) if held else 0
