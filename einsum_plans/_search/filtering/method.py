"""Filtering: rounds of ever stronger mini-bucket bounds and longer searches, until one is a proof.

A round computes bounds under a cap on table size, runs a beam search for a good total, and then
tries to follow all the partial assignments that could beat it. Each round spends a few times more
than the last, so a cap that is too small is given up early. Under `auto`, plain elimination takes
over once it is the cheaper way on.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from einsum_plans._orders.planner import Planner
from einsum_plans._plans.cost_model import HOST, SCHEDULE
from einsum_plans._plans.dispatch import plain_seconds
from einsum_plans._search.eliminating import eliminate, fitted_elimination
from einsum_plans._search.filtering.frontier import Frontier
from einsum_plans._search.filtering.fronts import Fronts
from einsum_plans._search.filtering.levels import arrange_levels
from einsum_plans._search.filtering.mini_buckets import compute_bounds
from einsum_plans._search.filtering.ordering import Ordering
from einsum_plans._search.filtering.partition import Partition, partition
from einsum_plans._search.method import Forecast, Method, Search, Turn
from einsum_plans._search.simplifying.low_degree import Reach
from einsum_plans._search.simplifying.method import eliminated
from einsum_plans._stops import OutOfTime
from einsum_plans._tables.flat import NO_VARIABLE, Flat

# These waves make tables wider, which only branching would suffer from.
_REACH = Reach(1 << 11, fills=True)
_GROWTH = 4
# What a round gives to each activity, as multiples of the time that it gives to the bounds.
_ORDERING, _BEAM, _SEARCH, _BLIND_SEARCH = 0.2, 0.3, 6.0, 1.0
# A round seldom uses all that, and takes about this multiple.
_ROUND = 4
# The search ends once the bounds have closed about this share of the gap.
_BOUNDED_SHARE = 0.5
# Plain elimination takes over if it needs no more than this multiple.
_PLAIN = 5
# On large domains a front's first leaps seldom last, and it is hoped to slow to this factor.
_HOPEFUL_GROWTH = 4
# One table's arithmetic cannot be interrupted, so this also limits the delay of a stop.
_LARGEST_CAP = 1 << 27
# No frontier this wide ever ends, and its levels alone would fill the memory.
_WIDEST_FRONTIER = 400
_COPIES, _BOUNDS_SHARE = 4, 0.6
_MOST_FRONT_BYTES = 1 << 31


class Filtering(Method):
    """Without a planner from the search, it plans only for what waves leave of the problem."""

    is_complete = True

    def __init__(self, search: Search):
        super().__init__(search)
        self.ordering, self.seconds = Ordering(search), 0.0
        # The incumbent's problem when it was last taken over, and the form that is filtered.
        self._taken = self._costs = self.incumbent.costs
        self._looks_wide = search.planner is None and _looks_wide(self._costs.flat)
        self._rounds = self._bound_bytes = 0
        # The mini-bucket bound of each round.
        self._bounds: list[int] = []
        self._split: Partition | None = None
        self._frontier: Frontier | None = None
        # The time that the last round gave to its bounds, and all that it took.
        self._unit = self._last_seconds = 0.0

    def forecast(self) -> Forecast:
        costs = self.incumbent.costs
        variables = len(costs.sizes)
        seconds = _ROUND * (_GROWTH * self._unit or HOST.first_round_variable * variables)
        seconds = max(seconds, self._last_seconds * _GROWTH * (self._rounds > 1))
        if self.ordering.planner is None:
            seconds += HOST.planned_variable * variables
        proof, needs = (
            seconds * _GROWTH ** self._rounds_after_next(),
            _COPIES * costs.flat.entries.nbytes,
        )
        return Forecast(seconds, proof, needs=needs, bytes=math.inf, is_hope=proof == seconds)

    def advance(self, turn: Turn) -> float:
        turn.watch.begin("filtering")
        seconds = self._begin_round(turn)
        if self._frontier is not None and not self.incumbent.is_settled:
            seconds += self._search(self._frontier, turn)
        self.seconds, self._last_seconds = self.seconds + seconds, seconds
        return seconds

    def release(self) -> None:
        """Give back the memory of the bounds."""
        self._frontier = self._split = None
        self.count(0)

    def _rounds_after_next(self) -> float:
        """None at first, since the first rounds end most problems. Later, by its bound's rise."""
        if _ROUND * self._unit < self._head_start() and not self._looks_wide:
            return 0
        if len(self._bounds) < 2 or (rise := self._bounds[-1] - self._bounds[-2]) <= 0:
            return math.inf
        gap = self.incumbent.ceiling - self._bounds[-1]
        return _BOUNDED_SHARE * gap / rise if gap < 100 * rise else math.inf

    def _search_share(self) -> float:
        """Less during the head start on a wide graph, where branching is likely to do better.

        And less while there is no incumbent to prune by, which local search is likelier to find.
        """
        if self.incumbent.index is None and not self.search.is_named:
            return _BLIND_SEARCH
        is_trial = (
            self._head_start() == SCHEDULE.small_head_start_seconds and not self.search.is_named
        )
        return _SEARCH / 2 if is_trial and self._unit < self._head_start() else _SEARCH

    def _most_growth(self) -> float:
        """Giving up early saves time for better bounds, unless plain elimination comes first."""
        planner, rates = self.ordering.planner, self.hardware.rates
        if planner is None or self.search.is_named:
            return math.inf
        is_near = plain_seconds(planner.cells, rates) < SCHEDULE.long_head_start_seconds
        return _HOPEFUL_GROWTH if is_near else math.inf

    def _head_start(self) -> float:
        variables = len(self._costs.sizes)
        narrow = SCHEDULE.nearly_in_reach * max(variables // 100, 1)
        if self.ordering.planner is None or self.ordering.planner.cells < narrow:
            return SCHEDULE.long_head_start_seconds
        if variables <= SCHEDULE.few_variables:
            return SCHEDULE.small_head_start_seconds
        # As long as a few of branching's first looks would take.
        looks = 3 * HOST.sample * variables * len(self._costs.flat)
        return min(max(SCHEDULE.head_start_seconds, looks), SCHEDULE.trial_seconds)

    def _begin_round(self, turn: Turn) -> float:
        """The order and the bounds."""
        self._take_over(turn)
        if self.incumbent.is_settled:
            return 0
        first = HOST.first_round_variable * max(len(self._costs.sizes), 1)
        self._unit = unit = _GROWTH * self._unit or first
        planner = self.ordering.replan(
            self._costs, _ORDERING * unit * bool(self._rounds), turn.watch
        )
        self._rounds += 1
        plain = unit * (_PLAIN if self._rounds > 1 else 1)
        # Elimination in the search's own order has only just been turned down.
        is_news = self._rounds > 1 or planner is not self.search.planner
        if is_news and not self.search.is_named and self._eliminated(planner, plain, turn):
            return plain
        self.ordering.choose(self._costs.below(self.incumbent.ceiling), unit, turn.watch)
        split = self._partition(turn)
        if self._frontier is None or split != self._split:
            self._compute_bounds(split, planner.width <= _WIDEST_FRONTIER, turn)
        flat = self._costs.flat
        least = HOST.bound_table * len(flat) + HOST.bound_entry * len(flat.entries)
        return (1 + _ORDERING) * unit + least

    def _take_over(self, turn: Turn) -> None:
        """A small gain is not worth new bounds, if the frontier could go on with the old ones."""
        simpler = self.incumbent.costs
        before = self._taken.below(simpler.ceiling)
        has_gained = 20 * (before.slack - simpler.slack) > before.slack
        if not self._rounds or has_gained or simpler.sizes != before.sizes:
            self.release()
            self._taken = simpler
            if self.search.planner is None:
                simpler = eliminated(self, simpler, _REACH, turn)
            self._costs = simpler.without_unary()

    def _eliminated(self, planner: Planner, seconds: float, turn: Turn) -> bool:
        """Finish by plain or sliced elimination, if that is predicted to take no longer."""
        hardware, watch = self.hardware, turn.watch
        costs, affordable = self._costs.below(self.incumbent.ceiling), min(seconds, watch.remaining)
        if costs.slack <= 0 or plain_seconds(planner.cells, hardware.rates) > 2 * affordable:
            return False
        fitted = fitted_elimination(self, costs, self.ordering.planned(costs), turn)
        if fitted is None or fitted.seconds > affordable + HOST.step * len(costs.sizes):
            return False
        self.release()
        eliminate(self, costs, fitted.program, turn)
        return True

    def _partition(self, turn: Turn) -> Partition:
        """The strongest bounds that the round's time and its share of the memory allow."""
        costs, order = self._costs.below(self.incumbent.ceiling), self.ordering.order
        itemsize = costs.numbers.itemsize
        cap = min(2 * self._unit / HOST.bound_byte / itemsize / max(len(order), 1), _LARGEST_CAP)
        while True:
            split = partition(costs.scopes, costs.sizes, order, int(cap), turn.watch)
            if cap < 2 or split.stored * itemsize <= _BOUNDS_SHARE * turn.memory:
                return split
            cap /= 4

    def _compute_bounds(self, split: Partition, may_search: bool, turn: Turn) -> None:
        # The old bounds go first, so that two sets never exist at once.
        self.release()
        costs = self._costs.below(self.incumbent.ceiling)
        self._bound_bytes = split.stored * costs.numbers.itemsize
        self.count(self._bound_bytes, split.width, split.cells)
        # Under jit=True too, a bucket is compiled only if it repays that: there are thousands.
        hardware = replace(self.hardware, jit=self.hardware.jit and "auto")
        bounds = compute_bounds(split, *costs.narrowed(), hardware, turn.watch)
        self._bounds.append(costs.constant + bounds.least)
        self.prove(self._bounds[-1])
        if not may_search:
            self.release()
            return
        fronts = Fronts(
            bounds,
            costs.sizes,
            min((turn.memory - self._bound_bytes) // 2, _MOST_FRONT_BYTES),
            turn.watch,
        )
        path = arrange_levels(split, costs.sizes)
        self._frontier = Frontier(fronts, path, costs.slack, self.incumbent.step)
        self._split = split

    def _search(self, frontier: Frontier, turn: Turn) -> float:
        before = frontier.seconds
        try:
            if not self._is_settled_by(frontier):
                frontier.beam(_BEAM * self._unit)
            if not self._is_settled_by(frontier):
                seconds = self._search_share() * self._unit
                frontier.run(seconds, turn.is_overdue, self._most_growth())
                self._is_settled_by(frontier)
        except OutOfTime:
            # The watch stops it only where its stack is whole, which Ctrl-C may not.
            self._is_settled_by(frontier)
            raise
        finally:
            self._take_find(frontier)
        return frontier.seconds - before

    def _is_settled_by(self, frontier: Frontier) -> bool:
        """Exchange totals and bounds with the incumbent."""
        self._take_find(frontier)
        frontier.tighten(self.incumbent.ceiling - self._costs.constant)
        self.prove(self._costs.constant + frontier.lower)
        return self.incumbent.is_settled

    def _take_find(self, frontier: Frontier) -> None:
        if frontier.found is not None:
            self.offer(self._costs, self._costs.index(frontier.found[1]))
        self.count(self._bound_bytes + frontier.fronts.peak_bytes, cells=frontier.take_cells())


def _looks_wide(flat: Flat) -> bool:
    """Whether a few steps from one variable reach far more others than in a strip or a grid."""
    if len(flat.variables) <= SCHEDULE.many_variables:
        return False
    is_reached = np.arange(len(flat.sizes)) == flat.scopes[len(flat) // 2, -1]
    for _ in range(8):
        is_reached[flat.scopes[is_reached[flat.scopes].any(axis=1)]] = True
        is_reached[NO_VARIABLE] = False
    return int(is_reached.sum()) > SCHEDULE.many_variables // 2
