"""What `minimize` returns, and how a proven total or a stopped search becomes one."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from einsum_plans._plans.cost_model import PORTFOLIO
from einsum_plans._running.hardware import NUMPY_ONLY
from einsum_plans._search.incumbent import Standing, Work
from einsum_plans._search.local.large_neighbourhoods import Improving, completed
from einsum_plans._stops import STOPS
from einsum_plans._tables.network import Label
from einsum_plans._tables.objective import Index, Objective
from einsum_plans._watch import Watch

_NO_WORK = Work()


@dataclass(frozen=True)
class Solution:
    """`status` is "optimal", "infeasible" or "limit"; `reason` "time", "memory" or "interrupt".

    `index` maps each label to a position, and `value` is the total there; both are None if no
    assignment was found. No assignment beats `bound`. `method` is the one that finished, or that
    proved the bound. The other fields count the work that was done.
    """

    status: str
    value: float | None
    index: dict[Label, int] | None
    bound: float | None
    method: str
    reason: str | None = None
    width: int = field(default=0, repr=False)
    cells: int = field(default=0, repr=False)
    peak_bytes: int = field(default=0, repr=False)
    nodes: int = field(default=0, repr=False)


def proven(
    objective: Objective, total: float, index: Index | None, method: str, work: Work = _NO_WORK
) -> Solution:
    """The solution for an encoded total that is known to be the least."""
    if index is not None and objective.encoded.numbers.top is None and total < math.inf:
        total = objective.total(objective.positions(index))
    if (value := objective.value(total)) is None:
        return Solution("infeasible", None, None, None, method, **vars(work))
    return Solution("optimal", value, index, value, method, **vars(work))


def solution_of(standing: Standing, method: str, reason: str | None = None) -> Solution:
    """With a `reason` for stopping, or else proven."""
    objective, work = standing.objective, vars(standing.work)
    value = objective.value(standing.upper)
    index = None if value is None or standing.index is None else objective.labelled(standing.index)
    if reason is not None:
        bound = objective.encoded.decode(standing.lower)
        return Solution("limit", value, index, bound, method, reason, **work)
    return Solution(
        "infeasible" if value is None else "optimal", value, index, value, method, **work
    )


def improve_after_stop(standing: Standing, reason: str, watch: Watch) -> None:
    """A last round of local search: a short one, unless the method gave up with time to spare."""
    seconds = PORTFOLIO.overtime_share * min(watch.time_limit, watch.elapsed)
    seconds = max(
        min(seconds, PORTFOLIO.overtime_seconds),
        watch.remaining if watch.is_limited and reason == "time" else 0,
    )
    with contextlib.suppress(*STOPS):
        overtime = Watch(seconds)
        if standing.is_settled and not standing.is_proven:
            standing.rescale()
        if not standing.is_settled:
            improving = Improving(standing, NUMPY_ONLY, 0, standing.method or "")
            improving.descend(Watch())
            improving.round(seconds, overtime)


def standing_with(objective: Objective, known: Iterable[Index]) -> Standing:
    """A new standing that has been offered some assignments, whole or in part."""
    standing = Standing(objective)
    for index in known:
        is_given = np.array([*(label in index for label in objective.sizes), True])
        positions = objective.positions(index)
        if not is_given.all():
            positions = completed(Standing(objective), positions, is_given)
        standing.suggest(positions)
    return standing


def unproven(
    objective: Objective, known: Iterable[Index], method: str, reason: str, watch: Watch
) -> Solution:
    """A good answer and a bound, for a method that was stopped with at most some assignments."""
    standing = standing_with(objective, known)
    improve_after_stop(standing, reason, watch)
    return solution_of(standing, method, reason)
