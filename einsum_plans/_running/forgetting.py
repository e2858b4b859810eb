"""Forgetting what has been compiled, so that a measurement starts cold."""

from __future__ import annotations


def forget_compiled() -> None:
    import jax

    from einsum_plans._running import compiled, jitted

    for cached in (compiled.compiled_kernel, jitted.compile_for):
        cached.cache_clear()
    jax.clear_caches()
