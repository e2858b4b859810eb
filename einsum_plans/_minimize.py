"""`minimize`: the least total of some tables, by whichever method suits them."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from einsum_plans._contraction import operand
from einsum_plans._errors import PlanError
from einsum_plans._orders import Order
from einsum_plans._orders.given import plain_order
from einsum_plans._orders.planner import OrderRequest
from einsum_plans._plans.dispatch import Jit
from einsum_plans._running.devices import DeviceOption
from einsum_plans._running.hardware import checked_hardware
from einsum_plans._running.workers import Executor
from einsum_plans._search.monitor import Monitor, OnProgress
from einsum_plans._search.planning import check_method
from einsum_plans._search.run import Run
from einsum_plans._search.solution import Solution
from einsum_plans._tables.checks import (
    SEMIRINGS,
    check_monitoring,
    check_semiring,
    check_structure,
    check_time_limit,
    checked_tables,
    sizes_of,
)
from einsum_plans._tables.network import Label
from einsum_plans._tables.objective import Index, objective_of
from einsum_plans._watch import Watch


def minimize(
    scopes: Iterable[Iterable[Label]],
    tables: Iterable[ArrayLike],
    *,
    hint: Mapping[Label, int] | None = None,
    order: Order = "auto",
    time_limit: float | None = None,
    memory_limit: int | str | None = None,
    jit: Jit = "auto",
    device: DeviceOption = None,
    executor: Executor | None = None,
    seed: int = 0,
    method: str = "auto",
    sizes: Mapping[Label, int] | None = None,
    semiring: str = "min-plus",
    cutoff: float | None = None,
    report: Callable[[str, float | None], None] | None = None,
    gap: float | None = None,
    on_progress: OnProgress | None = None,
) -> Solution:
    """The least sum of one entry from each table, proven. `inf` forbids an entry.

    Args:
        scopes: For each table, a label for each of its axes. One that repeats takes the diagonal.
        tables: Arrays of known numbers. Under `jit`, `vmap` or `grad`, use `plan` instead.
        hint: Label -> position, for some or all labels. At a limit the answer is no worse than it.
        order: The elimination order: a strategy's name, a sequence of labels, or a function.
        time_limit: Seconds, after which the best assignment so far is returned with a bound.
        memory_limit: Bytes, or text such as "2GB". By default, a safe share of what is free.
        jit: "auto" compiles what repays it, True everything, and False nothing.
        device: A JAX device, a name such as "gpu:1", or a list of those.
        executor: A `concurrent.futures.Executor` or a Dask client, to spread the work over.
        seed: Seeds the search for an order.
        method: "auto", or "bucket", "filtered", "branch-and-bound" or "cp-sat" alone.
        sizes: Label -> size, needed only for labels that no table has.
        semiring: "max-plus" finds the greatest sum instead, and then `-inf` forbids.
        cutoff: Only totals strictly better than this count as feasible.
        report: Called often with what is going on, and the share of it that is done or None.
        gap: A search stops once its total is within this share of its bound, such as 0.01.
        on_progress: Called with the seconds, the best total and the bound, when either changes.
    """
    check_semiring(semiring, SEMIRINGS[:2])
    check_time_limit(time_limit)
    check_monitoring(gap, on_progress)
    check_method(method)
    watch = Watch(time_limit, report)
    hardware = checked_hardware(jit, device, memory_limit, executor)
    if cutoff is not None and (not isinstance(cutoff, numbers.Real) or cutoff != cutoff):
        raise PlanError(f"cutoff must be a number, not {cutoff!r}")
    if not isinstance(seed, numbers.Integral):
        raise PlanError(f"seed must be a whole number, not {seed!r}")
    maximise = semiring == "max-plus"
    listed = [tuple(scope) for scope in scopes]
    arrays = checked_tables(list(tables), maximise)
    sizes = sizes_of(listed, [array.shape for array in arrays], sizes or {})
    check_structure(listed, sizes, ())
    for at, scope in enumerate(listed):
        if len(set(scope)) < len(scope):
            listed[at], arrays[at] = operand(scope, arrays[at], sizes)
    order = plain_order(order, listed, sizes, ())
    objective = objective_of(listed, sizes, arrays, maximise=maximise, cutoff=cutoff)
    monitor = Monitor(gap, on_progress)
    run = Run(objective, method, OrderRequest(order, seed), hardware, watch, monitor)
    found = run.solution(_checked_hint(hint, sizes))
    monitor.tell(watch.elapsed, found.value, found.bound)
    return found


def _checked_hint(hint: Mapping[Label, int] | None, sizes: Mapping[Label, int]) -> Index | None:
    if hint is None:
        return None
    if not isinstance(hint, Mapping):
        raise PlanError(f"hint must map labels to positions, not {hint!r:.60}")
    for label, at in hint.items():
        if label not in sizes:
            raise PlanError(f"the hint has the unknown label {label!r}")
        if np.ndim(at) or np.asarray(at).dtype.kind not in "iu" or not 0 <= at < sizes[label]:
            raise PlanError(f"the hint for {label!r} must lie in 0..{sizes[label] - 1}, not {at!r}")
    return {label: int(at) for label, at in hint.items()}
