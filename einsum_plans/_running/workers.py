"""Tasks on any `concurrent.futures.Executor` or Dask client, with shared data sent sparingly.

`Workers.run` is the one driver: slices, subtrees, batches and comparisons only supply its tasks.
"""

from __future__ import annotations

import contextlib
import functools
import os
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextvars import ContextVar, copy_context
from pathlib import Path
from typing import Any, Generic, Literal, NamedTuple, TypeVar, cast

from einsum_plans._errors import PlanError, WorkerError, warn
from einsum_plans._plans.dispatch import Jit
from einsum_plans._running.cache import active_cache, use_cache
from einsum_plans._running.cluster import Cluster, DaskClient, cancellation
from einsum_plans._running.control_groups import usable_cores
from einsum_plans._running.free_memory import default_limit
from einsum_plans._running.store import is_off
from einsum_plans._stops import Abandoned, is_abandoned, plain_stops
from einsum_plans._watch import Watch

_POLL_SECONDS = 0.1
_MOST_HELD = 4
# Marks what a task raised. Any other error arose on the way, where pickle raises several types.
_FROM_TASK = "raised_by_task"
_NO_REASON = "it was cancelled, or the connection to the scheduler is lost"
# In a worker: the shared data of the latest runs, by token.
_held: dict[str, tuple] = {}
is_worker = ContextVar("is_worker", default=False)


Executor = futures.Executor | DaskClient
Shared = TypeVar("Shared")
Task = TypeVar("Task")
Answer = TypeVar("Answer")


def is_executor(executor: object) -> bool:
    return callable(getattr(executor, "submit", None)) and not isinstance(executor, type)


class _Reply(NamedTuple):
    value: Any
    lacks_shared: bool = False
    lacks_jax: bool = False


