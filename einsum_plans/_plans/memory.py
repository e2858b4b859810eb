"""The bytes that a program holds as it runs, and the bytes that there are to spare."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import math
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from einsum_plans._kernels import numpy_kernel
from einsum_plans._plans.layout import lay_out
from einsum_plans._plans.program import Instruction, Program

_SAFE_SHARE = 0.6
# What XLA's compiler and its kernels take, in a plan with enough cells to need them.
_COMPILER_BYTES = 40 << 20
_COMPILED_CELLS = 10**9
# A kernel this large is refused anyway, and laying out its thousands of axes takes minutes.
_NEVER_COMPILED = 10**18
# Where the system does not say what is free, assume a small laptop.
_FALLBACK = 4 << 30
_UNLIMITED = 1 << 60
_CGROUP = Path("/sys/fs/cgroup")


@functools.lru_cache(maxsize=1)
def peak_bytes(program: Program, itemsize: int) -> int:
    """The most bytes held at once, with the backtrace if the answer is one number."""
    plan = program.forward if program.network.output else program.backtrace
    tables = max(live_bytes(program, plan, itemsize))
    # Capped, so that a limit too small for the compiler can still be met by the tables.
    return tables + (min(tables, _COMPILER_BYTES) if program.network.cells > _COMPILED_CELLS else 0)


def live_bytes(program: Program, plan: Sequence[Instruction], itemsize: int) -> list[int]:
    """The bytes held during each instruction: tables given and made, and scratch space."""
    network = program.network
    stored = [network.entries(axes) * itemsize for axes in network.axes]
    winners = {t: stored[t] // itemsize * program.winner_itemsize(t) for t in program.levels}
    during: dict[int, int] = {}

    def walk(plan: Sequence[Instruction], held: int) -> tuple[list[int], int]:
        peaks = []
        waiting: dict[int, int] = {}
        for action, table, frees in plan:
            if action == "compute":
                peaks.append(held + during[table])
                waiting[table] = winners.get(table, 0)
                held += stored[table] + waiting[table]
            elif action == "winner":
                peaks.append(held)
                held -= waiting.pop(table)
            else:
                peaks.append(
                    held + 2 * network.entries(program.kernels[table].eliminated) * itemsize
                )
            for freed in frees:
                held -= stored[freed]
        return peaks, held

    for table in network.made:
        part = math.prod(program.kernels[table].signature.result)
        during[table] = (part + _scratch(program, table, itemsize)) * itemsize
        if table in program.levels:
            held, peaks = stored[table] + winners[table], []
            for level in program.levels[table]:
                inner, held = walk(level.body, held)
                peaks += inner
            # The running minimum compares each part with the best so far, a byte an entry.
            during[table] = max([held + during[table] + part, *peaks])
    return walk(plan, sum(stored[: len(network.scopes)]))[0]


def _scratch(program: Program, table: int, itemsize: int) -> int:
    """Entries that one kernel stores besides its result, in NumPy or XLA, whichever is more."""
    signature, tables, bound, _ = program.kernels[table]
    entries = numpy_kernel.scratch(signature.cells, itemsize)
    if entries < signature.cells < _NEVER_COMPILED:
        entries = max(entries, lay_out(signature).scratch)
    for axes, read in zip(signature.operands, tables, strict=True):
        if bound and not bound.isdisjoint(program.network.axes[read]):
            entries += math.prod(signature.sizes[axis] for axis in axes)
    return entries


def release_freed_memory() -> None:
    """glibc keeps freed blocks of up to 32 MB for each thread, which can triple a small peak."""
    if (trim := _malloc_trim()) is not None:
        trim(0)


@functools.cache
def _malloc_trim() -> Any:
    return getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def default_limit(device: Any = None) -> int:
    """A safe share of what the device has free; on a CPU, the machine or its container."""
    stats = device.memory_stats() if device is not None and device.platform != "cpu" else None
    if stats and "bytes_limit" in stats:
        return int(_SAFE_SHARE * (stats["bytes_limit"] - stats.get("bytes_in_use", 0)))
    return int(_SAFE_SHARE * min([_free_on_machine(), *_free_in_container(_CGROUP)]))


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
