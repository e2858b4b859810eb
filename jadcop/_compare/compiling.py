"""The time that JAX spends on compiling, as JAX reports it. Importing this module imports JAX."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import jax

from einsum_plans._backend import caching, forget_compiled


class Compiling:
    """Listens for tracing, lowering and compilation."""

    def __init__(self) -> None:
        self._spans: list[tuple[float, float]] = []

    def __call__(self, event: str, start_time: float, end_time: float, **kwargs: object) -> None:
        if event.startswith("/jax/core/compile/"):
            self._spans.append((start_time, end_time))

    @property
    def seconds(self) -> float:
        """The length of the spans' union, because one trace runs inside another."""
        total, reached = 0.0, -math.inf
        for start, end in sorted(self._spans):
            total += max(end - max(start, reached), 0)
            reached = max(reached, end)
        return total


@contextlib.contextmanager
def cold_start() -> Iterator[Compiling]:
    """Forget every compiled kernel, or later rows would get those of earlier rows for free."""
    # Starting the back end happens once in a process, and is no row's cost.
    jax.devices()
    forget_compiled()
    compiling = Compiling()
    jax.monitoring.register_event_time_span_listener(compiling)
    try:
        with caching(False):
            yield compiling
    finally:
        jax.monitoring.unregister_event_time_span_listener(compiling)
