"""What `minimize` returns, and how a proven total or a stopped search becomes one."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from einsum_plans._plans.cost_model import SCHEDULE
from einsum_plans._running.hardware import NUMPY_ONLY
from einsum_plans._search.incumbent import Incumbent, Work
from einsum_plans._search.local.annealing import descended
from einsum_plans._search.method import Rules, Search
from einsum_plans._search.methods import LOCAL
from einsum_plans._search.rules.running_sums import RunningSums
from einsum_plans._search.rules.unexpanded import Unexpanded
from einsum_plans._search.scheduler import Scheduler
from einsum_plans._search.simplifying.method import Simplifying
from einsum_plans._stops import STOPS
from einsum_plans._tables.network import Label
from einsum_plans._tables.objective import Index, Objective
from einsum_plans._watch import Watch

_NO_WORK = Work()
# With the work of stopping, this must stay under the second by which a time limit may be passed.
_LONGEST_OVERTIME = 0.4


@dataclass(frozen=True)
class Solution:
    """`status` is "optimal", "infeasible" or "limit"; `reason` says what stopped it.

    That is "time", "memory", "interrupt" or "gap".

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


def solution_of(incumbent: Incumbent, method: str, reason: str | None = None) -> Solution:
    """With a `reason` for stopping, or else proven. A bound that has met the total is a proof."""
    objective, work = incumbent.objective, vars(incumbent.work)
    upper, lower, positions = incumbent.snapshot()
    value, bound = objective.value(upper), objective.encoded.decode(lower)
    index = None if value is None or positions is None else objective.labelled(positions)
    if reason is not None and lower < upper:
        return Solution("limit", value, index, bound, method, reason, **work)
    # Whoever runs many solves must still learn of a Ctrl-C.
    reason = reason if reason == "interrupt" else None
    status = "infeasible" if value is None else "optimal"
    return Solution(status, value, index, value, method, reason, **work)


def improved_after_stop(
    incumbent: Incumbent, reason: str, watch: Watch, rules: Rules | None = None
) -> Incumbent:
    """A last round of local search: a short one, unless the method gave up with time to spare."""
    seconds = SCHEDULE.overtime_share * min(watch.time_limit, watch.elapsed)
    seconds = max(
        min(seconds, _LONGEST_OVERTIME),
        watch.remaining if watch.is_limited and reason == "time" else 0,
    )
    with contextlib.suppress(*STOPS):
        overtime = Watch(seconds)
        if incumbent.is_settled and not incumbent.is_proven:
            incumbent = incumbent.rescaled()
        if not incumbent.is_settled:
            search = Search(incumbent, NUMPY_ONLY, rules=rules)
            if rules is None:
                incumbent.offer(incumbent.costs, descended(incumbent.costs, 0, Watch()))
                Scheduler(search, (Simplifying, *LOCAL), overtime).run()
            else:
                # The rules' tables may be huge, and no single change keeps their chains consistent.
                summed = Unexpanded(search)
                summed.offer(descended(summed.incumbent.given, 0, Watch()))
                Scheduler(search, (RunningSums,), overtime).run()
    return incumbent


def incumbent_with(objective: Objective, known: Iterable[Index]) -> Incumbent:
    """An incumbent that has been offered some assignments, whole or in part."""
    incumbent = Incumbent(objective)
    for index in known:
        is_given = np.array([*(label in index for label in objective.sizes), True])
        positions = objective.positions(index)
        if not is_given.all():
            rest = Incumbent(objective).costs.fixed(positions, is_given)
            positions = rest.original(descended(rest, 0, Watch())) if rest.slack > 0 else positions
        incumbent.suggest(positions)
    return incumbent


def unproven(
    objective: Objective, known: Iterable[Index], method: str, reason: str, watch: Watch
) -> Solution:
    """A good answer and a bound, for a method that was stopped with at most some assignments."""
    incumbent = improved_after_stop(incumbent_with(objective, known), reason, watch)
    return solution_of(incumbent, method, reason)
