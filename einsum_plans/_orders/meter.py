"""Counted work, which stands in for the clock so that a seed always gives the same order."""

from __future__ import annotations

from einsum_plans._watch import Watch

_EFFORT_BETWEEN_TICKS = 50_000


class Meter:
    """Adds up effort, in units of about a microsecond, and ticks a watch as it grows."""

    def __init__(self, watch: Watch | None = None):
        self.effort = 0.0
        self._watch = watch
        self._next_tick: float = _EFFORT_BETWEEN_TICKS

    def spend(self, effort: float) -> None:
        self.effort += effort
        if self.effort >= self._next_tick and self._watch is not None:
            self._next_tick = self.effort + _EFFORT_BETWEEN_TICKS
            self._watch.tick()
