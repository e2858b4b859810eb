"""The anytime search for an order: what it has found, and when more is not worth the effort."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from random import Random
from typing import NamedTuple

from einsum_plans._display import format_count
from einsum_plans._orders.exploring import explore_large, explore_small
from einsum_plans._orders.graph import LabelledGraph, Ordering
from einsum_plans._orders.large import MANY_VERTICES, first_orders
from einsum_plans._orders.meter import EFFORT_A_SECOND, Meter
from einsum_plans._orders.min_fill import min_fill
from einsum_plans._orders.portfolio import Find
from einsum_plans._orders.sparse import SparseGraph
from einsum_plans._orders.workshop import Means
from einsum_plans._plans.cost_model import HOST, LIMITS
from einsum_plans._running.hardware import NUMPY_ONLY, Hardware
from einsum_plans._stops import OutOfTime
from einsum_plans._tables.network import Label, Scope
from einsum_plans._watch import Watch

# An order with at most this many tenths of the cells is a gain that renews the search's patience.
_GAIN_TENTHS = 9
# It gives up after this effort for each squared vertex without a gain, or after this share of all
# the effort before the gain, if that is more.
_PATIENCE, _MOST_PATIENCE, _PATIENCE_SHARE = 200, 3e6, 0.5
# A search with a strategy's name does at least this for each vertex, however cheap the plan is.
_NAMED_EFFORT = 300
# A large graph's first piece of work takes about this for each vertex.
_LARGE_ENTRY_EFFORT = 10
# A large graph whose plan could never run gets this multiple of the effort of its first orders.
_HUGE_SHARE = 3
# Min-fill may pass the planning time by so many seconds, since the order without it is far worse.
_MIN_FILL_GRACE = 1.0


class Gain(NamedTuple):
    """A cheaper order: when it was found, its cells and width, and the strategy that found it."""

    seconds: float
    cells: int
    width: int
    strategy: str


class OrderSearch:
    """The best order found so far, and the means to find a better one.

    `name` is "auto" or the one strategy to use, `start` is an order to go on from, and `seconds`
    is the planning time. Effort is counted work, about a microsecond a unit, so without a planning
    time the same calls always give the same order. When `watch` runs out the search ends quietly
    and keeps what it has.
    """

    def __init__(
        self,
        scopes: Sequence[Scope],
        sizes: Mapping[Label, int],
        output: Scope = (),
        seed: int = 0,
        watch: Watch | None = None,
        *,
        name: str = "auto",
        start: Sequence[Label] | None = None,
        hardware: Hardware = NUMPY_ONLY,
        seconds: float | None = None,
    ):
        self.watch = watch = watch or Watch()
        self._meter, self._name, self._seed = Meter(watch), name, seed
        self.means = Means(self._meter, seed, hardware)
        self.history: list[Gain] = []
        self.graph: LabelledGraph | SparseGraph
        if len(sizes) >= MANY_VERTICES:
            self.graph = SparseGraph(scopes, sizes, output)
        if len(sizes) < MANY_VERTICES or self.graph.count < MANY_VERTICES:
            self.graph = LabelledGraph(scopes, sizes, output)
        self._meter.effort = 20 + len(scopes)
        self._starts: list[Ordering] = []
        self._cells_at_last_gain: float = math.inf
        self._effort_at_last_gain = 0.0
        # The effort and the predicted run time at each gain, to tell whether gains still repay.
        self._forecasts: list[tuple[float, float]] = []
        self._work = self._explore()
        self._begin(start, seconds)
        self._allowed = self._first_effort = self.effort

    @property
    def order(self) -> tuple[Label, ...]:
        return self.graph.labelled(self._best.vertices)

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

    def adopt(self, order: Sequence[Label], strategy: str) -> None:
        """Take an order even if it has more cells. Cheaper ones then leave the history."""
        self._best = found = self.graph.evaluate(self.graph.numbered(order), Meter())
        self.history = [gain for gain in self.history if gain.cells > found.cells]
        self.history.append(Gain(self.watch.elapsed, found.cells, found.width, strategy))

    def consider(self, order: Sequence[Label]) -> None:
        """Take an order from elsewhere if it is cheaper. Before any improving it is a start."""
        graph = self.graph
        self._record("given", graph.evaluate(graph.numbered(order), Meter()), is_start=True)

    def improve(self, effort: float) -> None:
        """Spend about this much, less what earlier calls went over."""
        self._allowed = min(self._allowed, self.effort) + effort
        self._work_until(lambda: self._allowed)

    def settle(self) -> None:
        """Improve for as long as the predicted run time is worth it."""
        self._work_until(self._worthwhile_effort)
        self._allowed = self.effort

    def end_in(self, seconds: float) -> None:
        """Set the deadline by the clock, and show the progress towards it until `close`."""
        watch = self.watch
        seconds = min(seconds, watch.remaining)
        self._meter.end_in(seconds)
        watch.begin_for("planning", seconds)
        watch.summary = lambda: f"{format_count(self.cells)} cells, width {self.width}"

    def run(self, pause_after: float = math.inf) -> None:
        """Improve until the deadline or for so many seconds, unless no order can be cheaper."""
        meter = self._meter
        spare = max(meter.remaining - pause_after, 0)
        self._work_until(
            lambda: self.effort + (meter.remaining - spare) * EFFORT_A_SECOND,
            meter.remaining if spare else 0,
        )

    def close(self) -> None:
        if self._meter.has_deadline:
            self.watch.summary, self._work = None, iter(())
            self.watch.begin("planning")

    @contextlib.contextmanager
    def ending_quietly(self) -> Iterator[None]:
        """The search is over if time runs out in here, or at a Ctrl-C that may end only it."""
        try:
            yield
        except (OutOfTime, KeyboardInterrupt) as stop:
            self._work = iter(())
            if isinstance(stop, KeyboardInterrupt) and not self.watch.absorbs_interrupt():
                raise

    def _begin(self, start: Sequence[Label] | None, seconds: float | None) -> None:
        graph, meter = self.graph, self._meter
        if start is not None:
            self.consider(start)
        with self.ending_quietly():
            if isinstance(graph, LabelledGraph):
                if seconds is not None:
                    meter.end_in(seconds + _MIN_FILL_GRACE)
                self._record("min-fill", min_fill(graph, meter), is_start=True)
            elif start is None:
                first, name = first_orders(graph, meter, Random(int(self._seed)))[0]
                self._record(name, first, is_start=True)
        if not self.history:
            by_degree = sorted(range(graph.count), key=graph.degree)
            self._record("min-degree", graph.evaluate(by_degree, Meter()), is_start=True)

    def _explore(self) -> Iterator[Find]:
        graph, means = self.graph, self.means
        if isinstance(graph, LabelledGraph):
            yield from explore_small(graph, self._starts, means, self._name)
        else:
            yield from explore_large(graph, self._best, means, self._name)

    def _worthwhile_effort(self) -> float:
        """A share of the run time; or twice the effort so far, if its second half was repaid."""
        effort, run_time, count = self.effort, self._forecasts[-1][1], self.graph.count
        halfway = [time for spent, time in self._forecasts if spent <= effort / 2]
        is_repaid = bool(halfway) and halfway[-1] - run_time > effort / 2
        worth = max(LIMITS.ordering_share * run_time, 2 * effort if is_repaid else 0)
        patience = min(_PATIENCE * count**2, _MOST_PATIENCE)
        patience = max(patience, _PATIENCE_SHARE * self._effort_at_last_gain)
        is_hopeless = self.cells > LIMITS.hopeless_cells
        most = LIMITS.hopeless_ordering_effort if is_hopeless else LIMITS.ordering_effort
        worth = min(worth, self._effort_at_last_gain + patience, most)
        if count >= MANY_VERTICES and is_hopeless:
            # The first orders of a huge graph take long, and may be far wider than need be.
            worth = max(worth, _HUGE_SHARE * self._first_effort)
        if self._name != "auto":
            return max(worth, self._first_effort + _NAMED_EFFORT * count)
        # A sweep is owed even to a cheap plan, unless min-fill's width cannot be beaten.
        owes_sweep = effort == self._first_effort and self.width > 2 and count < MANY_VERTICES
        return max(worth, effort + 1) if owes_sweep else worth

    def _work_until(self, effort: Callable[[], float], prospect: float = 0) -> None:
        meter, count = self._meter, self.graph.count
        is_unstarted = count >= MANY_VERTICES and self.effort == self._first_effort
        if is_unstarted and effort() - self.effort < _LARGE_ENTRY_EFFORT * count:
            return
        with self.ending_quietly(), contextlib.suppress(StopIteration):
            while (left := effort() - self.effort) > 0:
                meter.prospect = max(left / EFFORT_A_SECOND, prospect)
                if (find := next(self._work)) is not None:
                    self._record(*find)

    def _record(self, strategy: str, found: Ordering, is_start: bool = False) -> None:
        if is_start:
            self._starts.append(found)
        if self.history and found[:2] >= self._best[:2]:
            return
        self._best = found
        self.history.append(Gain(self.watch.elapsed, found.cells, found.width, strategy))
        self._forecasts.append((self.effort, _run_time(found)))
        if 10 * found.cells < _GAIN_TENTHS * self._cells_at_last_gain:
            self._cells_at_last_gain, self._effort_at_last_gain = found.cells, self.effort


def _run_time(ordering: Ordering) -> float:
    """In units of effort."""
    fast_cells = min(ordering.cells - ordering.slow_cells, 10**100)
    return ordering.slow_cells / HOST.slow_cells + fast_cells / HOST.fast_cells
