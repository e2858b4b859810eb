"""Whole loops of a search, compiled ahead of time for one device. Importing this imports JAX."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from typing import TypeVar, cast

import jax
import numpy as np

from einsum_plans._jax_internals import compiled_for_cpu
from einsum_plans._kernels.xla_arrays import arrays_for
from einsum_plans._running.compiled import exactly_on
from einsum_plans._running.devices import Device
from einsum_plans._running.programs import kept
from einsum_plans._running.readiness import Jitted, filled, loaded
from einsum_plans._tables.numbers import Array

Tree = TypeVar("Tree")

_MOST_LOADED = 48
_listing = threading.Lock()


def traced(program: Jitted, device: Device) -> jax.stages.Traced:
    # JAX has renamed this sharding's constructor, but an array has one in every release.
    placed = put(cast(Array, np.zeros((), np.int8)), device).sharding
    shapes = filled(
        program.shapes,
        lambda array: jax.ShapeDtypeStruct(array.shape, array.dtype, sharding=placed),
    )
    jitted = jax.jit(
        functools.partial(program.function, arrays_for(program.platform), *program.static),
        donate_argnums=1,
        keep_unused=True,
    )
    with (
        exactly_on(device),
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
    ):
        return jitted.trace(*shapes)


def compile_for(device: Device, program: Jitted) -> Callable[..., Array]:
    """From this process's programs, or else from the store, or else compiled."""
    key, compile_program = (program, device.id), functools.partial(_compiled, device, program)
    if (compiled := loaded.get(key)) is None:
        with exactly_on(device):
            is_kept = program.may_be_kept
            compiled = (
                kept(program.name(device), device, compile_program)
                if is_kept
                else compile_program()
            )
    with _listing:
        loaded.pop(key, None)
        loaded[key] = compiled
        if len(loaded) > _MOST_LOADED:
            del loaded[next(iter(loaded))]

    def call(*arguments: object) -> Array:
        with exactly_on():
            return compiled(*arguments)

    return call


def _compiled(device: Device, jitted: Jitted) -> jax.stages.Compiled:
    with exactly_on(device):
        lowered = traced(jitted, device).lower()
        if device.platform != "cpu":
            return lowered.compile()
        return compiled_for_cpu(lowered, jitted.is_hurried)


def put(arrays: Tree, device: Device) -> Tree:
    leaves, tree = jax.tree.flatten(arrays)
    # What is there already is left alone, which is far quicker than asking JAX to put it there.
    away = [at for at, a in enumerate(leaves) if not isinstance(a, jax.Array) or a.device != device]
    with exactly_on():
        for at, placed in zip(
            away, jax.device_put([leaves[at] for at in away], device), strict=True
        ):
            leaves[at] = placed
    return jax.tree.unflatten(tree, leaves)


def get(arrays: Tree) -> Tree:
    """Copies on the host. A view would keep its buffer from being reused by the next call."""
    with jax.transfer_guard("allow"):
        return jax.tree.map(np.array, jax.block_until_ready(arrays))
