"""Compiled kernels and loops, as the host calls them. Importing this module imports JAX.

Tables go in and come out flat, because reshaping one outside a kernel would compile and copy.
"""

from __future__ import annotations

import contextlib
import functools
import math
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from einsum_plans._kernels import xla_kernel
from einsum_plans._plans.layout import Layout, Shape
from einsum_plans._plans.program import Program
from einsum_plans._running import store
from einsum_plans._running.cache import active_cache
from einsum_plans._running.devices import Device, device_in_use
from einsum_plans._running.interpreter import State, Values, Window
from einsum_plans._running.programs import kept
from einsum_plans._running.traced import Tracer, absorbed
from einsum_plans._tables.network import Label
from einsum_plans._tables.numbers import Array, Numbers

_loops: weakref.WeakKeyDictionary[Program, dict[tuple, jax.stages.Compiled]]
_loops = weakref.WeakKeyDictionary()


@contextlib.contextmanager
def exactly_on(device: Device | None = None) -> Iterator[None]:
    """64-bit types and a device, for this thread and this block only.

    The caller's settings for debugging and sharding their own programs do not apply to ours.
    """
    placed = contextlib.nullcontext() if device is None else jax.default_device(device)
    has_mesh = not jax.sharding.get_abstract_mesh().empty
    with (
        jax.enable_x64(True),
        jax.transfer_guard("allow"),
        jax.disable_jit(False),
        _without_mesh() if has_mesh else contextlib.nullcontext(),
        placed,
    ):
        yield


@contextlib.contextmanager
def _without_mesh() -> Iterator[None]:
    # JAX refuses to change the mesh while it traces.
    with jax.ensure_compile_time_eval():
        unset = jax.set_mesh(None)
    with unset:
        yield


