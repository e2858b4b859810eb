"""From what an algorithm found to a Result, scored again from the problem's own tables."""

from __future__ import annotations

import dataclasses
import math
from statistics import fmean

from einsum_plans import Solution
from einsum_plans._backend import Objective, Watch, display, proven, unproven
from jadcop._blueprint import with_traffic
from jadcop._distributed.outcome import Outcome
from jadcop._errors import LimitError
from jadcop._model.options import Options
from jadcop._model.problem import Problem, entries_at, shares_of, total_of
from jadcop._model.result import Metrics, Result
from jadcop._model.settled import Settled


def scored(problem: Problem, found: Solution, metrics: Metrics) -> Result:
    """The engine's answer by name, with its cost taken from the problem's own tables."""
    blank = Result(
        found.status, None, None, found.bound, found.method, metrics, reason=found.reason
    )
    if found.index is None:
        return blank
    cost = total_of(problem, entries := entries_at(problem, found.index))
    if isinstance(cost, float) and abs(cost) == math.inf and problem.bound is not None:
        # A sum of reals that rounds to the problem's bound is the one lawful disagreement.
        return (
            blank if found.reason else dataclasses.replace(blank, status="infeasible", bound=None)
        )
    if abs(cost) == math.inf or (isinstance(cost, int) and cost != found.value):
        raise AssertionError(f"the kernels found {found.value}, but that costs {cost}")
    assignment = {name: v.values[found.index[name]] for name, v in problem.variables.items()}
    bound = cost if found.status == "optimal" else found.bound
    return dataclasses.replace(
        blank,
        cost=cost,
        assignment=assignment,
        bound=bound,
        agent_costs=shares_of(problem, entries),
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
    total = math.inf if index is None else objective.total(objective.positions(index))
    if outcome.history is not None:
        value, bound = objective.value(total), objective.encoded.decode(min(objective.floor, total))
        status = "limit" if reason or value is None else "feasible"
        found = Solution(status, value, None if value is None else index, bound, name, reason)
    elif reason is not None:
        found = unproven(objective, filter(None, [index, task.hint]), name, reason, watch)
    else:
        found = proven(objective, total, index, name)
    loss = fmean(outcome.losses.values()) if outcome.losses else 0.0
    metrics = with_traffic(outcome.work, outcome.traffic, loss, outcome.losses)
    return dataclasses.replace(scored(task.problem, found, metrics), history=outcome.history)
