"""A good assignment and a bound for a problem that may never be proven, in ever longer rounds.

A round shifts costs, while that still raises the bound, and anneals afresh. It then frees a random
share of the variables, holds the others at their values, and solves that narrow subproblem exactly,
again and again. The invariant is that this never raises the total.
"""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from einsum_plans._plans.cost_model import HOST
from einsum_plans._running.hardware import NUMPY_ONLY, Hardware
from einsum_plans._search.costs import Costs
from einsum_plans._search.incumbent import Standing
from einsum_plans._search.local.annealing import Annealer
from einsum_plans._search.local.draws import Draws
from einsum_plans._search.simplifying.cost_shifting import pass_seconds, shift_costs
from einsum_plans._search.simplifying.low_degree import Reach, in_waves
from einsum_plans._tables.flat import first_least
from einsum_plans._watch import Watch

# The shares of a round.
_SHIFTING, _ANNEALING, _SUBPROBLEMS = 0.25, 0.55, 0.2
_NARROW = Reach(1 << 10, fills=True, any_cells=1 << 10)
# A subproblem's variables have about this many neighbours in it.
_FREE_NEIGHBOURS = 3
_WAVES_EACH = 10


class Improving:
    """`seconds` is the counted work so far. `method` gets the credit for a bound."""

    def __init__(self, standing: Standing, hardware: Hardware, seed: int, method: str):
        self._standing, self._hardware, self._method = standing, hardware, method
        self._random = Draws(int(seed))
        self._costs = standing.costs
        self._annealer: Annealer | None = None
        self._index = rounded(self._costs)
        self._may_shift = True
        self.seconds = 0.0

    def descend(self, watch: Watch) -> None:
        """From the values that look best on their own, down to a local optimum or nearly."""
        self._anneal(0, watch)

    def round(self, seconds: float, watch: Watch) -> None:
        """About this long. If the watch has less, each part has a turn and the last uses it up."""
        is_last = seconds >= watch.remaining
        seconds = min(seconds, max(watch.remaining, 0))
        self.seconds += seconds
        self._shift(_SHIFTING * seconds, watch)
        self._anneal(_ANNEALING * seconds, watch)
        flat = self._costs.flat
        each = _WAVES_EACH * (HOST.wave + HOST.wave_table * len(flat))
        turns = int(_SUBPROBLEMS * seconds / (each + HOST.wave_entry * len(flat.entries)))
        for _ in itertools.count() if is_last else range(turns):
            if self._standing.is_settled:
                return
            watch.tick()
            self._keep(self._with_subproblem_solved(watch))

    def _shift(self, seconds: float, watch: Watch) -> None:
        standing, costs = self._standing, self._standing.costs
        if self._may_shift and (passes := int(seconds / pass_seconds(costs))):
            watch.begin("raising the bound")
            shifted = shift_costs(costs, passes, self._hardware, watch)
            standing.simplified(shifted, self._method)
            self._may_shift = shifted.slack < 0.999 * costs.slack

    def _anneal(self, seconds: float, watch: Watch) -> None:
        if self._standing.is_settled:
            return
        self._standing.offer(self._costs, self._index)
        if len(self._costs.flat):
            watch.begin("improving")
            if self._annealer is None:
                self._annealer = Annealer(self._costs, self._hardware, self._random, watch)
            spare = seconds * _SUBPROBLEMS / _ANNEALING
            self._keep(self._annealer.run(self._index, seconds, watch, spare))

    def _keep(self, index: np.ndarray) -> None:
        if self._costs.total(index) <= self._costs.total(self._index):
            self._index = index
            self._standing.offer(self._costs, index)

    def _with_subproblem_solved(self, watch: Watch) -> np.ndarray:
        costs, index = replace(self._costs, history=()), self._index
        flat = costs.flat
        neighbours = (flat.arities * (flat.arities - 1)).sum() / max(len(costs.sizes), 1)
        is_fixed = (
            self._random.uniforms(len(index)) * max(neighbours, _FREE_NEIGHBOURS + 1)
            > _FREE_NEIGHBOURS
        )
        part = costs.fixed(index, is_fixed)
        rest = in_waves(part, _NARROW, self._hardware.memory, watch).costs
        # What was too wide to eliminate stays as it is.
        return rest.original(np.where(rest.flat.sizes > 1, index, 0)) if rest.slack > 0 else index


def completed(standing: Standing, index: np.ndarray, is_given: np.ndarray) -> np.ndarray:
    """A good assignment that keeps the values that are given. The standing must be a new one."""
    rest = standing.costs.fixed(index, is_given)
    if rest.slack <= 0:
        return index
    found = rounded(rest)
    if len(rest.flat):
        found = Annealer(rest, NUMPY_ONLY, Draws(0), Watch()).run(found, 0, Watch())
    return rest.original(found)


def rounded(costs: Costs) -> np.ndarray:
    """Each variable's cheapest value. After cost shifting, that is often an optimum."""
    return first_least(costs.unary(), costs.flat.sizes)
