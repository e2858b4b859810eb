"""Work beside the calling thread. XLA releases the interpreter's lock as it compiles and runs."""

from __future__ import annotations

import contextvars
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


def in_background(function: Callable[..., Result], *arguments: object) -> Future[Result]:
    """The interpreter waits for it at exit, since XLA crashes if it is torn down while at work."""
    threads = ThreadPoolExecutor(1, "einsum_plans")
    future = threads.submit(contextvars.copy_context().run, function, *arguments)
    threads.shutdown(wait=False)
    return future
