"""`minimize`: the least total of some tables, by whichever method suits them."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from einsum_plans._display import format_bytes
from einsum_plans._errors import PlanError, PlanTooLargeError
from einsum_plans._orders import Order
from einsum_plans._orders.planner import Planner
from einsum_plans._plans.dispatch import Jit
from einsum_plans._running.devices import DeviceOption
from einsum_plans._running.hardware import Hardware, checked_hardware
from einsum_plans._running.spreading import argmin
from einsum_plans._running.workers import Executor
from einsum_plans._search.greedy import greedy_index
from einsum_plans._search.methods import METHODS, first_method, plan_method, planner_for
from einsum_plans._search.portfolio import Portfolio, branch_alone, filter_alone
from einsum_plans._search.standing import Standing, Work
from einsum_plans._tables.checks import (
    check_semiring,
    check_structure,
    check_time_limit,
    checked_table,
    sizes_of,
)
from einsum_plans._tables.network import Label
from einsum_plans._tables.numbers import as_table
from einsum_plans._tables.objective import Index, Objective, objective_of
from einsum_plans._watch import OutOfTime, Watch

_NO_WORK = Work()


@dataclass(frozen=True)
class Solution:
    """`status` is "optimal", "infeasible", or "limit" if time ran out or Ctrl-C was pressed.

    `index` maps each label to a position, and `value` is the total there; both are None if no
    assignment was found. No assignment beats `bound`. `method` is the one that finished, or that
    proved the bound. The other fields count the work that was done.
    """

    status: str
    value: float | None
    index: dict[Label, int] | None
    bound: float | None
    method: str
    width: int = field(default=0, repr=False)
    cells: int = field(default=0, repr=False)
    peak_bytes: int = field(default=0, repr=False)
    nodes: int = field(default=0, repr=False)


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
) -> Solution:
    """The least sum of one entry from each table, proven. `inf` forbids an entry.

    Args:
        scopes: For each table, a label for each of its axes.
        tables: Arrays of known numbers. Under `jit`, `vmap` or `grad`, use `plan` instead.
        hint: Label -> position, for some or all labels. At a limit the answer is no worse than it.
        order: The elimination order: a strategy's name, a sequence of labels, or a function.
        time_limit: Seconds, after which the best assignment so far is returned with a bound.
        memory_limit: Bytes, or text such as "2GB". By default, a safe share of what is free.
        jit: "auto" compiles what repays it, True everything, and False nothing.
        device: A JAX device, a name such as "gpu:1", or a list of those.
        executor: A `concurrent.futures.Executor` or a Dask client, to spread the work over.
        seed: Seeds the search for an order.
        method: "auto", or one of "bucket", "filtered" and "branch-and-bound" alone.
        sizes: Label -> size, needed only for labels that no table has.
        semiring: "max-plus" finds the greatest sum instead, and then `-inf` forbids.
        cutoff: Only totals strictly better than this count as feasible.
        report: Called often with what is going on, and the share of it that is done or None.
    """
    check_semiring(semiring)
    check_time_limit(time_limit)
    if method not in METHODS:
        raise PlanError(f"unknown method {method!r}; the known ones are {', '.join(METHODS)}")
    hardware, watch = (
        checked_hardware(jit, device, memory_limit, executor),
        Watch(time_limit, report),
    )
    if cutoff is not None and (not isinstance(cutoff, numbers.Real) or cutoff != cutoff):
        raise PlanError(f"cutoff must be a number, not {cutoff!r}")
    if not isinstance(seed, numbers.Integral):
        raise PlanError(f"seed must be a whole number, not {seed!r}")
    maximise = semiring == "max-plus"
    listed = [tuple(scope) for scope in scopes]
    arrays = [checked_table(at, table, maximise) for at, table in enumerate(tables)]
    arrays = [array if array.dtype.itemsize == 8 else as_table(array) for array in arrays]
    sizes = sizes_of(listed, [array.shape for array in arrays], sizes or {})
    check_structure(listed, sizes, ())
    objective = objective_of(listed, sizes, arrays, maximise=maximise, cutoff=cutoff)
    run = _Run(objective, method, _checked_hint(hint, sizes), hardware, watch)
    try:
        return run.finish(order, seed)
    except (OutOfTime, KeyboardInterrupt):
        return run.stopped()


def proven(
    objective: Objective, total: float, index: Index | None, method: str, work: Work = _NO_WORK
) -> Solution:
    """The solution for an encoded total that is known to be the least."""
    if index is not None and objective.encoded.numbers.top is None and total < math.inf:
        total = objective.total(index)
    if (value := objective.value(total)) is None:
        return Solution("infeasible", None, None, None, method, **vars(work))
    return Solution("optimal", value, index, value, method, **vars(work))


def unproven(
    objective: Objective,
    found: Iterable[Index | None],
    lower: float,
    method: str,
    work: Work = _NO_WORK,
) -> Solution:
    """The best of some assignments, or a greedy one, with an encoded lower bound."""
    known = [index for index in found if index is not None] or [completed(objective, {})]
    best = min(known, key=objective.total)
    total = objective.total(best)
    value, bound = objective.value(total), objective.encoded.decode(min(lower, total))
    return Solution("limit", value, None if value is None else best, bound, method, **vars(work))


def completed(objective: Objective, partial: Mapping[Label, int]) -> Index:
    found = greedy_index(objective.tables, objective.encoded.numbers, partial)
    return {label: found.get(label, 0) for label in objective.sizes}


class _Run:
    """Keeps what is known so far, so that a stopped run still has something to return."""

    def __init__(
        self,
        objective: Objective,
        method: str,
        hint: Index | None,
        hardware: Hardware,
        watch: Watch,
    ):
        self._objective, self._method, self._hardware, self._watch = (
            objective,
            method,
            hardware,
            watch,
        )
        self._hint = None if hint is None else completed(objective, hint)
        self._running, self._work = method, Work()
        self._standing: Standing | None = None

    def finish(self, order: Order, seed: int) -> Solution:
        objective, hardware, watch = self._objective, self._hardware, self._watch
        if self._method == "branch-and-bound":
            return self._searched(lambda standing: branch_alone(standing, hardware, watch))
        planner = planner_for(objective, order, seed, watch)
        self._running = first_method(self._method, objective, planner.cells, hardware)
        if self._running == "bucket" and (solution := self._eliminated(planner)):
            return solution
        self._running = "filtered"
        if self._method == "filtered":
            return self._searched(lambda standing: filter_alone(standing, planner, hardware, watch))
        return self._searched(lambda standing: Portfolio(standing, planner, hardware, watch).run())

    def stopped(self) -> Solution:
        objective, standing = self._objective, self._standing
        if standing is None:
            greedy = completed(objective, {})
            return unproven(
                objective, [self._hint, greedy], objective.floor, self._running, self._work
            )
        if standing.is_proven:
            return self._solution_of(standing)
        method = standing.method or self._running
        return unproven(objective, [standing.index], standing.lower, method, standing.work)

    def _eliminated(self, planner: Planner) -> Solution | None:
        """None if it does not fit, and a search may be tried instead."""
        hardware, watch = self._hardware, self._watch
        _, found = plan_method("bucket", self._objective, planner, hardware, watch)
        if found.refusal is not None:
            if self._method == "auto":
                return None
            raise PlanTooLargeError(f"bucket {found.refusal}. Try auto or a higher memory limit")
        network = found.fitted.network
        self._work = Work(network.width, network.cells, found.fitted.peak_bytes)
        total, index = argmin(found, hardware, watch)
        return proven(found.objective, total, index, "bucket", self._work)

    def _searched(self, search: Callable[[Standing], None]) -> Solution:
        encoded, memory = self._objective.encoded, self._hardware.memory
        given = sum(table.size for table in encoded.tables) * encoded.numbers.itemsize
        if given > memory:
            raise PlanTooLargeError(
                f"the problem's own tables need {format_bytes(given)} of memory, but the limit is "
                f"{format_bytes(memory)}. Try a higher memory limit"
            )
        self._standing = standing = Standing(self._objective)
        if self._hint is not None:
            standing.suggest(self._hint)
        if self._method == "branch-and-bound":
            standing.suggest(completed(self._objective, {}))

        def so_far() -> str:
            best, bound = encoded.decode(standing.upper), encoded.decode(standing.lower)
            return f"best {best:.10g}, bound {bound:.10g}"

        self._watch.standing = so_far
        while True:
            if not standing.is_settled:
                search(standing)
            if standing.is_proven:
                return self._solution_of(standing)
            standing.rescale()

    def _solution_of(self, standing: Standing) -> Solution:
        method = standing.method or self._running
        return proven(self._objective, standing.upper, standing.index, method, standing.work)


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
