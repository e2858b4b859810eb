"""The bytes that there are to spare, on a device, a machine or in a container."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import gc
import mmap
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._plans.dispatch import Jit
from einsum_plans._running.control_groups import UNLIMITED, counters, free_in_groups, usable_cores
from einsum_plans._running.devices import Device

# Where the system does not say what is free, assume a small laptop.
_FALLBACK = 4 << 30
# Asking the system takes a tenth of a small solve, so its answer is kept for this long.
_FRESH_SECONDS = 0.1


def release_freed_memory() -> None:
    """glibc keeps freed blocks of up to 32 MB for each thread, which can triple a small peak."""
    if (trim := _malloc_trim()) is not None:
        trim(0)


@functools.cache
def _malloc_trim() -> Callable[[int], int] | None:
    return getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def default_limit(device: Device | None = None, jit: Jit = "auto", processes: int = 1) -> int:
    """A safe share of what is free on the machine, in its container, and on the device.

    So many `processes` share that, but `ulimit -v` holds for each alone.
    """
    free = [_free_on_host(time.monotonic() // _FRESH_SECONDS)]
    stats = device.memory_stats() if device is not None and device.platform != "cpu" else None
    if stats and "bytes_limit" in stats:
        free.append(stats["bytes_limit"] - stats.get("bytes_in_use", 0))
    addresses = _free_addresses(jit is True or (bool(jit) and has_room_for_jax()))
    each = int(LIMITS.memory_share * min(min(free) // processes, addresses))
    return max(each, LIMITS.least_memory // processes)


def resident_bytes() -> int:
    """What this process holds now; zero where the system does not say."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
    with contextlib.suppress(ImportError, OSError):
        import psutil

        return psutil.Process().memory_info().rss
    return 0


def has_room_for_jax() -> bool:
    return _free_addresses(True) >= LIMITS.jax_core_addresses


def _free_addresses(may_compile: bool) -> int:
    """What `ulimit -v` leaves. JAX reserves far more addresses than it uses, and aborts without."""
    with contextlib.suppress(ImportError, OSError, AttributeError, ValueError):
        import resource

        if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            pages = int(Path("/proc/self/statm").read_text().split()[0])
            for_jax = LIMITS.jax_core_addresses * usable_cores()
            for_jax += 0 if "jax" in sys.modules else LIMITS.jax_addresses
            return most - pages * resource.getpagesize() - for_jax * may_compile
    return UNLIMITED


@functools.lru_cache(maxsize=1)
def _free_on_host(moment: float) -> int:
    return min([_free_on_machine(), *free_in_groups()])


def _free_on_machine() -> int:
    if sys.platform == "linux":
        with contextlib.suppress(OSError, KeyError):
            return 1024 * counters(Path("/proc/meminfo"))["MemAvailable:"]
    with contextlib.suppress(ImportError, OSError):
        import psutil

        return psutil.virtual_memory().available
    return _FALLBACK


@contextlib.contextmanager
def without_collections() -> Iterator[None]:
    """For work that makes millions of objects and no cycles. Looking for some doubles its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
