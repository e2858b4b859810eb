"""The folder in which compiled programs are kept between runs. Nothing here imports JAX.

An entry's name is a hash of what the program is, and of all else that could change it: our source,
JAX's version, the processor and the flags. So a solve can ask whether a program is ready without
starting JAX. An entry holds code and array shapes, and never a cost or a name.

Nothing that goes wrong here is an error. An entry that cannot be read or written is just compiled.
"""

from __future__ import annotations

import contextlib
import functools
import importlib.util
import os
import platform
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

from einsum_plans._errors import PlanError, warn
from einsum_plans._running.cache import active_cache, private_folder, use_cache

_MOST_BYTES = 512 << 20
# A file takes at least a block of the disk, so empty ones count too.
_BLOCK_BYTES = 4096
# Listing the folder takes longer than writing an entry, so it is trimmed only so often.
_TRIMMED_AFTER_BYTES = _MOST_BYTES // 64
_PROGRAM, _WANTED, _UNFINISHED = ".program", ".wanted", ".unfinished"
_DIGEST_BYTES = 32

is_off: ContextVar[bool] = ContextVar("is_off", default=False)
_untrimmed_bytes: float = float("inf")
# The programs that a solve of this process has missed.
_wanted: set[str] = set()


@contextlib.contextmanager
def caching(option: str | os.PathLike | bool | None) -> Iterator[None]:
    """The option `cache`. False holds for this block and its threads, and a folder from now on."""
    if not isinstance(option, bool):
        use_cache(option)
    token = is_off.set(option is False or is_off.get())
    try:
        yield
    finally:
        is_off.reset(token)


def name_of(description: str) -> str:
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_")))
    return _digest(f"{_installation()} {flags} {description}".encode()).hex()


def has(name: str) -> bool:
    return _exists(name + _PROGRAM)


def read(name: str) -> bytes | None:
    """None if there is no such entry, or if it is damaged."""
    if not has(name) or (folder := _folder(is_made=True)) is None:
        return None
    path = folder / (name + _PROGRAM)
    try:
        data = path.read_bytes()
    except OSError:
        return None
    is_whole = _digest(data[_DIGEST_BYTES:]) == data[:_DIGEST_BYTES]
    with contextlib.suppress(OSError):
        if is_whole:
            # The time of the last use decides what is dropped first.
            os.utime(path)
        else:
            path.unlink()
    return data[_DIGEST_BYTES:] if is_whole else None


def write(name: str, data: bytes) -> None:
    _write(name + _PROGRAM, _digest(data) + data)


def may_write() -> bool:
    return _folder(is_made=True) is not None


def want(name: str) -> None:
    """Leave word for later solves that this one would have gained from a program."""
    _wanted.add(name)
    _write(name + _WANTED, b"")


def is_wanted(name: str) -> bool:
    return name in _wanted or _exists(name + _WANTED)


def has_wanted_any() -> bool:
    """Whether a solve of this very process has missed a program."""
    return bool(_wanted)


def forget_wanted() -> None:
    _wanted.clear()


def _exists(file: str) -> bool:
    return (folder := _folder(is_made=False)) is not None and os.path.isfile(folder / file)


def _write(file: str, data: bytes) -> None:
    """In one step, so that a reader in another process sees all of it or nothing."""
    global _untrimmed_bytes
    if (folder := _folder(is_made=True)) is None:
        return
    unfinished = folder / (os.urandom(16).hex() + _UNFINISHED)
    try:
        unfinished.write_bytes(data)
        os.replace(unfinished, folder / file)
    except OSError:
        with contextlib.suppress(OSError):
            unfinished.unlink()
    _untrimmed_bytes += len(data) + _BLOCK_BYTES
    if _untrimmed_bytes > _TRIMMED_AFTER_BYTES:
        _untrimmed_bytes = 0
        _trim(folder)


def _trim(folder: Path) -> None:
    """Drop the least recently used entries. Any other file in the folder is left alone."""
    entries = []
    with contextlib.suppress(OSError):
        for entry in os.scandir(folder):
            if entry.name.endswith((_PROGRAM, _WANTED, _UNFINISHED)):
                with contextlib.suppress(OSError):
                    entries.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
    kept = 0
    for _, size, path in sorted(entries, reverse=True):
        kept += max(size, _BLOCK_BYTES)
        if kept > _MOST_BYTES:
            with contextlib.suppress(OSError):
                os.unlink(path)


def _folder(is_made: bool) -> Path | None:
    """None if the cache is off. One that `is_made` exists, and only this user can write to it."""
    named = active_cache() or os.environ.get("JADCOP_CACHE") or _platform_folder()
    if is_off.get() or named is None or named.lower() == "off":
        return None
    folder = Path(os.path.expanduser(named))
    if not is_made:
        return folder
    try:
        return private_folder(folder)
    except PlanError as error:
        # A home that cannot be written is common, as in containers, and is no reason to complain.
        if os.access(folder, os.W_OK):
            _warn_once(f"compiled programs are not kept: {error}")
        return None


@functools.cache
def _warn_once(message: str) -> None:
    warn(message)


def _platform_folder() -> str | None:
    if sys.platform == "win32":
        base = os.environ.get("LOCALAPPDATA", "")
    elif sys.platform == "darwin":
        base = os.path.expanduser("~/Library/Caches")
    else:
        base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(base, "jadcop") if os.path.isabs(base) else None


@functools.cache
def _installation() -> str:
    """Our source, the versions of Python, JAX and jaxlib, and the features of the processor."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    for package in ("jax", "jaxlib"):
        if (spec := importlib.util.find_spec(package)) and spec.origin:
            files.append(Path(spec.origin).with_name("version.py"))
    parts = [sys.version.encode(), platform.machine().encode(), _processor().encode()]
    for file in files:
        with contextlib.suppress(OSError):
            parts.append(file.read_bytes())
    return _digest(b"\0".join(parts)).hex()


def _processor() -> str:
    """A cluster's machines may share a home, and a program may use any instruction of its own."""
    try:
        with open("/proc/cpuinfo") as lines:
            return next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        return f"{platform.node()} {platform.processor()}"


def _digest(data: bytes) -> bytes:
    # Importing it takes a few milliseconds, which a quick solve never needs.
    import hashlib

    return hashlib.sha256(data).digest()
