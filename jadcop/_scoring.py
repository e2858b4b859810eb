"""From what an algorithm found to a Result, scored again from the problem's own tables."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from statistics import fmean
from typing import cast

from einsum_plans import Solution
from einsum_plans._backend import Objective, Watch, display, proven, unproven
from jadcop._blueprint import objective_with_sums, with_traffic
from jadcop._distributed.outcome import Outcome
from jadcop._errors import LimitError
from jadcop._model.breakdown import details_of
from jadcop._model.options import Options
from jadcop._model.problem import has_whole_costs, parts_of
from jadcop._model.result import NOTHING_FEASIBLE, Metrics, Result
from jadcop._model.settled import Settled
from jadcop._model.totals import entries_at, shares_of, total_of


def scored(task: Settled, found: Solution, metrics: Metrics) -> Result:
    """The engine's answer by name, with its cost taken from the problem's own tables and rules."""
    blank = Result(
        found.status, None, None, found.bound, found.method, metrics, reason=found.reason
    )
    if found.index is None:
        return blank
    result = answer_at(task, cast(Mapping[str, int], found.index), blank)
    if result.cost is None and task.given.bound is not None and not has_whole_costs(task.given):
        # A sum of reals that rounds to the problem's bound is the one lawful disagreement.
        return (
            blank if found.reason else dataclasses.replace(blank, status="infeasible", bound=None)
        )
    if result.cost is None or (isinstance(result.cost, int) and result.cost != found.value):
        raise AssertionError(f"the kernels found {found.value}, but that costs {result.cost}")
    return result


def after_stop(
    task: Settled,
    algorithm: str,
    reason: str,
    watch: Watch,
    metrics: Metrics | None = None,
    best: Mapping[str, int] | None = None,
) -> Result:
    """A good answer and a bound, for an algorithm that was stopped with at most a `best` one.

    The rules stay rules for this, so it does not matter whether they have become tables.
    """
    hint = task.extended(task.hinted, keeps_rules=True) if task.hinted else None
    known = [cast(dict, index) for index in (best, hint) if index]
    found = unproven(objective_with_sums(task.with_rules), known, algorithm, reason, watch)
    return scored(task, found, metrics or Metrics(0, 0, 0))


def answer_at(task: Settled, index: Mapping[str, int], blank: Result) -> Result:
    """`blank` with an assignment, and all that follows from it; unchanged if that is infeasible."""
    problem, index = task.given, {**index, **task.fixed} if task.fixed else index
    parts, is_whole = parts_of(problem), has_whole_costs(problem)
    entries = entries_at(parts, index, problem.objective)
    cost = total_of(entries, problem.objective, problem.bound, is_whole)
    if abs(cost) == math.inf:
        return blank
    return dataclasses.replace(
        blank,
        cost=cost,
        assignment={name: own.values[index[name]] for name, own in problem.variables.items()},
        bound=cost if blank.status == "optimal" else blank.bound,
        agent_costs=dict.fromkeys(problem.agents, 0) | shares_of(parts, entries, is_whole),
        _details=details_of(problem, entries),
    )


def scored_outcome(
    task: Settled, objective: Objective, outcome: Outcome, options: Options, watch: Watch
) -> Result:
    """Of a complete search, or of a local one, which has a history and proves nothing."""
    name, index, reason = options.algorithm, outcome.index, outcome.reason
    held = outcome.traffic.peak_agent_bytes
    if options.agent_memory is not None and held > options.agent_memory:
        sizes = map(display.format_bytes, (held, options.agent_memory))
        raise LimitError(
            "an agent needs {} for {name}, but agent_memory is {}".format(*sizes, name=name)
        )
    loss = fmean(outcome.losses.values()) if outcome.losses else 0.0
    metrics = with_traffic(outcome.work, outcome.traffic, loss, outcome.losses)
    if reason is not None and outcome.history is None:
        return after_stop(task, name, reason, watch, metrics, index)
    total = math.inf if index is None else objective.total(objective.positions(index))
    if outcome.history is not None:
        value, bound = objective.value(total), objective.encoded.decode(min(objective.floor, total))
        reason = reason or (NOTHING_FEASIBLE if value is None else None)
        status = "limit" if reason else "feasible"
        found = Solution(status, value, None if value is None else index, bound, name, reason)
    else:
        found = proven(objective, total, index, name)
    return dataclasses.replace(
        scored(task, found, metrics), history=outcome.history, history_messages=outcome.messages
    )
