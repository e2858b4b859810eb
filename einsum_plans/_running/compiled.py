"""Compiled kernels and loops, as the host calls them. Importing this module imports JAX."""

from __future__ import annotations

import contextlib
import math
import weakref
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import jax
import numpy as np

from einsum_plans._kernels import xla_kernel
from einsum_plans._plans.layout import Layout
from einsum_plans._plans.program import Program
from einsum_plans._running.interpreter import State, Values
from einsum_plans._running.traced import Tracer
from einsum_plans._tables.numbers import Numbers

_loops: weakref.WeakKeyDictionary[Program, dict[Any, Any]] = weakref.WeakKeyDictionary()


@contextlib.contextmanager
def exactly_on(device: Any = None) -> Iterator[None]:
    """64-bit types and a device, for this thread and this block only."""
    placed = contextlib.nullcontext() if device is None else jax.default_device(device)
    with jax.enable_x64(True), placed:
        yield


@lru_cache(maxsize=1024)
def compiled_kernel(layout: Layout, numbers: Numbers, reuse: bool, device: Any = None) -> Any:
    """A kernel of flat operands. With `reuse`, a first argument gives its buffer to the result."""
    members = sorted(member for term in layout.terms for member in term.members)
    entries = [math.prod(shape) for _, shape in members]
    if reuse:
        entries.insert(0, math.prod(layout.tile) // layout.borrowed)

    def kernel(*arrays: jax.Array) -> jax.Array:
        return xla_kernel.join_min(layout, numbers, arrays[reuse:])

    # Compiled ahead of time, so that it runs at once even while a caller's jit is tracing.
    with exactly_on(device):
        jitted = jax.jit(kernel, donate_argnums=(0,) if reuse else (), keep_unused=True)
        return jitted.lower(*[jax.ShapeDtypeStruct((n,), numbers.dtype) for n in entries]).compile()


def run_kernel(
    layout: Layout, numbers: Numbers, operands: Sequence[Any], spare: Any = None, device: Any = None
) -> jax.Array:
    kernel = compiled_kernel(layout, numbers, spare is not None, device)
    arrays = [_flat(operand) for operand in operands]
    with exactly_on(device):
        return kernel(*(arrays if spare is None else [spare, *arrays])).block_until_ready()


class DeviceLoop:
    """One loop of a step, and all inside it, compiled once and run a span of turns at a time."""

    def __init__(
        self,
        program: Program,
        numbers: Numbers,
        loop: tuple[int, int],
        tables: dict[int, Any],
        values: Values,
        device: Any,
    ):
        table, depth = loop
        step, levels = program.network.step(table), program.levels[table]
        inner = {made for level in levels[depth:] for _, made, _ in level.body}
        wanted = {*step.inputs, *(read for made in inner for read in program.reads[made])}
        self._reads = sorted(wanted - inner)
        outer = [label for _, label in program.network.enclosing[table]]
        self._labels = outer + [label for level in levels[:depth] for label in level.labels]
        self._arrays = [_flat(tables[read]) for read in self._reads]
        index_type = f"int{8 * program.winner_itemsize(table)}"
        self._index = np.array([values[label] for label in self._labels], index_type)
        self._program, self._numbers, self._loop, self._device = program, numbers, loop, device

    def run(self, first: int, stop: int, state: State) -> State:
        arguments = (state, np.array([first, stop], np.int32), self._index, self._arrays)
        known = _loops.setdefault(self._program, {})
        key = (self._loop, self._numbers, self._device)
        with exactly_on(self._device):
            if key not in known:
                function = _loop_function(
                    weakref.ref(self._program), self._numbers, self._loop, self._reads, self._labels
                )
                known[key] = jax.jit(function, donate_argnums=0).lower(*arguments).compile()
            return jax.block_until_ready(known[key](*arguments))


def _loop_function(
    program: Any, numbers: Numbers, loop: tuple[int, int], reads: list[int], labels: list[Any]
) -> Any:
    """`program` is a weak reference, so that the cache of loops does not keep it alive."""

    def function(state: State, span: Any, index: Any, arrays: list[jax.Array]) -> State:
        tracer = Tracer(program(), numbers, dict(zip(reads, arrays, strict=True)))
        return tracer.loop(*loop, dict(zip(labels, index, strict=True)), state, (span[0], span[1]))

    return function


def _flat(array: Any) -> Any:
    # Reshaping a JAX array outside a kernel would compile and copy; a NumPy view does neither.
    return array if array.ndim == 1 else np.asarray(array).reshape(-1)
