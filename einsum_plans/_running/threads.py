"""Work beside the calling thread. XLA releases the interpreter's lock as it compiles and runs."""

from __future__ import annotations

import contextvars
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


class Threads:
    """They are kept from task to task, since each new one would fill another of glibc's heaps.

    The interpreter waits for them at exit, since XLA crashes if it is torn down while at work.
    """

    def __init__(self, most: int):
        self._pool = ThreadPoolExecutor(max(most, 1), "einsum_plans")

    def submit(self, function: Callable[..., Result], *arguments: object) -> Future[Result]:
        return self._pool.submit(contextvars.copy_context().run, function, *arguments)

    def close(self) -> None:
        """Each ends once its task has."""
        self._pool.shutdown(wait=False)


def in_background(function: Callable[..., Result], *arguments: object) -> Future[Result]:
    threads = Threads(1)
    future = threads.submit(function, *arguments)
    threads.close()
    return future
