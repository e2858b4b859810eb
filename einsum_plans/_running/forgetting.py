"""Forgetting what has been compiled, so that a measurement starts cold."""

from __future__ import annotations


def forget_compiled() -> None:
    import jax

    from einsum_plans._running import compiled, readiness, store

    compiled.compiled_kernel.cache_clear()
    readiness.loaded.clear()
    store.forget_wanted()
    jax.clear_caches()
