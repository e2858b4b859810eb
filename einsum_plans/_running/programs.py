"""Programs loaded from the store, or compiled and put there. Importing this imports JAX."""

from __future__ import annotations

from collections.abc import Callable

import jax

from einsum_plans._jax_internals import deserialised, freshly_compiled, serialised
from einsum_plans._running import store
from einsum_plans._running.devices import Device


def kept(
    name: str, device: Device, compile_program: Callable[[], jax.stages.Compiled]
) -> jax.stages.Compiled:
    if (data := store.read(name)) is not None and (loaded := deserialised(data, device)):
        return loaded
    compiled, is_fresh = freshly_compiled(compile_program)
    if is_fresh and store.may_write() and (data := serialised(compiled, device)) is not None:
        store.write(name, data)
    return compiled
