"""A cache folder that the user names, which JAX's own cache uses too. It must be private."""

from __future__ import annotations

import contextlib
import os
import stat
from pathlib import Path

from einsum_plans._errors import PlanError
from einsum_plans._jax_internals import is_damaged, reset_cache

_LEAST_TIME = "jax_persistent_cache_min_compile_time_secs"
_active: Path | None = None


def use_cache(folder: str | os.PathLike | None) -> None:
    """Keep compiled programs in `folder` from now on; JAX has one cache for the whole process."""
    global _active
    if folder is None:
        return
    path = private_folder(folder)
    if path == _active:
        return
    import jax

    jax.config.update("jax_compilation_cache_dir", str(path))
    # By default JAX keeps only what took a second to compile, which no single kernel does.
    if jax.config.values[_LEAST_TIME] == 1 and _LEAST_TIME.upper() not in os.environ:
        jax.config.update(_LEAST_TIME, 0)
    _drop_damaged(path)
    reset_cache()
    _active = path


def active_cache() -> str | None:
    return None if _active is None else str(_active)


def _drop_damaged(folder: Path) -> None:
    """JAX never replaces an entry that a killed run left half written. Each is checked once."""
    stamp = folder / "checked"
    with contextlib.suppress(OSError):
        since = stamp.stat().st_mtime if stamp.exists() else 0
        stamp.touch()
        for entry in folder.glob("*-cache"):
            if entry.stat().st_mtime >= since and is_damaged(entry.read_bytes()):
                entry.unlink(missing_ok=True)


def private_folder(folder: str | os.PathLike) -> Path:
    try:
        path = Path(os.path.realpath(os.path.expanduser(folder)))
        for part in (*reversed(path.parents), path):
            if not part.is_dir():
                part.mkdir(mode=0o700, exist_ok=True)
            _check_private(part, path)
    except (OSError, ValueError) as error:
        if isinstance(error, PlanError):
            raise
        reason = getattr(error, "strerror", error)
        raise PlanError(f"{folder}: cannot be the cache folder: {reason}") from None
    return path


def _check_private(part: Path, cache: Path) -> None:
    """Whoever can write to a folder above the cache can swap it, unless that one is sticky."""
    if not hasattr(os, "getuid"):
        return
    status = part.stat()
    if part == cache:
        is_open = status.st_uid != os.getuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    else:
        is_open = status.st_mode & stat.S_IWOTH and not status.st_mode & stat.S_ISVTX
    if is_open:
        raise PlanError(
            f"others can write to {part}, and could run code through the cache; "
            "choose a folder of your own, with mode 700"
        )
