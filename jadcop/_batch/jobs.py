"""A mix of problems, split into jobs: groups that share a plan, and problems that go alone."""

from __future__ import annotations

import contextlib
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from einsum_plans._backend import (
    BatchRunner,
    OutOfTime,
    Watch,
    caching,
    cost_model,
    prefers_search,
    runner_for,
    seconds_alone,
)
from jadcop._algorithms import has_steps_to_share
from jadcop._batch.answers import answers_at
from jadcop._batch.searching import may_share_lanes, padded_shape, proven_in_lanes
from jadcop._blueprint import blueprint_of_task, objective_for
from jadcop._distributed.local import RULES
from jadcop._errors import JadcopError, engine_errors
from jadcop._model.options import Options
from jadcop._model.problem import Problem, has_whole_costs, unhidden
from jadcop._model.result import Result
from jadcop._model.rule_tables import estimated_entries
from jadcop._model.settled import Settled, settled
from jadcop._solve import search_locally, solve_with

_JOBS_EACH = 4
_MOST_RUNS_AT_ONCE = 256
_FEWEST_TO_SHARE_A_PLAN = 3
_FEWEST_TO_SHARE_LANES, _MOST_SEARCHED = 8, 1 << 14
# So many problems on one graph get lanes of their own, with no padding.
_MANY_ALIKE = 64
# A problem whose rules would become more than this goes alone, where they may stay rules.
_MOST_RULE_ENTRIES = 2**18

Outcome = Result | JadcopError


class Interrupted(KeyboardInterrupt):
    """Ctrl-C in a job. `outcomes` has those of its problems that have any, by their keys."""

    def __init__(self, outcomes: dict[Hashable, Outcome]):
        super().__init__(outcomes)
        self.outcomes = outcomes


class Entry(NamedTuple):
    """A problem, and whatever tells its caller which one it is. It may have its own seed."""

    key: Hashable
    problem: Problem
    seed: int | None = None


@dataclass(frozen=True)
class Job:
    """Problems for one `runner`, whose results are like `blank`; or, with none, a single one.

    A local search takes any number that have one structure. Those that are `searched` share lanes.
    """

    entries: Sequence[Entry]
    options: Options
    runner: BatchRunner | None = None
    blank: Result | None = None
    searched: bool = False

    def run(self) -> list[Outcome]:
        """Ctrl-C raises `Interrupted`, with what was finished."""
        outcomes: dict[int, Outcome] = {}
        try:
            with caching(self.options.cache):
                self._solve(outcomes)
        except KeyboardInterrupt:
            raise Interrupted(
                {self.entries[at].key: outcome for at, outcome in outcomes.items()}
            ) from None
        return [outcomes[member] for member in range(len(self.entries))]

    def _solve(self, outcomes: dict[int, Outcome]) -> None:
        # Alone, each problem gets its own limit, its own plan, and its own error.
        with contextlib.suppress(JadcopError, OutOfTime), engine_errors():
            if self.runner is not None:
                outcomes.update(enumerate(self._together(self.runner.in_worker())))
            elif self.options.algorithm in RULES and len(self.entries) > 1:
                outcomes.update(enumerate(self._searched_locally()))
                _stop_if_interrupted(*outcomes.values())
            elif self.searched:
                self._solve_in_lanes(outcomes)
        for member in range(len(self.entries)):
            if member not in outcomes:
                self._solve_alone(member, outcomes)

    def _settled(self) -> list[Settled]:
        return [settled(own.problem, self.options.fix, self.options.hint) for own in self.entries]

    def _watch(self) -> Watch:
        limit = self.options.time_limit
        return Watch(None if limit is None else limit * len(self.entries))

    def _options_for(self, entry: Entry) -> Options:
        seed = self.options.seed if entry.seed is None else entry.seed
        return replace(self.options, hardware=self.options.hardware.in_worker(), seed=seed)

    def _searched_locally(self) -> list[Outcome]:
        each, watch = list(map(self._options_for, self.entries)), self._watch()
        results = search_locally(self._settled(), [own.seed for own in each], each[0], watch)
        seconds = watch.elapsed / len(results)
        return [replace(result, seconds=seconds) for result in results]

    def _together(self, runner: BatchRunner) -> list[Outcome]:
        assert self.blank is not None
        tasks, watch = self._settled(), self._watch()
        tables = zip(*[[cost.table for cost in task.problem.costs] for task in tasks], strict=True)
        stacks = list(map(_stacked, tables))
        costs, values = runner.solve(stacks, watch)
        blank = replace(self.blank, seconds=watch.elapsed / len(tasks))
        found = np.flatnonzero(abs(costs) != math.inf).tolist()
        answers = answers_at(tasks, stacks, values, found, replace(blank, status="optimal"))
        results = dict(zip(found, answers, strict=True))
        return [results.get(member) or replace(blank) for member in range(len(tasks))]

    def _solve_in_lanes(self, outcomes: dict[int, Outcome]) -> None:
        def alone(member: int, _: float) -> bool:
            outcome = self._solve_alone(member, outcomes)
            return isinstance(outcome, Result) and outcome.status != "limit"

        outcomes.update(proven_in_lanes(self._settled(), alone, self._options_for(self.entries[0])))

    def _solve_alone(self, member: int, outcomes: dict[int, Outcome]) -> Outcome:
        entry = self.entries[member]
        try:
            with engine_errors():
                options = self._options_for(entry)
            outcomes[member] = solve_with(entry.problem, options)
        except JadcopError as error:
            outcomes[member] = error
        _stop_if_interrupted(outcomes[member])
        return outcomes[member]


