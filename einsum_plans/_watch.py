"""Time limits and progress for long computations."""

from __future__ import annotations

import contextlib
import copy
import math
import threading
import time
from collections.abc import Callable

from einsum_plans._stops import Abandoned, OutOfTime, is_abandoned, raise_lost_interrupt

Report = Callable[[str, float | None], None]
_REPORT_SECONDS = 0.05


class Watch:
    """Long computations call `tick` a few times a second, so they can be followed and stopped.

    `report` gets what is going on and, where it is known, the share of it that is done.
    `summary` may be set to a function that says how far things have got, which is added to that.
    `monitor` is called as often, in the thread that made the watch, and may raise a stop.
    """

    def __init__(self, time_limit: float | None = None, report: Report | None = None):
        self._start = time.monotonic()
        self._deadline = math.inf if time_limit is None else self._start + time_limit
        self._report, self._report_due = report, 0.0
        self._is_stopped: Callable[[], bool] = bool
        self._shown, self._thread = self, threading.get_ident()
        self.summary: Callable[[], str] | None = None
        self.monitor: Callable[[], None] | None = None
        self._activity = "planning"
        # Where a plan is all that was asked for, Ctrl-C ends the search and not the call.
        self.may_absorb_interrupt = self.was_interrupted = False
        self.begin(self._activity)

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
        self._shown._activity, self._work, self._done = activity, work, 0
        self._span: tuple[float, float] | None = None

    def begin_for(self, activity: str, seconds: float, gone: float = 0) -> None:
        """Start an activity that will take so long, of which some seconds may be `gone`."""
        self.begin(activity)
        self._span = (time.monotonic() - gone, seconds) if 0 < seconds < math.inf else None

    def absorbs_interrupt(self) -> bool:
        """Whether a Ctrl-C only ends the search for a plan. A second one never does."""
        if not self.may_absorb_interrupt or self.was_interrupted:
            return False
        self.was_interrupted = True
        return True

    def count(self, work: int) -> None:
        """A tick that lets the time limit pass."""
        with contextlib.suppress(OutOfTime):
            self.tick(work)

    def tick(self, work: int = 0) -> None:
        self._done += work
        now = time.monotonic()
        if now >= self._report_due:
            self._report_due = now + _REPORT_SECONDS
            self._look_up()
        if now > self._deadline or self._is_stopped():
            raise OutOfTime

    def within(self, seconds: float) -> Watch:
        """A new one for a part of the work, which reports through this."""
        return Watch(None if seconds == math.inf else seconds, self._report)

    def stopped_by(self, is_stopped: Callable[[], bool]) -> Watch:
        """One that also runs out when it is told to, and that any thread may use."""
        other = copy.copy(self)
        other._is_stopped = is_stopped
        return other

    def _look_up(self) -> None:
        raise_lost_interrupt()
        if (asked := is_abandoned.get()) is not None and asked():
            raise Abandoned
        if threading.get_ident() != self._thread:
            return
        if self.monitor is not None:
            self.monitor()
        if self._report is not None:
            share = min(self._done, self._work) / self._work if self._work else None
            if self._span is not None:
                share = min((time.monotonic() - self._span[0]) / self._span[1], 1)
            summary = "" if self.summary is None else f" ({self.summary()})"
            self._report(self._shown._activity + summary, share)
