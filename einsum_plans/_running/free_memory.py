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


def default_limit(device: Device | None = None) -> int:
    """A safe share of what the device has free; on a CPU, the machine or its container."""
    stats = device.memory_stats() if device is not None and device.platform != "cpu" else None
    if stats and "bytes_limit" in stats:
        return int(LIMITS.memory_share * (stats["bytes_limit"] - stats.get("bytes_in_use", 0)))
    return int(LIMITS.memory_share * min([_free_on_machine(), *_free_in_container(_CGROUP)]))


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
                cache = _counters(limit.with_name("memory.stat")).get("inactive_file", 0)
                yield max(most - int(usage.read_text()) + cache, 0)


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
            (root / "memory" / group, "memory.limit_in_bytes", "memory.usage_in_bytes"),
        )
        if os.path.exists(folder / limit)
    ]


def _counters(path: Path) -> dict[str, int]:
    return {words[0]: int(words[1]) for words in map(str.split, path.read_text().splitlines())}
