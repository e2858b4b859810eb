"""Preprocessing, again whenever the incumbent improves: each part makes work for the others.

Variables of low degree are eliminated, and tied ones merged. Cost shifting raises the bound, and
its cheapest values give an assignment. A value whose own cost exceeds the gap between the two is
dropped, and so is a dead end, which leaves more variables of low degree. Trees end with the first
step, and so do many labelling problems with a few turns of the others.
"""

from __future__ import annotations

import math

from einsum_plans._plans.cost_model import HOST, LIMITS, SCHEDULE
from einsum_plans._search.costs import Costs
from einsum_plans._search.layout import Layout
from einsum_plans._search.method import Forecast, Method, Search, Turn
from einsum_plans._search.mplp import compile_seconds
from einsum_plans._search.simplifying.cliques import with_cliques_merged
from einsum_plans._search.simplifying.cost_shifting import PRICES, pass_seconds, shift_costs
from einsum_plans._search.simplifying.dead_ends import round_seconds, without_dead_ends
from einsum_plans._search.simplifying.low_degree import NO_WIDER, Reach, in_waves
from einsum_plans._search.simplifying.merging import with_ties_merged

_FEWEST_PASSES, _MOST_PASSES = 5, 40
# Laying tables out and reading them back takes about as long as this many passes.
_OVERHEAD_PASSES = 6
_DEAD_END_SHARE = 0.5
# At its peak it holds about this many copies of the entries.
_COPIES = 4
# A turn that leaves more than these shares of the slack and of the entries gains little.
_SLOW_SLACK, _SLOW_ENTRIES = 0.5, 0.7
# One gains nothing if it leaves all the entries, and adds this share of the slack or the bound.
_STALLED = 0.002


class Simplifying(Method):
    def __init__(self, search: Search):
        super().__init__(search)
        self._layout: Layout | None = None
        # A problem that was small enough to be planned first should soon get to filtering.
        self._passes = _FEWEST_PASSES if search.planner is None else 2
        self._is_compiled = False
        self._pass_seconds = pass_seconds(self.incumbent.costs.flat)
        # The slack at which its last turn gained nothing, and that at which it last merged.
        self._stalled_at = self._merged_at = math.inf
        self._has_started = False
        # Where elimination is in reach, a first round of filtering is the cheaper proof.
        self._is_promising = search.planner is None or search.planner.cells > LIMITS.compiled_cells

    def forecast(self) -> Forecast | None:
        costs, rates = self.incumbent.costs, self.hardware.rates
        if costs.slack > SCHEDULE.renewing_share * self._stalled_at:
            return None
        seconds = (self._passes + _OVERHEAD_PASSES) * self._pass_seconds
        shapes = self._layout.shapes if self._layout else ()
        compiling = (
            0 if self._is_compiled else rates.compile_kernel + compile_seconds(shapes, rates)
        )
        proof = 0 if self._is_promising else math.inf
        compiling = self.if_compilable(compiling, costs)
        needs = _COPIES * costs.flat.entries.nbytes
        return Forecast(seconds, proof, compiling, rates.shifting_share, needs, SCHEDULE.wave_bytes)

    def advance(self, turn: Turn) -> float:
        turn.watch.begin("simplifying")
        costs = before = self.incumbent.costs
        if not self._has_started:
            costs = self._with_fewer_variables(costs, turn)
        if self.incumbent.is_settled:
            return 0
        each = pass_seconds(costs.flat)
        passes = max(self._passes, int(turn.seconds / each) - _OVERHEAD_PASSES)
        device = self.device_for(turn)
        shifted, done = shift_costs(costs, self._layout_of(costs), passes, turn.watch, device)
        seconds = (done + _OVERHEAD_PASSES) * each
        shifted = self._published(shifted)
        if len(shifted.flat) and (self._has_started or self.search.planner is None):
            rounds = max(int(_DEAD_END_SHARE * seconds / round_seconds(shifted.flat)), 2)
            seconds += rounds * round_seconds(shifted.flat)
            layout = self._layout_of(shifted)
            shifted = self._published(without_dead_ends(shifted, layout, rounds, turn.watch))
        has_tightened = 2 * shifted.slack < self._merged_at
        if has_tightened or shifted.flat.sizes.sum() < costs.flat.sizes.sum():
            shifted = self._with_fewer_variables(shifted, turn)
        self._review(before, shifted, is_converged=done < passes)
        self._is_compiled = turn.is_compiled and Layout(costs.flat).fits(shifted.flat)
        self._has_started = True
        return seconds + HOST.wave

    def _layout_of(self, costs: Costs) -> Layout:
        if self._layout is None or not self._layout.fits(costs.flat):
            self._layout = Layout(costs.flat, PRICES)
        return self._layout

    def _review(self, before: Costs, after: Costs, is_converged: bool) -> None:
        """From what a turn gained, what to expect of the next."""
        slack = after.slack / max(before.slack, 1)
        entries = len(after.flat.entries) / max(len(before.flat.entries), 1)
        is_large = self.search.planner is None
        self._is_promising = (is_large and slack < _SLOW_SLACK) or entries < _SLOW_ENTRIES
        is_flat = after.constant - before.constant < _STALLED * min(after.slack, after.constant)
        is_stalled = entries >= 1 and (is_converged or is_flat)
        self._stalled_at = after.slack if is_stalled else math.inf
        self._passes = min(self._passes * (1 if is_converged else 2), _MOST_PASSES)
        self._pass_seconds = pass_seconds(after.flat)
        self.gains += entries < _SLOW_ENTRIES

    def _with_fewer_variables(self, costs: Costs, turn: Turn) -> Costs:
        costs = eliminated(self, with_ties_merged(costs, turn.watch), NO_WIDER, turn)
        if len(costs.flat) and 0 < 2 * costs.slack < self._merged_at:
            costs, self._merged_at = with_cliques_merged(costs, turn.watch), costs.slack
        return self._published(costs)

    def _published(self, costs: Costs) -> Costs:
        self.incumbent.simplified(costs)
        if costs.slack > 0:
            self.offer(costs, costs.cheapest_values())
        self.prove(costs.constant)
        return self.incumbent.costs


def eliminated(method: Method, costs: Costs, reach: Reach, turn: Turn) -> Costs:
    """`in_waves` for a method, with its work counted and its conclusions drawn."""
    costs, width, cells, peak = in_waves(costs, reach, turn.memory, turn.watch)
    held = method.held
    method.count(held + peak, width, cells)
    method.count(held)
    if not len(costs.flat):
        method.offer(costs, costs.index({}))
        method.incumbent.prove(costs.constant, "bucket")
    method.prove(costs.constant)
    return costs