class Workers:
    def __init__(self, executor: Executor):
        self._cluster = None
        if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):
            self._cluster = Cluster(cast(DaskClient, executor))
            executor = executor.get_executor(pure=False)
        self.executor = executor
        # At most this many are used, where memory allows no more.
        self.most: int | None = None

    @property
    def count(self) -> int:
        if self._cluster is not None:
            # A cluster that is still starting has no threads yet.
            count = self._cluster.threads or 2
        else:
            count = getattr(self.executor, "_max_workers", None) or usable_cores()
        return min(count, self.most or count)

    @property
    def is_empty(self) -> bool:
        return self._cluster is not None and not self._cluster.threads

    def refresh(self) -> None:
        if self._cluster is not None:
            self._cluster.refresh()

    def share_memory(self, memory_limit: int | None) -> bool:
        """Whether all draw on this process's limit. A given one holds for each other process."""
        is_here = memory_limit is None and self._cluster is None
        return is_here or isinstance(self.executor, futures.ThreadPoolExecutor)

    def memory_each(self, memory_limit: int | None, jit: Jit = "auto") -> int:
        if self._cluster is not None:
            return self._cluster.memory_each(memory_limit, jit)
        if isinstance(self.executor, futures.ThreadPoolExecutor):
            return max((memory_limit or default_limit(None, jit)) // self.count, 1)
        return memory_limit or default_limit(None, jit, self.count)

    def run(
        self,
        function: Callable[[Shared, Task], Answer],
        shared: Shared,
        tasks: Iterable[Task],
        watch: Watch,
        queued: int = 1,
    ) -> Generator[tuple[Task, Answer]]:
        """Each task with `function(shared, task)`, as they finish.

        Tasks are drawn only as workers need them, with `queued` waiting for each.
        """
        waiting = enumerate(tasks)
        with contextlib.closing(_Run[Task, Answer](self, function, shared)) as run:
            while True:
                while len(run.pending) < self.count * (1 + queued) and (
                    drawn := next(waiting, None)
                ):
                    run.submit(drawn[1])
                    if any(future.done() for future in run.pending) and drawn[0] >= self.count:
                        break
                if not run.pending:
                    return
                yield from run.finished()
                watch.tick()


class _Run(Generic[Task, Answer]):
    """The first tasks carry `shared`, and workers keep it. One that lacks it asks for it."""

    def __init__(
        self, workers: Workers, function: Callable[[Shared, Task], Answer], shared: Shared
    ):
        self._workers, self._function, self._shared = workers, function, shared
        self._token = os.urandom(16).hex()
        self._cache: str | Literal[False] | None = False if is_off.get() else active_cache()
        self._parcels_due, self._has_warned = workers.count, False
        self.pending: dict[futures.Future, Task] = {}

    def submit(self, task: Task) -> None:
        parcel = (self._shared,) if self._parcels_due > 0 or self._shared is None else ()
        self._parcels_due = max(self._parcels_due - 1, 0)
        # A partial is opaque to Dask, which would search plain arguments for its own keys.
        call = functools.partial(_in_worker, self._function, self._token, parcel, task, self._cache)
        try:
            self.pending[self._workers.executor.submit(call)] = task
        except RuntimeError as error:
            raise WorkerError(f"the executor takes no tasks: {error}") from error

    def finished(self) -> Iterator[tuple[Task, Answer]]:
        """The answers that arrive within a moment. A task that was lost raises WorkerError."""
        self._workers.refresh()
        for future in futures.wait(self.pending, _POLL_SECONDS, futures.FIRST_COMPLETED).done:
            task, reply = self.pending.pop(future), _reply_of(future)
            if reply.lacks_jax and not self._has_warned:
                self._has_warned = True
                warn(
                    "JAX cannot run in workers forked after it was imported, so they use NumPy; to "
                    "compile there, give the executor "
                    "mp_context=multiprocessing.get_context('spawn')"
                )
            if reply.lacks_shared:
                self._parcels_due += 1
                self.submit(task)
            else:
                yield task, reply.value

    def close(self) -> None:
        """Running tasks stop at their next tick. Dask tells its own, and others see a file."""
        _held.pop(self._token, None)
        running = {future for future in self.pending if not future.cancel() and not future.done()}

        def ended(future: futures.Future) -> None:
            running.discard(future)
            if not running:
                _stop_file(self._token).unlink(missing_ok=True)

        if running:
            with contextlib.suppress(OSError):
                _stop_file(self._token).touch(exist_ok=False)
            for future in list(running):
                future.add_done_callback(ended)


def _stop_file(token: str) -> Path:
    import tempfile

    return Path(tempfile.gettempdir(), f"einsum-plans-stop-{token}")


def may_use_jax() -> bool:
    """In a worker: False where JAX would hang."""
    return not _inherited_jax(os.getpid())


@functools.cache
def _inherited_jax(pid: int) -> bool:
    """Whether this process was forked from one with JAX, whose threads a fork leaves behind.

    The answer is fixed at a process's first task, before that can import JAX itself.
    """
    import multiprocessing

    is_child = multiprocessing.parent_process() is not None
    return is_child and multiprocessing.get_start_method() == "fork" and "jax" in sys.modules


def _in_worker(
    function: Callable[[Shared, Task], Answer],
    token: str,
    parcel: tuple,
    task: Task,
    cache: str | Literal[False] | None,
) -> _Reply:
    lacks_jax = _inherited_jax(os.getpid())
    if not lacks_jax:
        use_cache(cache or None)
    if parcel and parcel[0] is not None:
        _held.setdefault(token, parcel)
        for old in list(_held)[:-_MOST_HELD]:
            _held.pop(old, None)
    parcel = _held.get(token, parcel)
    if not parcel:
        return _Reply(None, lacks_shared=True)

    def work() -> _Reply:
        is_worker.set(True)
        is_off.set(cache is False)
        is_abandoned.set(cancellation() or _stop_file(token).exists)
        with contextlib.suppress(Abandoned), plain_stops():
            return _Reply(function(parcel[0], task), lacks_jax=lacks_jax)
        return _Reply(None)

    try:
        return copy_context().run(work)
    except Exception as error:
        setattr(error, _FROM_TASK, True)
        raise


def _reply_of(future: futures.Future) -> _Reply:
    try:
        return future.result()
    except Exception as error:
        is_lost = isinstance(error, futures.BrokenExecutor | futures.CancelledError)
        if is_lost or type(error).__module__.startswith("distributed"):
            raise WorkerError(f"the executor lost a task: {str(error) or _NO_REASON}") from error
        if hasattr(error, _FROM_TASK) or isinstance(error, MemoryError | PlanError):
            raise
        raise PlanError(f"a task cannot be sent to the workers: {error}") from error
