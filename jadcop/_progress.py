"""Signs of life from a long solve: a bar on a terminal, an occasional log line elsewhere."""

from __future__ import annotations

import logging
import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import rich.progress

_QUIET_SECONDS = 1.0
_FIRST_NOTICE_SECONDS = 30.0


class Progress:
    """A `Watch`'s report. `shown` is None to draw the bar only on a terminal, False for silence."""

    def __init__(self, shown: bool | None):
        self._shown = shown
        self._start = time.monotonic()
        self._due = _QUIET_SECONDS
        self._bar: rich.progress.Progress | None = None

    def __call__(self, activity: str, share: float | None) -> None:
        elapsed = time.monotonic() - self._start
        if elapsed < self._due or self._shown is False:
            return
        if self._shown or (sys.stderr is not None and sys.stderr.isatty()):
            self._due = elapsed + 0.1
            self._draw(activity, share)
        elif elapsed < _FIRST_NOTICE_SECONDS:
            self._due = _FIRST_NOTICE_SECONDS
        else:
            self._due = elapsed + min(elapsed, 600)
            done = "" if share is None else f", {share:.1%} done"
            logging.getLogger("jadcop").warning(
                "jadcop is still %s after %.0f s%s; Ctrl-C stops it", activity, elapsed, done
            )

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def _draw(self, activity: str, share: float | None) -> None:
        if self._bar is None:
            from rich import console, progress

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeElapsedColumn(),
                progress.TimeRemainingColumn(),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._bar.add_task(activity, total=None)
            self._bar.start()
        task = self._bar.tasks[0]
        task.total = None if share is None else 1
        self._bar.update(task.id, description=activity, completed=share or 0)
