"""Counted work, which stands in for the clock so that a seed always gives the same order."""

from __future__ import annotations

import math
import time

from einsum_plans._stops import OutOfTime
from einsum_plans._watch import Watch

_EFFORT_BETWEEN_TICKS = 50_000
EFFORT_A_SECOND = 1e6


class Meter:
    """Adds up effort, in units of about a microsecond, and ticks a watch as it grows.

    `prospect` is how many more seconds the search is expected to go on. It is what a strategy
    weighs against a cost that it pays once, such as compiling.
    """

    def __init__(self, watch: Watch | None = None):
        self.effort = self.prospect = 0.0
        self._watch = watch
        self._next_tick: float = _EFFORT_BETWEEN_TICKS
        self._deadline = math.inf

    @property
    def has_deadline(self) -> bool:
        return self._deadline < math.inf

    @property
    def remaining(self) -> float:
        """Seconds by the clock until the deadline."""
        return self._deadline - time.monotonic()

    def end_in(self, seconds: float) -> None:
        """From then on `spend` raises OutOfTime, as it does at the watch's own limit."""
        self._deadline = time.monotonic() + seconds

    def spend(self, effort: float) -> None:
        self.effort += effort
        if self.effort >= self._next_tick:
            self._next_tick = self.effort + _EFFORT_BETWEEN_TICKS
            self.tick()

    def tick(self) -> None:
        if self._watch is not None:
            self._watch.tick()
        if self.remaining < 0:
            raise OutOfTime
