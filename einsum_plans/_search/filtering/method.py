"""Filtering in rounds of ever stronger bounds and longer searches, until one proves the optimum.

A round simplifies the problem, computes bounds under a cap on table size, follows a beam of the
most promising partial assignments for a good total, and then tries to follow all that could beat
it. Each round spends a few times more than the last, so a cap that is too small is given up early.
Time here is counted work, so a seed always gives the same run.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from einsum_plans._errors import PlanTooLargeError
from einsum_plans._orders.planner import Planner
from einsum_plans._plans.cost_model import HOST, PORTFOLIO
from einsum_plans._plans.dispatch import Dispatch, plain_seconds
from einsum_plans._plans.memory import peak_bytes
from einsum_plans._plans.slicing import fit, leaner
from einsum_plans._running.devices import device_in_use
from einsum_plans._running.hardware import Hardware
from einsum_plans._running.host import Host
from einsum_plans._search.costs import Costs
from einsum_plans._search.filtering.frontier import Frontier, Partials
from einsum_plans._search.filtering.fronts import HostPartials
from einsum_plans._search.filtering.levels import arrange_levels
from einsum_plans._search.filtering.mini_buckets import compute_bounds
from einsum_plans._search.filtering.partition import Partition, partition
from einsum_plans._search.incumbent import Standing
from einsum_plans._search.simplifying.cost_shifting import pass_seconds, shift_costs
from einsum_plans._search.simplifying.dead_ends import dominance_seconds, drop_dominated
from einsum_plans._search.simplifying.low_degree import Reach
from einsum_plans._search.simplifying.method import waves_for
from einsum_plans._stops import OutOfTime
from einsum_plans._tables.network import Label, eliminate_in_order
from einsum_plans._watch import Watch

NAME = "filtered"
_REACH = Reach(1 << 11, fills=True)
_GROWTH = 4
# What a round gives to each activity, as multiples of the time that it gives to the bounds.
_SHIFTING, _DOMINANCE, _ORDERING, _BEAM, _SEARCH = 0.7, 0.2, 0.2, 0.3, 6.0
# A round seldom uses all that, and takes about this multiple.
_ROUND = 4
# Plain elimination takes over if it needs no more than this multiple.
_PLAIN = 5
# One table's arithmetic cannot be interrupted, so this also limits the delay of a stop.
_LARGEST_CAP = 1 << 27
# No frontier this wide ever ends, and its levels alone would fill the memory.
_WIDEST_FRONTIER = 400
_MOST_FRONT_BYTES = 1 << 31


class Filtering:
    """With `may_eliminate`, plain elimination takes over once it is the cheaper way on.

    Without a `planner`, it plans an order only for what waves leave of the problem.
    """

    def __init__(
        self,
        standing: Standing,
        planner: Planner | None,
        seed: int,
        hardware: Hardware,
        may_eliminate: bool,
        watch: Watch,
    ):
        self._standing, self._hardware = standing, hardware
        self._may_eliminate, self._watch = may_eliminate, watch
        self.memory = hardware.memory - standing.table_bytes
        self._labels, self._costs = list(standing.objective.sizes), standing.costs
        self._uses_waves = planner is None
        self._simplest = self._costs
        self._planned_bits = _bits(standing.objective.sizes)
        self._costs = self._waved(self._costs)
        if planner is None:
            planner = Planner([], {}, (), "auto", seed, watch)
            self._planned_bits = math.inf
        self._planner = planner
        self._replan(0)
        # The time that the next round gives to its bounds.
        self._unit = HOST.first_round_variable * max(len(self._costs.sizes), 1)
        self.rounds, self.seconds, self.proven = 0, 0.0, 0
        self._split: Partition | None = None
        self._frontier: Frontier | None = None
        self._is_compiled = False
        self._bound_bytes = 0

    @property
    def next_seconds(self) -> float:
        """The predicted time of the next round."""
        return _ROUND * self._unit

    @property
    def cells(self) -> int:
        """Those of plain elimination, on the problem as it now is."""
        return self._planner.cells

    @property
    def is_narrow(self) -> bool:
        return self._planner.cells < PORTFOLIO.nearly_in_reach * max(
            len(self._costs.sizes) // 100, 1
        )

    def round(self) -> None:
        unit, standing = self._unit, self._standing
        if self.rounds:
            self._planner.improve(_ORDERING * unit)
        if self._may_eliminate and self._eliminated(unit * (_PLAIN if self.rounds else 1)):
            return
        if self.rounds:
            self._simplify(unit)
        if not standing.is_settled:
            self._search(unit)
        self.rounds += 1
        flat = self._costs.flat
        least = HOST.bound_table * len(flat) + HOST.bound_entry * len(flat.entries)
        self.seconds, self._unit = self.seconds + _ROUND * unit + least, _GROWTH * unit

    def release(self) -> None:
        """Give back the memory of the bounds."""
        self._frontier = self._split = None
        self._standing.count(NAME, 0)

    @property
    def _slack(self) -> int:
        return self._standing.ceiling - self._costs.constant

    @property
    def _order(self) -> list[int]:
        number, sizes = self._standing.objective.number, self._costs.sizes
        return [number[label] for label in self._planner.order if number[label] in sizes]

    def _simplify(self, seconds: float) -> None:
        """Spend a part of a round on a simpler problem; a much smaller one gets its own order."""
        simpler = self._standing.costs
        passes = int(_SHIFTING * seconds / pass_seconds(simpler))
        if passes >= 8:
            simpler = shift_costs(simpler, passes, self._hardware, self._watch)
        if dominance_seconds(simpler) < _DOMINANCE * seconds:
            simpler = drop_dominated(simpler, self._watch)
        self._standing.simplified(simpler, NAME)
        # A small gain is not worth new bounds, if the frontier could go on with the old ones.
        before = self._simplest.below(simpler.ceiling)
        if simpler.sizes != before.sizes or 20 * (before.slack - simpler.slack) > before.slack:
            self._simplest, self._costs, self._split = simpler, self._waved(simpler), None
            self._replan(_ORDERING * seconds)

    def _waved(self, costs: Costs) -> Costs:
        """These waves make tables wider, which only branching would suffer from."""
        if not self._uses_waves:
            return costs.without_unary()
        return waves_for(self._standing, costs, _REACH, self.memory, self._watch).without_unary()

    def _replan(self, seconds: float) -> None:
        """A much smaller problem gets its own order; so does one with other variables."""
        labels, sizes = self._labels, self._costs.sizes
        is_covered = not self._uses_waves or len(self._order) == len(sizes)
        if _bits(sizes) < 0.97 * self._planned_bits or not is_covered:
            scopes = [tuple([labels[v] for v in scope]) for scope in self._costs.scopes]
            self._planner = self._planner.for_smaller(
                scopes, {labels[v]: n for v, n in sizes.items()}
            )
            self._planner.improve(seconds)
            self._planned_bits = _bits(sizes)

    def _eliminated(self, seconds: float) -> bool:
        """Finish by plain or sliced elimination, if that is predicted to take no longer."""
        hardware, watch, standing = self._hardware, self._watch, self._standing
        costs, affordable = self._costs.below(standing.ceiling), min(seconds, watch.remaining)
        if costs.slack <= 0 or plain_seconds(self._planner.cells, hardware.rates) > 2 * affordable:
            return False
        network = eliminate_in_order(costs.scopes, costs.sizes, self._order)
        tables, numbers = costs.narrowed()
        try:
            program = leaner(fit([network], numbers.itemsize, self.memory, watch), numbers.itemsize)
        except PlanTooLargeError:
            return False
        predicted = Dispatch(program, numbers, hardware.jit, hardware.rates).seconds
        if predicted > affordable + HOST.step * len(costs.sizes):
            return False
        self.release()
        watch.begin("eliminating", program.network.cells)
        _, index = Host(program, numbers, [t.array for t in tables], hardware, watch).argmin()
        held = peak_bytes(program, numbers.itemsize)
        standing.count(NAME, held, program.network.width, program.network.cells)
        standing.offer(costs, costs.index(index))
        standing.prove(costs.ceiling, "bucket")
        return True

    def _search(self, unit: float) -> None:
        self._watch.begin("filtering")
        if self._planner.width > _WIDEST_FRONTIER:
            self._bound_alone(unit)
            return
        was_compiled, self._is_compiled = self._is_compiled, self._is_worth_compiling(unit)
        if self._is_compiled:
            # The same work takes less time there.
            unit /= min(2 * self._hardware.rates.filtering_share, 1)
        split = self._partition(unit)
        if self._frontier is None or split != self._split or was_compiled != self._is_compiled:
            # The old bounds go first, so that two sets never exist at once.
            self._frontier = None
            self._frontier, self._split = self._new_frontier(split, unit), split
        frontier = self._frontier
        try:
            if not self._is_settled_by(frontier):
                frontier.beam(_BEAM * unit)
            if not self._is_settled_by(frontier):
                frontier.run(_SEARCH * unit)
                self._is_settled_by(frontier)
        except OutOfTime:
            # The watch stops it only where its stack is whole, which Ctrl-C may not.
            self._is_settled_by(frontier)
            raise
        finally:
            self._take_find(frontier)

    def _bound_alone(self, unit: float) -> None:
        split = self._partition(unit)
        bounds = compute_bounds(
            split, *self._costs.below(self._standing.ceiling).narrowed(), self._watch
        )
        self._standing.count(NAME, self._bound_bytes, split.width, split.cells)
        self.proven = max(self.proven, self._costs.constant + bounds.least)
        self._standing.prove(self.proven, NAME)
        self.release()

    def _is_worth_compiling(self, unit: float) -> bool:
        hardware, costs = self._hardware, self._costs.below(self._standing.ceiling)
        if hardware.jit != "auto" or costs.numbers.dtype.hasobject:
            return bool(hardware.jit) and not costs.numbers.dtype.hasobject
        # Under XLA, every variable takes as long as the one with the most values.
        sizes = [size for size in costs.sizes.values() if size > 1] or [1]
        share = hardware.rates.filtering_share * max(sizes) * len(sizes) / sum(sizes)
        return _ROUND * unit * (1 - share) > HOST.jax_start + hardware.rates.compile_filtering

    def _partition(self, seconds: float) -> Partition:
        """The strongest bounds that this time and a third of the memory allow."""
        costs, order = self._costs.below(self._standing.ceiling), self._order
        itemsize = costs.numbers.itemsize
        cap = int(min(2 * seconds / HOST.bound_byte / itemsize / max(len(order), 1), _LARGEST_CAP))
        most, values = self.memory // 3 // itemsize, max(costs.sizes.values(), default=1)
        while True:
            split = partition(
                costs.scopes, costs.sizes, order, cap, self._watch, is_sorted=self._is_compiled
            )
            # On a device every context has room for the most values, and 32 bits number them all.
            stored = split.contexts * (values + 1) if self._is_compiled else split.stored
            if cap <= 1 or stored <= min(most, 2**31 - 1):
                self._bound_bytes = stored * itemsize
                return split
            cap //= 4

    def _new_frontier(self, split: Partition, unit: float) -> Frontier:
        costs, watch = self._costs.below(self._standing.ceiling), self._watch
        tables, numbers = costs.narrowed()
        path, memory = arrange_levels(split, costs.sizes), min(self.memory // 3, _MOST_FRONT_BYTES)
        partials: Partials
        if self._is_compiled and split.buckets:
            from einsum_plans._search.filtering.compiled.bounds import DeviceBounds
            from einsum_plans._search.filtering.compiled.partials import DevicePartials

            device, rates = device_in_use(self._hardware.chosen), self._hardware.rates
            bounds = DeviceBounds(split, tables, numbers, costs.sizes, device)
            # No front can be larger than a table of plain elimination.
            places = int(min(unit / rates.filtering_share / HOST.partial, 8 * self._planner.cells))
            partials = DevicePartials(bounds, split, path, places, memory, watch)
            partials.compute()
        else:
            partials = HostPartials(
                compute_bounds(split, tables, numbers, watch), costs.sizes, memory, watch
            )
        self._standing.count(NAME, self._bound_bytes, split.width, split.cells)
        return Frontier(partials, path, costs.slack, self._standing.step)

    def _is_settled_by(self, frontier: Frontier) -> bool:
        """Exchange totals and bounds with the standing."""
        self._take_find(frontier)
        frontier.limit = min(frontier.limit, self._slack)
        self.proven = max(self.proven, self._costs.constant + frontier.lower)
        self._standing.prove(self.proven, NAME)
        return self._standing.is_settled

    def _take_find(self, frontier: Frontier) -> None:
        if frontier.found is not None:
            self._standing.offer(self._costs, self._costs.index(frontier.found[1]))
        held = self._bound_bytes + frontier.partials.peak_bytes
        self._standing.count(NAME, held, cells=frontier.cells)
        frontier.found, frontier.cells = None, 0


def _bits(sizes: Mapping[Label, int]) -> float:
    return sum(map(math.log2, sizes.values()))
