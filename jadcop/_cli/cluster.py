"""The flags that choose a cluster and a compilation cache."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from typing import Annotated

from einsum_plans._backend import Executor, caching
from jadcop._cli.commands import Given, flag_in
from jadcop._cli.dask import joined_cluster, local_cluster
from jadcop._errors import InputError, engine_errors
from jadcop._model.options import whole_number

_cluster = flag_in("Cluster and cache")


def cluster_flags(
    workers: Annotated[
        int | None, _cluster("N", "Start this many Dask workers on this machine.")
    ] = None,
    scheduler: Annotated[
        str | None, _cluster("ADDRESS", "Join a Dask cluster, such as tcp://host:8786.")
    ] = None,
    cache: Annotated[
        str | None, _cluster("FOLDER", "Keep compiled programs in this private folder.")
    ] = None,
    no_cache: Annotated[bool, _cluster(None, "Keep no compiled programs.", "--no-cache")] = False,
) -> Given:
    """Keywords for `executor_for`."""
    if workers is not None:
        whole_number("--workers", workers, 1)
        if scheduler is not None:
            raise InputError("--workers starts a cluster and --scheduler joins one; pass only one")
    for flag, text in (("--scheduler", scheduler), ("--cache", cache)):
        if text == "":
            raise InputError(f"{flag} cannot be empty")
    if no_cache and cache is not None:
        raise InputError("pass --cache or --no-cache, not both")
    return {"workers": workers, "scheduler": scheduler, "cache": False if no_cache else cache}


Cluster = Annotated[Given, cluster_flags]


@contextlib.contextmanager
def executor_for(
    workers: int | None,
    scheduler: str | None,
    cache: str | bool | None,
    devices: Iterable[str | None],
) -> Iterator[Executor | None]:
    """Apply `cache`, and yield the `executor` option, which is None without a cluster."""
    with contextlib.ExitStack() as stack:
        with engine_errors():
            stack.enter_context(caching(cache))
        if workers is not None:
            a_gpu_each = not any(":" in (device or "") for device in devices)
            yield stack.enter_context(local_cluster(workers, a_gpu_each=a_gpu_each))
        elif scheduler is not None:
            yield stack.enter_context(joined_cluster(scheduler))
        else:
            yield None
