"""A central solve: the engine gets the problem's rules as tables, as sums, or both ways."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Mapping
from typing import cast

from einsum_plans._backend import (
    INSTALLING,
    STOPS,
    Monitor,
    Objective,
    OutOfTime,
    Rules,
    Run,
    Watch,
    check_method,
    has_cp_sat,
    reason_for,
    suits_cp_sat,
)
from jadcop._blueprint import objective_for, objective_with_sums
from jadcop._errors import JadcopWarning, LimitError
from jadcop._model.options import Options
from jadcop._model.problem import has_rules
from jadcop._model.result import Metrics, Result, with_order
from jadcop._model.rule_tables import estimated_entries
from jadcop._model.settled import Settled
from jadcop._scoring import after_stop, scored

# `auto` makes rules into at most so many entries: beside CP-SAT, for each second allowed, in all.
_BESIDE_CP_SAT, _EACH_SECOND, _AS_ONLY_PROOF = 2**21, 2**20, 2**28
_ENTRY_BYTES = 32
# It leaves the rules as they are if their tables would take more than this share of the time.
_SHARE_FOR_TABLES = 0.4


def solve_centrally(task: Settled, options: Options, watch: Watch, advises: bool = True) -> Result:
    """If it `advises`, a stop on a problem for CP-SAT says how to install that."""
    check_method(options.algorithm)
    monitor = Monitor(options.gap, options.on_progress)
    try:
        task = task.narrowed(watch, uses_private_rules=True)
        objective, rules = _forms(task, options, watch)
    except STOPS as stop:
        result = after_stop(task, options.algorithm, reason_for(stop), watch)
    else:
        result = _solved(task, objective, rules, options, watch, monitor)
        is_stopped = advises and options.algorithm == "auto" and result.reason in ("time", "memory")
        if (
            is_stopped
            and not has_cp_sat()
            and suits_cp_sat(rules.objective if rules else objective)
        ):
            advice = "cp-sat is made for hard constraints and rules, and may prove this"
            warnings.warn(f"{advice}; {INSTALLING}", JadcopWarning, stacklevel=5)
    monitor.tell(watch.elapsed, result.cost, result.bound)
    return result


def _solved(
    task: Settled,
    objective: Objective,
    rules: Rules | None,
    options: Options,
    watch: Watch,
    monitor: Monitor,
) -> Result:
    request = options.order_request(task.given)
    keeps_rules = has_rules(task.given) and rules is None
    hint = task.extended(task.hinted, keeps_rules) if task.hinted else None
    run = Run(objective, options.algorithm, request, options.hardware, watch, monitor, rules)
    found = run.solution(cast(dict, hint))
    metrics = Metrics(found.width, found.cells, found.peak_bytes, nodes=found.nodes or None)
    return scored(task, found, with_order(metrics, run.figures))


def _forms(task: Settled, options: Options, watch: Watch) -> tuple[Objective, Rules | None]:
    """The objective of the search; and, if its rules have become tables, the form with sums."""
    if not has_rules(task.given):
        return objective_for(task.problem), None
    summed = objective_with_sums(task.with_rules)
    if options.algorithm == "cp-sat":
        return summed, None
    rules = Rules(summed, lambda index: cast(dict, task.extended(cast(Mapping[str, int], index))))
    if options.algorithm != "auto":
        return objective_for(task.problem_in_time(watch)), rules
    most: float = _BESIDE_CP_SAT if has_cp_sat() and suits_cp_sat(summed) else _AS_ONLY_PROOF
    if options.time_limit is not None:
        most = min(most, _EACH_SECOND * max(options.time_limit, 1))
    most = min(most, options.hardware.memory // _ENTRY_BYTES)
    if estimated_entries(task.given.rules) <= most:
        with contextlib.suppress(LimitError, OutOfTime):
            problem = task.problem_in_time(watch.within(_SHARE_FOR_TABLES * watch.remaining))
            return objective_for(problem), rules
    return summed, None
