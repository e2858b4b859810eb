"""Tasks on any `concurrent.futures.Executor` or Dask client, with shared data sent sparingly."""

from __future__ import annotations

import functools
import multiprocessing
import os
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import Any, NamedTuple

from einsum_plans._plans.memory import default_limit
from einsum_plans._running.cache import active_cache, use_cache
from einsum_plans._watch import Watch
from jadcop._errors import InputError, JadcopError, JadcopWarning

# Dask complains of larger tasks.
TASK_BYTES = 1 << 22
_POLL_SECONDS = 0.1
_MOST_HELD = 4
# In a worker: the shared data of the latest runs, by token.
_held: dict[str, Any] = {}


class WorkerError(JadcopError):
    """The executor lost a task for good."""


class _Reply(NamedTuple):
    value: Any
    lacks_shared: bool = False
    lacks_jax: bool = False


class Workers:
    def __init__(self, executor: Any):
        if hasattr(executor, "get_executor"):
            self._executor = executor.get_executor(pure=False)
            # A cluster that is still starting has no threads yet.
            self.count = sum(executor.nthreads().values()) or 2
        else:
            self._executor = executor
            self.count = getattr(executor, "_max_workers", None) or os.cpu_count() or 1

    def share_memory(self, memory_limit: int | None) -> bool:
        """A given limit holds for each process; without one, all share this machine's memory."""
        return memory_limit is None or isinstance(self._executor, futures.ThreadPoolExecutor)

    def memory_each(self, memory_limit: int | None) -> int:
        sharers = min(self.count, os.cpu_count() or 1) if memory_limit is None else self.count
        limit = memory_limit or default_limit()
        return max(limit // sharers, 1) if self.share_memory(memory_limit) else limit

    def run(
        self,
        function: Callable[[Any, Any], Any],
        shared: Any,
        tasks: Iterable[Any],
        watch: Watch,
        queued: int = 1,
    ) -> Iterator[tuple[Any, Any]]:
        """Each task with `function(shared, task)`, as they finish.

        Tasks are drawn only as workers need them, with `queued` waiting for each. The first tasks
        carry `shared` and workers keep it. One that lacks it, say after a restart, asks for it.
        """
        token, cache = uuid.uuid4().hex, active_cache()
        pending: dict[futures.Future, Any] = {}

        def submit(task: Any, with_shared: bool) -> None:
            parcel = (shared,) if with_shared or shared is None else ()
            # A partial is opaque to Dask, which would search plain arguments for its own keys.
            call = functools.partial(_in_worker, function, token, parcel, task, cache)
            try:
                pending[self._executor.submit(call)] = task
            except RuntimeError as error:
                raise WorkerError(f"the executor takes no tasks: {error}") from error

        waiting, has_warned = enumerate(tasks), False
        try:
            while True:
                while len(pending) < self.count * (1 + queued) and (drawn := next(waiting, None)):
                    submit(drawn[1], drawn[0] < self.count)
                    if any(future.done() for future in pending) and drawn[0] >= self.count:
                        break
                if not pending:
                    return
                for future in futures.wait(pending, _POLL_SECONDS, futures.FIRST_COMPLETED).done:
                    task, reply = pending.pop(future), _reply_of(future)
                    if reply.lacks_jax and not has_warned:
                        has_warned = True
                        _warn_of_fork()
                    if reply.lacks_shared:
                        submit(task, True)
                    else:
                        yield task, reply.value
                watch.tick()
        finally:
            for future in pending:
                future.cancel()
            _held.pop(token, None)


def usable_here(jit: Any, device: Any) -> tuple[Any, Any]:
    """In a worker, the `jit` and `device` options; NumPy where JAX would hang."""
    return (False, None) if _inherited_jax(os.getpid()) else (jit, device)


@functools.cache
def _inherited_jax(pid: int) -> bool:
    """Whether this process was forked from one with JAX, whose threads a fork leaves behind.

    The answer is fixed at a process's first task, before that can import JAX itself.
    """
    is_child = multiprocessing.parent_process() is not None
    return is_child and multiprocessing.get_start_method() == "fork" and "jax" in sys.modules


def _in_worker(
    function: Callable[[Any, Any], Any], token: str, parcel: tuple, task: Any, cache: str | None
) -> _Reply:
    lacks_jax = _inherited_jax(os.getpid())
    if not lacks_jax:
        use_cache(cache)
    if parcel and parcel[0] is not None:
        _held.setdefault(token, parcel)
        for old in list(_held)[:-_MOST_HELD]:
            _held.pop(old, None)
    parcel = _held.get(token, parcel)
    if not parcel:
        return _Reply(None, lacks_shared=True)
    return _Reply(function(parcel[0], task), lacks_jax=lacks_jax)


def _reply_of(future: futures.Future) -> _Reply:
    try:
        return future.result()
    except Exception as error:
        is_lost = isinstance(error, futures.BrokenExecutor | futures.CancelledError)
        if is_lost or type(error).__module__.startswith("distributed"):
            raise WorkerError(f"the executor lost a task: {error or type(error)}") from error
        if isinstance(error, pickle.PicklingError) or "pickle" in str(error):
            raise InputError(f"a task cannot be sent to the workers: {error}") from error
        raise


def _warn_of_fork() -> None:
    warnings.warn(
        "JAX cannot run in workers forked after it was imported, so they use NumPy; to compile "
        "there, give the executor mp_context=multiprocessing.get_context('spawn')",
        JadcopWarning,
        stacklevel=2,
    )
