"""Large neighbourhood search (Shaw, 1998): solve a part of an assignment exactly, again and again.

A part is sized by cells: its variables of low degree are eliminated in waves, a cutset of the rest
stays as it is, and what is left is narrow enough for elimination. The invariant is that this never
raises the total. When a size stops gaining, the next is tried, as in variable neighbourhood search
(Mladenovic and Hansen, 1997). Keeping only a variable's few cheapest values lets more variables in.

Two assignments are crossed in the same way, with a choice of two values where they differ (a fusion
move: Lempitsky and others, 2010). While none is feasible, violated tables gain weight.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from einsum_plans._plans.cost_model import HOST, SCHEDULE
from einsum_plans._search.costs import Costs
from einsum_plans._search.local.draws import Draws
from einsum_plans._search.local.neighbourhoods import Neighbourhoods
from einsum_plans._search.method import Forecast, Method, Search, Turn
from einsum_plans._search.narrow import best_by_elimination, narrow_order
from einsum_plans._search.simplifying.low_degree import Reach, in_waves
from einsum_plans._tables.flat import runs, starts_of


class _Size(NamedTuple):
    """The most cells of a join, and the most values of a variable."""

    cells: int
    values: float


_SIZES = (_Size(1 << 10, math.inf), _Size(1 << 14, 4), _Size(1 << 17, math.inf), _Size(1 << 19, 8))
_REACH = Reach(1 << 8, fills=True, any_cells=1 << 5)
# A part grows until its cutset is this share of it.
_CUTSET_SHARE, _GROWTH = 0.1, 1.3
_FIRST_VARIABLES, _MOST_VARIABLES, _MOST_LEFT = 16, 1 << 15, 1 << 10
_RESTART_SHARE = 0.5


class LargeNeighbourhoods(Method):
    def __init__(self, search: Search):
        super().__init__(search)
        self._random, self._costs = Draws(int(search.seed)), self.incumbent.costs
        self._parts: Neighbourhoods | None = None
        # The incumbent that it last took in.
        self._seen: np.ndarray | None = None
        self._counts = dict.fromkeys(_SIZES, float(_FIRST_VARIABLES))
        self._size = self._idle_variables = 0
        self._seconds = 0.0

    def forecast(self) -> Forecast | None:
        flat = self.incumbent.costs.flat
        seconds = SCHEDULE.first_local_seconds + HOST.wave_table * len(flat)
        return Forecast(seconds, bytes=SCHEDULE.wave_bytes) if len(flat) else None

    def advance(self, turn: Turn) -> float:
        turn.watch.begin("improving")
        start, costs = self._seconds, self.incumbent.costs
        if self._parts is None or len(costs.flat.entries) < _RESTART_SHARE * len(
            self._costs.flat.entries
        ):
            self._costs, self._parts = costs, Neighbourhoods(costs, self._random)
            self._index, self._seen = costs.cheapest_values(), None
        parts = self._parts
        while turn.goes_on(self._seconds - start) and not self.incumbent.is_settled:
            best, runners_up = self.incumbent.index, self.incumbent.runners_up
            if best is not None and best is not self._seen:
                self._seen = best
                self._cross(parts, self._costs.projected(best), turn)
            elif runners_up:
                self._cross(parts, self._costs.projected(runners_up.pop()), turn)
            else:
                self._improve(parts, turn)
            self._seconds += HOST.wave_table * len(self._costs.flat)
            if self.offer(self._costs, self._index.copy()):
                self._seen = self.incumbent.index
        return self._seconds - start

    def _cross(self, parts: Neighbourhoods, other: np.ndarray, turn: Turn) -> None:
        if parts.paid(other).sum() < parts.paid(self._index).sum():
            self._index, other = other, self._index
        variables = np.flatnonzero((other != self._index) & (self._costs.flat.degrees > 0))
        variables = variables[:_MOST_VARIABLES]
        if len(variables):
            part = parts.part(self._index, variables, other)
            is_taken = self._solved(
                part, np.zeros(len(variables) + 1, np.intp), _SIZES[1].cells, turn
            )[0]
            self._index[variables] = np.where(is_taken, other[variables], self._index[variables])

    def _improve(self, parts: Neighbourhoods, turn: Turn) -> None:
        size, before = _SIZES[self._size], parts.paid(self._index).sum()
        variables = parts.grown(self._index, int(self._counts[size]))
        part, present = parts.part(self._index, variables), np.append(self._index[variables], 0)
        if part.flat.sizes.max() > size.values:
            part = self._with_cheapest(part, present, size.values)
        self._index[variables], cutset, left = self._solved(part, present, size.cells, turn)
        may_grow = cutset < _CUTSET_SHARE * len(variables) and left < _MOST_LEFT
        count = len(variables) * _GROWTH + 1 if may_grow else len(variables) / _GROWTH**0.5
        self._counts[size] = min(max(count, 2), _MOST_VARIABLES)
        self._idle_variables += len(variables)
        if parts.paid(self._index).sum() < before:
            self._idle_variables = 0
            return
        if self._idle_variables > len(self._costs.sizes):
            self._size, self._idle_variables = (self._size + 1) % len(_SIZES), 0
        violated = parts.violated(self._index)
        is_inside = np.isin(self._costs.flat.scopes[violated], variables).any(axis=1)
        parts.weights[violated[is_inside]] += 1

    def _with_cheapest(self, part: Costs, present: np.ndarray, count: float) -> Costs:
        """Each variable keeps its present value, and others that cost little as things stand."""
        sizes = part.flat.sizes
        scores = (part.unary() + 1) * (0.5 + self._random.uniforms(sizes.sum()))
        scores[starts_of(sizes) + present] = 0
        is_alive = np.zeros(len(scores), bool)
        ranked = np.lexsort((scores, np.arange(len(sizes)).repeat(sizes)))
        is_alive[ranked] = runs(np.zeros_like(sizes), sizes) < count
        return part.restricted(is_alive)

    def _solved(
        self, part: Costs, present: np.ndarray, cells: int, turn: Turn
    ) -> tuple[np.ndarray, int, int]:
        """The part's best values; with the size of its cutset, and of what waves left."""
        rest = in_waves(part, _REACH, turn.memory, turn.watch).costs
        order, cutset = narrow_order(rest, min(cells, max(turn.memory // 32, 2)))
        is_fixed = np.zeros(len(present), bool)
        is_fixed[cutset] = True
        rest = rest.fixed(rest.projected(present), is_fixed) if cutset else rest
        found, joined = best_by_elimination(rest, [v for v in order if v in rest.sizes], turn.watch)
        self._seconds += HOST.wave * (4 + len(rest.history)) + HOST.bound_entry * len(
            part.flat.entries
        )
        self._seconds += HOST.step * (len(order) + len(cutset)) + 2 * HOST.cell * joined
        return rest.original(found)[:-1], len(cutset), len(order) + len(cutset)
