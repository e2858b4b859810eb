"""Every use of JAX that its stable interface does not promise, each with a fallback.

Without the marks and options here, programs give the same results more slowly. Nothing in this
file imports JAX until it is called.
"""

from __future__ import annotations

import contextlib
import importlib
import pickle
import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import jax

# `repeat_as_kernel` says why loops stay as they are. Trees of reductions only slow the compiler.
_CPU_OPTIONS = {"xla_disable_hlo_passes": "simplify-while-loops,tree_reduction_rewriter"}
# The older emitters take half as long to compile.
_QUICK_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False}
_SERIALISING = "jax.experimental.serialize_executable"
_COMPILER_SETTINGS = (
    "jax_disable_most_optimizations",
    "jax_exec_time_optimization_effort",
    "jax_memory_fitting_effort",
    "jax_optimization_level",
    "jax_memory_fitting_level",
)


def _found(module: str, name: str) -> Callable[..., Any] | None:
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError):
        return None


def not_inlined() -> contextlib.AbstractContextManager[object]:
    """XLA may not inline the calls that are traced in this block."""
    mark = _found("jax.experimental.xla_metadata", "set_xla_metadata")
    return mark(inlineable="false") if mark else contextlib.nullcontext()


def marked(result: jax.Array, **marks: str) -> jax.Array:
    """With attributes for XLA on the one operation that made it."""
    mark = _found("jax.experimental.xla_metadata", "set_xla_metadata")
    return mark(result, **marks) if mark else result


def compiled_for_cpu(lowered: jax.stages.Lowered, is_hurried: bool) -> jax.stages.Compiled:
    """With the options that this XLA knows."""
    import jax

    for options in (_CPU_OPTIONS | _QUICK_TO_COMPILE, _CPU_OPTIONS)[not is_hurried :]:
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(dict(options))
    return lowered.compile()


def freshly_compiled(
    compile_program: Callable[[], jax.stages.Compiled],
) -> tuple[jax.stages.Compiled, bool]:
    """The program, and whether it surely did not come from JAX's own cache.

    One that did loses its machine code if it is serialised again, and then fails only when it runs.
    """
    import jax

    if not jax.config.values.get("jax_compilation_cache_dir", True):
        return compile_program(), True
    events, thread = set[str](), threading.get_ident()

    def listen(event: str, **_: object) -> None:
        if threading.get_ident() == thread:
            events.add(event.rpartition("/")[2])

    jax.monitoring.register_event_listener(listen)
    try:
        compiled = compile_program()
    finally:
        jax.monitoring.unregister_event_listener(listen)
    return compiled, "cache_misses" in events and "cache_hits" not in events


def serialised(compiled: jax.stages.Compiled, device: jax.Device) -> bytes | None:
    """None where this JAX cannot do that."""
    serialize = _found(_SERIALISING, "serialize")
    try:
        return pickle.dumps((_circumstances(device), serialize(compiled))) if serialize else None
    # Which error it is depends on the back end.
    except Exception:
        return None


def deserialised(data: bytes, device: jax.Device) -> jax.stages.Compiled | None:
    """None if it was made for another card, driver or setting. This runs code, so trust `data`."""
    load = _found(_SERIALISING, "deserialize_and_load")
    try:
        circumstances, parts = pickle.loads(data)
        if load is None or circumstances != _circumstances(device):
            return None
        return load(*parts, backend=device.client, execution_devices=[device])
    except Exception:
        return None


def _circumstances(device: jax.Device) -> tuple[object, ...]:
    """What changes a program, and is known only once JAX has started."""
    import jax

    settings = [jax.config.values.get(name) for name in _COMPILER_SETTINGS]
    return device.device_kind, device.client.platform_version, *map(str, settings)


def vmapped_members(array: Any) -> int:
    """How many arrays this one stands for under vmap; one if that is unknown or symbolic."""
    whole = array
    while getattr(whole, "batch_dim", None) is not None and hasattr(whole, "val"):
        whole = whole.val
    return whole.size // array.size if isinstance(whole.size, int) else 1


def is_imported() -> bool:
    """Whether JAX is ready for use. Another thread may be halfway through importing it."""
    return hasattr(sys.modules.get("jax"), "default_device")


def has_started() -> bool:
    """Whether asking for JAX's devices is free. Where that cannot be told, it is taken to be."""
    bridge = sys.modules.get("jax._src.xla_bridge")
    return is_imported() and bool(getattr(bridge, "_backends", True))


def reset_cache() -> None:
    """Make JAX look at its cache's folder again. Otherwise only the first one counts."""
    if reset := _found("jax.experimental.compilation_cache.compilation_cache", "reset_cache"):
        reset()


def is_damaged(entry: bytes) -> bool:
    """Whether a file of the compilation cache is known to be incomplete."""
    decompress = _found("jax._src.compilation_cache", "decompress_executable")
    try:
        return decompress is not None and not decompress(entry)
    # Which error it is depends on the compressor that JAX found.
    except Exception:
        return True
