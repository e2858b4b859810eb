"""The ways in which a computation is stopped: time, Ctrl-C, and a lack of memory."""

from __future__ import annotations

import contextlib
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from einsum_plans._errors import PlanTooLargeError

# How XLA, the threads' library and the dynamic loader say that there is no more.
_NO_MEMORY = re.compile(
    "RESOURCE_EXHAUSTED|out of memory|cannot allocate|bad_alloc|start new thread|map segment", re.I
)
lost_interrupt = threading.Event()
# In a worker: whether the caller has stopped waiting for its task.
is_abandoned: ContextVar[Callable[[], bool] | None] = ContextVar("is_abandoned", default=None)


class OutOfTime(Exception):
    """The time limit of a `Watch` has passed."""


class CloseEnough(OutOfTime):
    """The incumbent is within the gap that was asked for. Work ends as at a time limit."""


class Abandoned(BaseException):
    """Nobody waits for this task any more. Nothing should catch it but the worker's frame."""


STOPS = (OutOfTime, KeyboardInterrupt, MemoryError)


def reason_for(stop: BaseException) -> str:
    """Which of `STOPS` it is. A refusal is none of them, and is raised again."""
    if isinstance(stop, PlanTooLargeError):
        raise stop
    if isinstance(stop, MemoryError):
        return "memory"
    if isinstance(stop, CloseEnough):
        return "gap"
    return "time" if isinstance(stop, OutOfTime) else "interrupt"


@contextlib.contextmanager
def plain_stops() -> Iterator[None]:
    """In this block, any lack of memory is a MemoryError, and no Ctrl-C is lost.

    Python drops an exception that is raised in a callback of the garbage collector, and JAX has
    one. Such an interrupt is raised again at the next tick, or at the end of the block.
    """
    outside, is_main = sys.unraisablehook, threading.current_thread() is threading.main_thread()

    def hook(unraisable: sys.UnraisableHookArgs) -> None:
        if issubclass(unraisable.exc_type, KeyboardInterrupt):
            lost_interrupt.set()
        else:
            outside(unraisable)

    if is_main:
        sys.unraisablehook = hook
    try:
        yield
        raise_lost_interrupt()
    except (RuntimeError, ImportError, OSError, ValueError) as error:
        if type(error).__module__.startswith(("builtins", "jax")) and _NO_MEMORY.search(str(error)):
            raise MemoryError(str(error)) from None
        raise
    finally:
        if is_main:
            sys.unraisablehook = outside


def raise_lost_interrupt() -> None:
    if lost_interrupt.is_set() and threading.current_thread() is threading.main_thread():
        lost_interrupt.clear()
        raise KeyboardInterrupt
