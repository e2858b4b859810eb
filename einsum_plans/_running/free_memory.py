"""The bytes that there are to spare, on a device, a machine or in a container."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._running.devices import Device

# Where the system does not say what is free, assume a small laptop.
_FALLBACK = 4 << 30
_UNLIMITED = 1 << 60
_CGROUP = Path("/sys/fs/cgroup")


def release_freed_memory() -> None:
    """glibc keeps freed blocks of up to 32 MB for each thread, which can triple a small peak."""
    if (trim := _malloc_trim()) is not None:
        trim(0)


@functools.cache
def _malloc_trim() -> Callable[[int], int] | None:
    return getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def default_limit(device: Device | None = None, may_compile: bool = True) -> int:
    """A safe share of what is free: on the machine, in its container, and on the device."""
    free = [_free_on_machine(), *_free_in_container(_CGROUP), free_addresses(may_compile)]
    stats = device.memory_stats() if device is not None and device.platform != "cpu" else None
    if stats and "bytes_limit" in stats:
        free.append(stats["bytes_limit"] - stats.get("bytes_in_use", 0))
    return max(int(LIMITS.memory_share * min(free)), LIMITS.least_memory)


def free_addresses(may_compile: bool) -> int:
    """What `ulimit -v` leaves. JAX reserves far more addresses than it uses, and aborts without."""
    with contextlib.suppress(ImportError, OSError, AttributeError, ValueError):
        import resource

        if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            pages = int(Path("/proc/self/statm").read_text().split()[0])
            for_jax = LIMITS.jax_core_addresses * (os.cpu_count() or 1)
            for_jax += 0 if "jax" in sys.modules else LIMITS.jax_addresses
            return most - pages * resource.getpagesize() - for_jax * may_compile
    return _UNLIMITED


def _free_on_machine() -> int:
    with contextlib.suppress(OSError, KeyError):
        return 1024 * _counters(Path("/proc/meminfo"))["MemAvailable:"]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    return _FALLBACK


def _free_in_container(root: Path) -> Iterator[int]:
    """What each control group above this process has left."""
    for limit, usage in _limit_files(root):
        # "max", which means no limit, fails to parse and is skipped like a missing file.
        with contextlib.suppress(OSError, ValueError):
            if (most := int(limit.read_text())) < _UNLIMITED:
                yield max(most - max(_held(usage), 0), 0)


def _held(usage: Path) -> int:
    """What a group uses, less the cached files that the kernel would give up."""
    used, stat = 0, {}
    with contextlib.suppress(OSError, ValueError):
        used = int(usage.read_text())
        stat = _counters(usage.with_name("memory.stat"))
    # Version 1 counts the groups below only under these longer names.
    return used - sum(
        stat.get(f"total_{x}", stat.get(x, 0)) for x in ("inactive_file", "active_file")
    )


@functools.cache
def _limit_files(root: Path) -> list[tuple[Path, Path]]:
    """The files with each group's limit and usage, under version 2 or 1."""
    groups = {Path()}
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers in ("", "memory"):
                groups.update([Path(path.lstrip("/")), *Path(path.lstrip("/")).parents])
    return [
        (folder / limit, folder / usage)
        for group in groups
        for folder, limit, usage in (
            (root / group, "memory.max", "memory.current"),
            (root / group, "memory.high", "memory.current"),
            (root / "memory" / group, "memory.limit_in_bytes", "memory.usage_in_bytes"),
        )
        if os.path.exists(folder / limit)
    ]


def _counters(path: Path) -> dict[str, int]:
    return {words[0]: int(words[1]) for words in map(str.split, path.read_text().splitlines())}
