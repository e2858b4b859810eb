"""Time limits and progress for long computations."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator

from einsum_plans._stops import Abandoned, OutOfTime, is_abandoned, raise_lost_interrupt

Report = Callable[[str, float | None], None]
_REPORT_SECONDS = 0.05


class _NoLongerNeeded(Exception):
    """The condition of `Watch.until` has come true."""


class Watch:
    """Long computations call `tick` a few times a second, so they can be followed and stopped.

    `report` gets what is going on and, where it is known, the share of it that is done.
    `standing` may be set to a function that says how far things have got, which is added to that.
    """

    def __init__(self, time_limit: float | None = None, report: Report | None = None):
        self._start = time.monotonic()
        self._deadline = math.inf if time_limit is None else self._start + time_limit
        self._report, self._report_due = report, 0.0
        self._is_done: Callable[[], bool] | None = None
        self.standing: Callable[[], str] | None = None
        self.begin("planning")

    @property
    def remaining(self) -> float:
        """Seconds until the time limit."""
        return self._deadline - time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def time_limit(self) -> float:
        return self._deadline - self._start

    @property
    def is_limited(self) -> bool:
        return self._deadline < math.inf

    def begin(self, activity: str, work: int | None = None) -> None:
        """Start an activity whose ticks will add up to `work`."""
        self._activity, self._work, self._done = activity, work, 0

    def tick(self, work: int = 0) -> None:
        self._done += work
        now = time.monotonic()
        if now >= self._report_due:
            self._report_due = now + _REPORT_SECONDS
            self._look_up()
        if now > self._deadline:
            raise OutOfTime
        if self._is_done is not None and self._is_done():
            raise _NoLongerNeeded

    def _look_up(self) -> None:
        raise_lost_interrupt()
        if (asked := is_abandoned.get()) is not None and asked():
            raise Abandoned
        if self._report is not None:
            share = min(self._done, self._work) / self._work if self._work else None
            standing = "" if self.standing is None else f" ({self.standing()})"
            self._report(self._activity + standing, share)

    @contextlib.contextmanager
    def until(self, is_done: Callable[[], bool]) -> Iterator[None]:
        """Leave the block at the first tick at which the condition holds."""
        self._is_done = is_done
        try:
            with contextlib.suppress(_NoLongerNeeded):
                yield
        finally:
            self._is_done = None