def _stop_if_interrupted(*outcomes: Outcome) -> None:
    """A solve takes Ctrl-C for its own limit, but it is meant for the whole batch."""
    if any(isinstance(outcome, Result) and outcome.reason == "interrupt" for outcome in outcomes):
        raise KeyboardInterrupt


def split_into_jobs(entries: Sequence[Entry], options: Options, workers: int) -> Iterator[Job]:
    groups: dict[Hashable, list[Entry]] = defaultdict(list)
    for entry in entries:
        if estimated_entries(entry.problem.rules) > _MOST_RULE_ENTRIES:
            yield Job([entry], options)
        else:
            groups[_likeness(entry.problem)].append(entry)
    small: dict[Hashable, list[Entry]] = defaultdict(list)
    for group in groups.values():
        if options.algorithm in RULES:
            length = min(math.ceil(len(group) / workers), _MOST_RUNS_AT_ONCE)
            yield from (
                Job(group[at : at + length], options) for at in range(0, len(group), length)
            )
            continue
        route = _shared_route(group, options, workers)
        if route is None:
            shape = padded_shape(group[0].problem) if len(group) < _MANY_ALIKE else None
            if shape is None:
                yield from _searches(group, options, workers)
            else:
                small[shape] += group
            continue
        runner, blank, seconds = route
        given = sum(cost.table.nbytes for cost in group[0].problem.costs)
        length = min(
            int(cost_model.LIMITS.task_seconds / 2 / seconds),
            min(4 * cost_model.LIMITS.task_bytes, runner.hardware.memory // 4) // given,
        )
        if workers > 1:
            share = math.ceil(len(group) / (_JOBS_EACH * workers))
            length = min(length, share, cost_model.LIMITS.task_bytes // given)
        for first in range(0, len(group), length := max(length, 1)):
            yield Job(group[first : first + length], options, runner, blank)
    for group in small.values():
        yield from _searches(group, options, workers)


def _searches(group: list[Entry], options: Options, workers: int) -> Iterator[Job]:
    if len(group) < _FEWEST_TO_SHARE_LANES or not may_share_lanes(options):
        yield from (Job([entry], options) for entry in group)
        return
    given = max(sum(cost.table.nbytes for cost in group[0].problem.costs), 1)
    length = _MOST_SEARCHED
    if workers > 1:
        share = math.ceil(len(group) / workers)
        length = max(min(length, share, 4 * cost_model.LIMITS.task_bytes // given), 1)
    for at in range(0, len(group), length):
        yield Job(group[at : at + length], options, searched=True)


def _likeness(problem: Problem) -> Hashable:
    """Equal for problems with one plan. Reals stay apart, as they would round whole numbers."""
    variables = [(v.name, len(v.values), v.agent) for v in unhidden(problem).variables.values()]
    costs = [(cost.scope, cost.owner) for cost in problem.costs]
    return (
        tuple(variables),
        tuple(costs),
        problem.objective,
        problem.bound,
        has_whole_costs(problem),
    )


def _shared_route(
    group: list[Entry], options: Options, workers: int
) -> tuple[BatchRunner, Result, float] | None:
    """A runner, a blank result and a member's time; None if single solves are predicted to win."""
    problem, members, hardware = group[0].problem, len(group), options.hardware
    has_steps = has_steps_to_share(options.algorithm) and problem.costs
    if not has_steps or options.simulate or members < _FEWEST_TO_SHARE_A_PLAN:
        return None
    watch = Watch(options.time_limit)
    alone: float | None = math.inf
    may_search = members >= _FEWEST_TO_SHARE_LANES and may_share_lanes(options)
    try:
        with engine_errors():
            task = settled(problem, options.fix)
            objective = objective_for(task.problem)
            if options.algorithm == "auto":
                request = options.order_request(task.given, members)
                alone = seconds_alone(objective, request, hardware, watch)
                options = replace(options, algorithm="bucket")
            if alone is None:
                return None
            blueprint = blueprint_of_task(task, options, watch, members)
    except (JadcopError, OutOfTime):
        return None
    if blueprint.refusal or (elimination := blueprint.elimination) is None:
        return None
    runner = runner_for(objective, elimination, hardware)
    if may_search and prefers_search(runner.structure, elimination, hardware):
        return None
    runner, seconds = runner.quickest(elimination, members, workers)
    # Only a single solve has a best assignment to show when its time runs out.
    is_late = options.time_limit is not None and 2 * seconds > options.time_limit
    if is_late or (seconds >= alone and hardware.jit is not True):
        return None
    figures = (blueprint.algorithm, blueprint.metrics, blueprint.pseudo_tree)
    return runner, Result("infeasible", None, None, None, *figures), seconds


def _stacked(tables: Sequence[np.ndarray]) -> np.ndarray:
    """NumPy would stack integers and floats as floats, which rounds the largest."""
    stack = np.array(tables)
    if stack.dtype.kind == "f" and any(table.dtype.kind == "i" for table in tables):
        largest = np.abs(stack).max(where=np.isfinite(stack), initial=0)
        return np.array([t.astype(object) for t in tables]) if largest >= 2**53 else stack
    return stack
