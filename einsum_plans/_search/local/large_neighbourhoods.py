"""Large neighbourhood search (Shaw, 1998): solve a part of the incumbent exactly, again and again.

A random share of the variables is freed, and the others keep their values. The invariant is that
this never raises the total.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from einsum_plans._plans.cost_model import HOST, SCHEDULE
from einsum_plans._search.local.draws import Draws
from einsum_plans._search.method import Forecast, Method, Search, Turn
from einsum_plans._search.simplifying.low_degree import Reach, in_waves

_NARROW = Reach(1 << 10, fills=True, any_cells=1 << 10)
# A part's variables have about this many neighbours in it.
_FREE_NEIGHBOURS = 3
_WAVES_EACH = 10


class LargeNeighbourhoods(Method):
    def __init__(self, search: Search):
        super().__init__(search)
        self._random, self._costs = Draws(int(search.seed)), self.incumbent.costs
        flat = self._costs.flat
        self._seconds = _WAVES_EACH * (HOST.wave + HOST.wave_table * len(flat))
        self._seconds += HOST.wave_entry * len(flat.entries)

    def forecast(self) -> Forecast | None:
        if self.incumbent.index is None:
            return None
        return Forecast(self._seconds + SCHEDULE.first_local_seconds, bytes=SCHEDULE.wave_bytes)

    def advance(self, turn: Turn) -> float:
        turn.watch.begin("improving")
        parts = max(int(turn.seconds / self._seconds), 1)
        for _ in range(parts):
            assert self.incumbent.index is not None
            index = self._costs.projected(self.incumbent.index)
            self.offer(self._costs, self._with_part_solved(index, turn))
            turn.watch.tick()
        return parts * self._seconds

    def _with_part_solved(self, index: np.ndarray, turn: Turn) -> np.ndarray:
        costs, flat = replace(self._costs, history=()), self._costs.flat
        neighbours = (flat.arities * (flat.arities - 1)).sum() / max(len(costs.sizes), 1)
        free_share = _FREE_NEIGHBOURS / max(neighbours, _FREE_NEIGHBOURS + 1)
        part = costs.fixed(index, self._random.uniforms(len(index)) > free_share)
        rest = in_waves(part, _NARROW, turn.memory, turn.watch).costs
        # What was too wide to eliminate stays as it is.
        return rest.original(np.where(rest.flat.sizes > 1, index, 0)) if rest.slack > 0 else index
