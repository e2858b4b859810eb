"""Following a search for its caller: telling of progress, and stopping at a gap."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from einsum_plans._search.incumbent import Incumbent
from einsum_plans._stops import CloseEnough

# It gets the seconds so far, the best total or None, and the bound.
OnProgress = Callable[[float, float | None, float | None], object]


def relative_gap(cost: float, bound: float) -> float:
    """How far a total may be from the optimum, as a share of the larger of it and the bound."""
    if abs(bound) == math.inf:
        return 1.0
    return abs(cost - bound) / (max(abs(cost), abs(bound)) or 1)


@dataclass
class Monitor:
    gap: float | None = None
    on_progress: OnProgress | None = None
    _told: tuple[float | None, float | None] | None = None

    def look(self, incumbent: Incumbent, seconds: float) -> None:
        upper, lower, _ = incumbent.snapshot()
        cost, bound = incumbent.objective.value(upper), incumbent.objective.encoded.decode(lower)
        if lower < upper:
            self.tell(seconds, cost, bound)
            if self.gap is not None and cost is not None and relative_gap(cost, bound) <= self.gap:
                raise CloseEnough

    def tell(self, seconds: float, cost: float | None, bound: float | None) -> None:
        """If either has changed."""
        if self.on_progress is not None and (cost, bound) != self._told:
            self._told = cost, bound
            self.on_progress(seconds, cost, bound)