@lru_cache(maxsize=1024)
def compiled_kernel(
    layout: Layout, numbers: Numbers, reuse: bool, device: Device | None = None
) -> jax.stages.Compiled:
    """With `reuse`, a first argument gives its buffer to the result."""
    members = sorted(member for term in layout.terms for member in term.members)
    entries = [math.prod(shape) for _, shape in members]
    if reuse:
        entries.insert(0, math.prod(layout.tile) // layout.borrowed)

    def kernel(*arrays: jax.Array) -> jax.Array:
        return xla_kernel.join_min(layout, numbers, arrays[reuse:])

    def compile_kernel() -> jax.stages.Compiled:
        jitted = jax.jit(kernel, donate_argnums=(0,) if reuse else (), keep_unused=True)
        return jitted.lower(*[jax.ShapeDtypeStruct((n,), numbers.dtype) for n in entries]).compile()

    # Compiled ahead of time, so that it runs at once even while a caller's jit is tracing.
    with exactly_on(device):
        if active_cache() is not None:
            # JAX's own cache keeps it.
            return compile_kernel()
        device = device_in_use(device)
        name = store.name_of(f"kernel {layout} {numbers} {reuse} {device.platform} {device.id}")
        return kept(name, device, compile_kernel)


def run_kernel(
    layout: Layout,
    numbers: Numbers,
    operands: Sequence[Array],
    spare: jax.Array | None = None,
    device: Device | None = None,
) -> jax.Array:
    kernel = compiled_kernel(layout, numbers, spare is not None, device)
    arrays = [_flat(operand) for operand in operands]
    with exactly_on(device):
        return kernel(*(arrays if spare is None else [spare, *arrays])).block_until_ready()


def read_window(table: Array, window: Window, device: Device | None) -> jax.Array:
    with exactly_on(device), jax.ensure_compile_time_eval():
        return _window(window.shape, window.extent, table, np.array(window.corner, np.uint32))


def least_place(
    tables: Sequence[Array],
    windows: Sequence[Window],
    spread: Sequence[Shape],
    numbers: Numbers,
    device: Device | None,
) -> int:
    """Where the sum of some tables' windows is least, if each is broadcast from its `spread`."""
    shapes = tuple((w.shape, w.extent, own) for w, own in zip(windows, spread, strict=True))
    corners = [np.array(window.corner, np.uint32) for window in windows]
    with exactly_on(device), jax.ensure_compile_time_eval():
        return int(_least_place(shapes, numbers, list(map(_flat, tables)), corners))


def absorb(
    state: State,
    part: jax.Array,
    number: int,
    window: Window,
    numbers: Numbers,
    device: Device | None,
) -> State:
    corner, winner = np.array(window.corner, np.uint32), np.array(number, state[1].dtype)
    with exactly_on(device), jax.ensure_compile_time_eval():
        return _absorb(window.shape, window.extent, numbers, state, part, winner, corner)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _window(shape: Shape, extent: Shape, table: jax.Array, corner: jax.Array) -> jax.Array:
    return lax.dynamic_slice(table.reshape(shape), list(corner), extent).reshape(-1)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _least_place(
    shapes: tuple[tuple[Shape, Shape, Shape], ...],
    numbers: Numbers,
    tables: list[jax.Array],
    corners: list[jax.Array],
) -> jax.Array:
    parts = [
        _window(shape, extent, table, corner).reshape(spread)
        for (shape, extent, spread), table, corner in zip(shapes, tables, corners, strict=True)
    ]
    return jnp.argmin(xla_kernel.add(parts, numbers))


@functools.partial(jax.jit, static_argnums=(0, 1, 2), donate_argnums=3)
def _absorb(
    shape: Shape,
    extent: Shape,
    numbers: Numbers,
    state: State,
    part: jax.Array,
    number: jax.Array,
    corner: jax.Array,
) -> State:
    shaped = (state[0].reshape(shape), state[1].reshape(shape))
    best, winner = absorbed(shaped, part.reshape(extent), number, list(corner), numbers)
    return best.reshape(-1), winner.reshape(-1)


class DeviceLoop:
    """One loop of a step, and all inside it, compiled once and run a span of turns at a time."""

    def __init__(
        self,
        program: Program,
        numbers: Numbers,
        loop: tuple[int, int],
        tables: dict[int, Array],
        values: Values,
        device: Device | None,
    ):
        table, depth = loop
        step, levels = program.network.step(table), program.levels[table]
        inner = {made for level in levels[depth:] for _, made, _ in level.body}
        wanted = {*step.inputs, *(read for made in inner for read in program.reads[made])}
        self._reads = sorted(wanted - inner)
        outer = [label for _, label in program.network.enclosing[table]]
        self._labels = outer + [label for level in levels[:depth] for label in level.labels]
        with exactly_on(device), jax.ensure_compile_time_eval():
            self._arrays = jax.device_put([_flat(tables[read]) for read in self._reads])
        index_type = f"int{8 * program.winner_itemsize(table)}"
        self._index = np.array([values[label] for label in self._labels], index_type)
        self._program, self._numbers, self._loop, self._device = program, numbers, loop, device

    def run(self, first: int, stop: int, state: State) -> State:
        arguments = (state, np.array([first, stop], np.int32), self._index, self._arrays)
        known = _loops.setdefault(self._program, {})
        key = (self._loop, self._numbers, self._device)
        with exactly_on(self._device):
            if key not in known:
                function = self._function(
                    weakref.ref(self._program), *key, self._reads, self._labels
                )
                known[key] = jax.jit(function, donate_argnums=0).lower(*arguments).compile()
            return jax.block_until_ready(known[key](*arguments))

    @staticmethod
    def _function(
        reference: weakref.ref[Program],
        loop: tuple[int, int],
        numbers: Numbers,
        device: Device | None,
        reads: list[int],
        labels: list[Label],
    ) -> Callable[..., State]:
        """The reference is weak, so that the cache of loops does not keep its program alive."""

        def function(state: State, span: Array, index: Array, arrays: list[jax.Array]) -> State:
            program, platform = reference(), "cpu" if device is None else device.platform
            assert program is not None
            tracer = Tracer(program, numbers, dict(zip(reads, arrays, strict=True)), platform)
            shape = tracer.shape(program.network.axes[loop[0]])
            state = (state[0].reshape(shape), state[1].reshape(shape))
            values = dict(zip(labels, index, strict=True))
            best, winner = tracer.loop(*loop, values, state, (span[0], span[1]))
            return best.reshape(-1), winner.reshape(-1)

        return function


def _flat(array: Array) -> Array:
    return array if array.ndim == 1 else np.asarray(array).reshape(-1)
