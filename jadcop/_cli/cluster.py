"""The flags that choose a cluster and a compilation cache."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from typing import Annotated

from einsum_plans._backend import Executor, use_cache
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
) -> Given:
    """Keywords for `executor_for`."""
    if workers is not None:
        whole_number("--workers", workers, 1)
        if scheduler is not None:
            raise InputError("--workers starts a cluster and --scheduler joins one; pass only one")
    for flag, text in (("--scheduler", scheduler), ("--cache", cache)):
        if text == "":
            raise InputError(f"{flag} cannot be empty")
    return {"workers": workers, "scheduler": scheduler, "cache": cache}


Cluster = Annotated[Given, cluster_flags]


@contextlib.contextmanager
def executor_for(
    workers: int | None, scheduler: str | None, cache: str | None, devices: Iterable[str | None]
) -> Iterator[Executor | None]:
    """Turn the cache on, and yield the `executor` option, which is None without a cluster."""
    with engine_errors():
        use_cache(cache)
    if workers is not None:
        with local_cluster(
            workers, a_gpu_each=not any(":" in (own or "") for own in devices)
        ) as client:
            yield client
    elif scheduler is not None:
        with joined_cluster(scheduler) as client:
            yield client
    else:
        yield None
