"""The order that filtering follows, as the problem shrinks and the rounds grow.

Where variables determine one another, as in many Bayesian networks, an order that follows the
arrows gives a far higher bound than one as narrow that crosses them. So where many entries are
forbidden, a few orders are tried, with small tables. Elsewhere such a trial says little.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from random import Random

import numpy as np

from einsum_plans._orders.meter import Meter
from einsum_plans._orders.planner import OrderRequest, Planner
from einsum_plans._orders.sparse import SparseGraph
from einsum_plans._orders.sweep import swept
from einsum_plans._plans.cost_model import HOST, SCHEDULE
from einsum_plans._running.hardware import NUMPY_ONLY
from einsum_plans._search.costs import Costs
from einsum_plans._search.filtering.mini_buckets import compute_bounds
from einsum_plans._search.filtering.partition import partition
from einsum_plans._search.method import Search
from einsum_plans._tables.network import Label
from einsum_plans._watch import Watch

_TRIAL_CAP, _MOST_TRIALS = 1 << 12, 2
# From so many variables on, even the first round is too dear to waste on a poor order.
_MANY_VARIABLES = 500
# The planner's order keeps fronts small, so another must gain this part of the gap or the bound.
_HANDICAP = 8
_FORBIDDEN_SHARE = 0.2
# An order is tried if the logarithm of its cells is within this factor of the least.
_NEARLY_AS_NARROW = 1.2


class Ordering:
    """`order` lists variables' numbers. `planner` has the plan for plain elimination."""

    def __init__(self, search: Search):
        self._objective, self._seed = search.incumbent.objective, search.seed
        self.planner, self.order, self._hardware = search.planner, list[int](), search.hardware
        self._planned_bits, self._random = _bits(self._objective.sizes), Random(int(search.seed))
        self._incumbent, self._considered = search.incumbent, search.incumbent.order
        self._trials, self._prefers_another = 0, False
        given, is_large = (
            self._objective.flat.entries,
            len(self._objective.sizes) > SCHEDULE.modest_variables,
        )
        infinity = self._objective.encoded.numbers.infinity
        self._may_try = is_large and np.count_nonzero(given >= infinity) > _FORBIDDEN_SHARE * len(
            given
        )

    def planned(self, costs: Costs) -> list[int]:
        """The planner's order, of the variables that are left."""
        numbers = map(
            self._objective.number.__getitem__, self.planner.order if self.planner else ()
        )
        return [variable for variable in numbers if variable in costs.sizes]

    def replan(self, costs: Costs, seconds: float, watch: Watch) -> Planner:
        """A much smaller problem gets its own plan; so does one with other variables."""
        labels, sizes = list(self._objective.sizes), costs.sizes
        is_covered = len(self.planned(costs)) == len(sizes)
        request = OrderRequest("auto", self._seed)
        self.planner = self.planner or Planner([], {}, (), request, watch, self._hardware)
        if _bits(sizes) < 0.97 * self._planned_bits or not is_covered:
            scopes = [tuple([labels[v] for v in scope]) for scope in costs.scopes]
            smaller = {labels[v]: n for v, n in sizes.items()}
            self.planner = self.planner.for_smaller(scopes, smaller, watch)
            self._planned_bits = _bits(sizes)
        if (published := self._incumbent.order) is not self._considered:
            self._considered = published
            self.planner.consider([labels[variable] for variable in published])
        self.planner.improve(seconds)
        return self.planner

    def choose(self, costs: Costs, seconds: float, watch: Watch) -> None:
        """The planner's order; or another with a higher bound, if there is time to try some."""
        last, self.order = [v for v in self.order if v in costs.sizes], self.planned(costs)
        is_kept = self._prefers_another and len(last) == len(self.order)
        trial = HOST.bound_table * (len(costs.flat) + len(costs.sizes))
        is_free = self.planner is not None and self.planner.is_searching and self._may_try
        is_due = seconds > (1 if len(costs.sizes) > _MANY_VARIABLES else 2) * trial
        if is_free and is_due and self._trials < _MOST_TRIALS:
            best = self._best(
                [self.order, *[last] * is_kept, *self._sweeps(costs, watch)], costs, watch
            )
            self._prefers_another, self.order = best is not self.order, best
            self._trials += 1
        elif is_kept:
            self.order = last

    def _sweeps(self, costs: Costs, watch: Watch) -> list[list[int]]:
        """Of the graph as it was given, since simplifying bends a grid's diagonals.

        The first starts from the first variable, which in a network's file is usually a root.
        """
        flat = self._objective.flat
        graph = SparseGraph(flat.scope_list, flat.variables, ())
        random = self._random if self._trials else None
        found = swept(graph.around, set(range(graph.count)), Meter(watch), random)
        order = [variable for variable in graph.labelled(found) if variable in costs.sizes]
        return [order, order[::-1]]

    def _best(self, orders: list[list[int]], costs: Costs, watch: Watch) -> list[int]:
        graph = SparseGraph(costs.scopes, costs.sizes, ())
        bits = [math.log2(graph.price(graph.numbered(own), Meter(watch)).cells) for own in orders]
        most = _NEARLY_AS_NARROW * min(bits)
        narrow = [order for order, own in zip(orders, bits, strict=True) if own <= most]

        def bound(order: list[int]) -> int:
            split = partition(costs.scopes, costs.sizes, order, _TRIAL_CAP, watch)
            least = compute_bounds(split, *costs.narrowed(), NUMPY_ONLY, watch).least
            scale = min(costs.slack - least, costs.constant + least)
            return least + scale // _HANDICAP * (order is orders[0])

        return narrow[0] if len(narrow) == 1 else max(narrow, key=bound)


def _bits(sizes: Mapping[Label, int]) -> float:
    return sum(map(math.log2, sizes.values()))
