"""Plain elimination as a method of search: plan while an order may come within reach, then run it.

A first order of 2^41 cells, as min-fill gives a pedigree, can become one of 2^23 in a third of a
second. So this method plans in turns of doubling length, for as long as its gains suggest that a
few more would make elimination affordable. It then forecasts the elimination's time as its proof.
It waits until the other methods have had half of that time, since they often end far sooner.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from einsum_plans._errors import PlanTooLargeError
from einsum_plans._plans.cost_model import HOST
from einsum_plans._plans.dispatch import Dispatch, plain_seconds
from einsum_plans._plans.memory import peak_bytes
from einsum_plans._plans.program import Program, lower
from einsum_plans._plans.slicing import fit, leaner
from einsum_plans._running.hardware import Hardware
from einsum_plans._running.host import Host
from einsum_plans._search.costs import Costs
from einsum_plans._search.filtering.ordering import Ordering
from einsum_plans._search.method import Forecast, Method, Search, Turn
from einsum_plans._tables.network import eliminate_in_order

# Most problems have ended after this many seconds, and never pay for any of this.
_AFTER_SECONDS = 0.15
# The first turn, for each variable: on pedigrees, tree annealing has made its first leap by then.
_FIRST_TURN_SECONDS, _LONGEST_FIRST_TURN = 6e-4, 1.5
# An elimination is within reach if it takes no longer than this.
_REACH_SECONDS = 100
# A first order with over these multiples of the bits in reach is unlikely to gain enough, or never.
_UNLIKELY_BITS, _HOPELESS_BITS = 1.5, 3
# A turn of planning waits until all methods have had a multiple of its length: the first of these
# after a gain of so many bits, and the second if it has little hope.
_EAGER_WAIT, _LONG_WAIT, _LARGE_GAIN = 1, 5, 4
# The turns to come are hoped to gain this multiple of the bits that the last one gained.
_HOPED_GAINS = 3
# Planning goes on while a turn saves this multiple of its own time.
_REPAYING = 2
_OTHERS_SHARE = 0.5
_COPIES = 2


class Eliminating(Method):
    algorithm = "bucket"

    def __init__(self, search: Search):
        super().__init__(search)
        self._ordering = Ordering(search)
        # The next turn of planning, if one is worth it, and the predicted time of the elimination.
        self._planning: float | None = None
        self._predicted, self._wait, self._is_new = math.inf, _EAGER_WAIT, True
        # The size of the problem that was last planned for.
        self._planned_entries = math.inf

    def forecast(self) -> Forecast | None:
        costs = self.incumbent.costs
        needs = _COPIES * costs.flat.entries.nbytes
        if (seconds := self._planning_turn(costs)) is not None:
            # It bids as if the turn were a proof, so it alternates with filtering's growing rounds.
            after = max(_AFTER_SECONDS, self._wait * seconds)
            return Forecast(seconds, seconds, needs=needs, after=after)
        if (seconds := self._predicted) == math.inf:
            return None
        after = _OTHERS_SHARE * seconds
        return Forecast(seconds, seconds, needs=needs, bytes=math.inf, after=after, is_final=True)

    def advance(self, turn: Turn) -> float:
        costs = self.incumbent.costs
        if (seconds := self._planning_turn(costs)) is not None:
            return self._plan(costs, seconds, turn)
        self._ordering.replan(costs, 0, turn.watch)
        fitted = fitted_elimination(self, costs, self._ordering.planned(costs), turn)
        if fitted is None or fitted.seconds > turn.watch.remaining:
            self._predicted = math.inf
        elif fitted.seconds > 2 * self._predicted:
            self._predicted = fitted.seconds
        else:
            eliminate(self, costs, fitted.program, turn)
            return fitted.seconds
        return HOST.planned_variable * len(costs.sizes)

    def _planning_turn(self, costs: Costs) -> float | None:
        """Planning begins again once simplifying has halved the problem."""
        if self._planning is None and 2 * len(costs.flat.entries) < self._planned_entries:
            return min(_FIRST_TURN_SECONDS * len(costs.sizes), _LONGEST_FIRST_TURN)
        return self._planning

    def _plan(self, costs: Costs, seconds: float, turn: Turn) -> float:
        turn.watch.begin("planning")
        rates, listing = self.hardware.rates, HOST.planned_variable * len(costs.sizes)
        reach = math.log2(min(_REACH_SECONDS, turn.remaining + 1) / plain_seconds(1, rates))
        self._planned_entries, self._planning = len(costs.flat.entries), None
        planner = self._ordering.replan(costs, 0, turn.watch)
        before = planner.cells
        if not costs.sizes or math.log2(before) > _HOPELESS_BITS * reach:
            return listing
        was_new, self._is_new = self._is_new, False
        if was_new and math.log2(before) > _UNLIKELY_BITS * reach:
            self._planning, self._wait = seconds, _LONG_WAIT
            return listing
        seconds = min(seconds, plain_seconds(before, rates) / _REPAYING)
        planner.improve(seconds)
        self.incumbent.order = self._ordering.planned(costs)
        bits, gain = math.log2(planner.cells), math.log2(before / planner.cells)
        saved = plain_seconds(before, rates) - plain_seconds(planner.cells, rates)
        is_repaid = min(saved, plain_seconds(planner.cells, rates)) > 2 * _REPAYING * seconds
        if is_repaid and gain > 1 and bits - _HOPED_GAINS * gain < reach:
            self._planning, self.gains = 2 * seconds, self.gains + 1
        self._wait = _EAGER_WAIT if gain > _LARGE_GAIN else _LONG_WAIT
        if bits < reach:
            network = eliminate_in_order(costs.scopes, costs.sizes, self.incumbent.order)
            self._predicted = _seconds(lower(network), costs, self.hardware)
        return seconds + listing


class FittedElimination(NamedTuple):
    program: Program
    seconds: float


def fitted_elimination(
    method: Method, costs: Costs, order: list[int], turn: Turn
) -> FittedElimination | None:
    """Sliced if need be, to fit the turn's memory. None if it cannot."""
    network, itemsize = eliminate_in_order(costs.scopes, costs.sizes, order), costs.numbers.itemsize
    try:
        program = leaner(fit(network, itemsize, turn.memory, turn.watch), itemsize)
    except PlanTooLargeError:
        return None
    return FittedElimination(program, _seconds(program, costs, method.hardware))


def eliminate(method: Method, costs: Costs, program: Program, turn: Turn) -> None:
    """End the search."""
    tables, numbers = costs.narrowed()
    network, arrays = program.network, [table.array for table in tables]
    turn.watch.begin("eliminating", network.cells)
    _, index = Host(program, numbers, arrays, method.hardware, turn.watch).argmin()
    method.count(peak_bytes(program, numbers.itemsize), network.width, network.cells)
    method.offer(costs, costs.index(index))
    method.incumbent.prove(costs.ceiling, "bucket")


def _seconds(program: Program, costs: Costs, hardware: Hardware) -> float:
    return Dispatch(program, costs.numbers, hardware.jit, hardware.rates).seconds
