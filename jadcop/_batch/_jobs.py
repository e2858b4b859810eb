"""A mix of problems, split into jobs: groups that share a plan, and problems that go alone."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from einsum_plans._plans.dispatch import Dispatch, plain_seconds
from einsum_plans._running.blocks import (
    COMPILE_A_STEP,
    cell_seconds,
    compile_seconds,
    member_seconds,
)
from einsum_plans._running.workers import TASK_BYTES, usable_here
from einsum_plans._watch import OutOfTime, Watch
from jadcop._batch._engine import Engine, plan_engine
from jadcop._errors import JadcopError
from jadcop._options import Options
from jadcop._planning import Preparation
from jadcop._problem import Problem
from jadcop._result import Result
from jadcop._solve import solve

# Rough seconds on a two-core CPU: a step on the host with its decoding, and the least that
# filtering spends on a variable.
_HOST_STEP = 1e-4
_FILTERING_A_VARIABLE = 5e-4
# A job is short, so that results come steadily and a lost one is cheap to repeat.
_JOB_SECONDS = 0.5
_JOBS_EACH = 4
_FEWEST_TO_SHARE_A_PLAN = 3
# A longer search seldom divides the first order's cells by more than this.
_LIKELY_GAIN_OF_SEARCH = 2

Outcome = Result | JadcopError


class Entry(NamedTuple):
    """A problem, and whatever tells its caller which one it is."""

    key: Any
    problem: Problem


@dataclass(frozen=True)
class Job:
    """Problems for one `engine`, whose results are like `blank`; or, with none, a single one."""

    entries: Sequence[Entry]
    options: Options
    engine: Engine | None = None
    blank: Result | None = None

    def run(self) -> list[Outcome]:
        problems = [entry.problem for entry in self.entries]
        if self.engine is not None:
            try:
                return self._together(self.engine.in_worker(), problems)
            except (JadcopError, OutOfTime):
                # Alone, each problem gets its own limit, its own plan, and its own error.
                pass
        return [self._alone(problem) for problem in problems]

    def _together(self, engine: Engine, problems: list[Problem]) -> list[Outcome]:
        assert self.blank is not None
        tables = zip(*[[cost.table for cost in p.costs] for p in problems], strict=True)
        limit = self.options.time_limit
        watch = Watch(None if limit is None else limit * len(problems))
        costs, values = engine.solve(list(map(_stacked, tables)), watch)
        results: list[Outcome] = []
        for problem, cost, row in zip(problems, costs.tolist(), values.tolist(), strict=True):
            if abs(cost) == math.inf:
                results.append(replace(self.blank))
                continue
            variables = problem.variables.values()
            assignment = {v.name: v.values[at] for v, at in zip(variables, row, strict=True)}
            cost = int(cost) if problem._integral else problem.cost(assignment)
            results.append(
                replace(self.blank, status="optimal", cost=cost, assignment=assignment, bound=cost)
            )
        return results

    def _alone(self, problem: Problem) -> Outcome:
        jit, device = usable_here(self.options.jit, self.options.device)
        options, start = replace(self.options, jit=jit, device=device), time.monotonic()
        try:
            result = solve(problem, **vars(options))
        except JadcopError as error:
            return error
        # A solve takes Ctrl-C for its own limit, but it is meant for the whole batch.
        limit = math.inf if options.time_limit is None else options.time_limit
        if result.status == "limit" and time.monotonic() - start < 0.9 * limit:
            raise KeyboardInterrupt
        return result


def split_into_jobs(entries: Sequence[Entry], options: Options, workers: int) -> Iterator[Job]:
    groups: dict[Hashable, list[Entry]] = defaultdict(list)
    for entry in entries:
        groups[_likeness(entry.problem)].append(entry)
    for group in groups.values():
        route = _shared_route(group, options, workers)
        if route is None:
            yield from (Job([entry], options) for entry in group)
            continue
        engine, blank, seconds = route
        given = sum(cost.table.nbytes for cost in group[0].problem.costs)
        length = min(int(_JOB_SECONDS / seconds), min(4 * TASK_BYTES, engine.memory // 4) // given)
        if workers > 1:
            share = math.ceil(len(group) / (_JOBS_EACH * workers))
            length = min(length, share, TASK_BYTES // given)
        for first in range(0, len(group), length := max(length, 1)):
            yield Job(group[first : first + length], options, engine, blank)


def _likeness(problem: Problem) -> Hashable:
    """Equal for problems with one plan. Reals stay apart, as they would round whole numbers."""
    variables = [(v.name, len(v.values), v.agent) for v in problem.variables.values()]
    costs = [(cost.scope, cost.owner) for cost in problem.costs]
    return tuple(variables), tuple(costs), problem.objective, problem.bound, problem._integral


def _shared_route(
    group: list[Entry], options: Options, workers: int
) -> tuple[Engine, Result, float] | None:
    """An engine, a blank result and a member's time; None if single solves are predicted to win."""
    problem, members = group[0].problem, len(group)
    is_possible = problem.costs and not options.simulate and options.algorithm != "filtered"
    if not is_possible or members < _FEWEST_TO_SHARE_A_PLAN:
        return None
    limit = math.inf if options.time_limit is None else options.time_limit
    filtering = math.inf
    try:
        prepared = Preparation(problem, options, Watch(options.time_limit))
        if prepared.algorithm == "filtered":
            filtering = _FILTERING_A_VARIABLE * len(problem.variables)
            cells = prepared.planner.cells // _LIKELY_GAIN_OF_SEARCH
            compiled = cell_seconds(cells) + COMPILE_A_STEP * len(problem.variables) / members
            if min(compiled, plain_seconds(cells)) > filtering:
                return None
            prepared.algorithm = "bucket"
        plan, engine = plan_engine(prepared, members, is_compiled=False)
    except (JadcopError, OutOfTime):
        return None
    program, seconds = plan._engine._program, member_seconds(engine.network)
    compiling = compile_seconds(program) * workers
    on_host = Dispatch(program, prepared.encoded.numbers, options.jit).seconds
    on_host += _HOST_STEP * len(program.network.steps)
    compiled = seconds + compiling / members
    if options.jit is True or (options.jit and compiled < min(on_host, filtering)):
        engine = replace(engine, is_compiled=True)
    elif on_host < filtering:
        seconds = compiled = on_host
    else:
        return None
    # Only a single solve has a best assignment to show when its time runs out.
    if 2 * compiled > limit:
        return None
    blank = Result("infeasible", None, None, None, plan.algorithm, plan.metrics, plan.pseudo_tree)
    return engine, blank, seconds


def _stacked(tables: Sequence[np.ndarray]) -> np.ndarray:
    """NumPy would stack integers and floats as floats, which rounds the largest."""
    stack = np.array(tables)
    if stack.dtype.kind == "f" and any(table.dtype.kind == "i" for table in tables):
        largest = np.abs(stack).max(where=np.isfinite(stack), initial=0)
        return np.array([t.astype(object) for t in tables]) if largest >= 2**53 else stack
    return stack
