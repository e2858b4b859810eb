"""A Dask client, on a new local cluster or on one that is running."""

from __future__ import annotations

import contextlib
import logging
import signal
from collections.abc import Iterator
from types import ModuleType

from einsum_plans._backend import Executor
from jadcop._errors import InputError

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10


@contextlib.contextmanager
def local_cluster(workers: int) -> Iterator[Executor]:
    """Worker processes on loopback only, since whoever reaches a scheduler can run code on it."""
    distributed = _distributed()
    cluster = distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        # A scheduler always opens a status port; with no address it would take the usual one.
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        # Plans keep to a limit of their own, and Dask's would pause or kill a worker within it.
        memory_limit=0,
        preload=[__name__],
        silence_logs=logging.CRITICAL,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@contextlib.contextmanager
def joined_cluster(address: str) -> Iterator[Executor]:
    distributed = _distributed()
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot join a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C is left to the client, which stops them all."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _distributed() -> ModuleType:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'a cluster needs Dask; in a clone of jadcop, run pip install ".[cluster]"'
        ) from None
    return distributed
