"""One solve, from its options to a result that has been scored again independently."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import math
import os
from collections.abc import Callable, Iterator
from typing import Any

import einsum_plans
from einsum_plans import Solution
from einsum_plans._backend import METHODS, OutOfTime, Watch, argmin, proven, unproven, use_cache
from jadcop._blueprint import blueprint_for, check_problem, objective_for
from jadcop._distributed.agents import Message, simulate
from jadcop._errors import InputError, LimitError, engine_errors
from jadcop._model.options import Options, check_options
from jadcop._model.problem import Problem, sizes_of
from jadcop._model.result import Metrics, Result
from jadcop._plan import Blueprint
from jadcop._progress import Progress


def solve(problem: Problem, algorithm: str = "auto", **options: Any) -> Result:
    """Find a proven optimum, or prove that there is none.

    Options: kp, ke, kmb, tree, order, memory_limit, agent_memory, time_limit, simulate, trace,
    jit, device, executor, cache, seed and progress. When the time limit passes, or on Ctrl-C, the
    result has the status "limit". A plan that cannot fit raises LimitError before it starts.
    """
    return solve_with(problem, check_options(algorithm, options))


def solve_with(problem: Problem, options: Options) -> Result:
    check_problem(problem)
    with engine_errors(), Progress(options.progress) as progress:
        use_cache(options.cache)
        if options.algorithm in METHODS:
            return _central(problem, options, progress)
        return _distributed(problem, options, Watch(options.time_limit, progress))


def _central(problem: Problem, options: Options, progress: Progress) -> Result:
    hardware = options.hardware
    found = einsum_plans.minimize(
        [cost.scope for cost in problem.costs],
        [cost.table for cost in problem.costs],
        sizes=sizes_of(problem),
        semiring=f"{problem.objective}-plus",
        cutoff=problem.bound,
        method=options.algorithm,
        order=options.order,
        seed=options.seed,
        time_limit=options.time_limit,
        memory_limit=hardware.memory_limit,
        jit=hardware.jit,
        device=hardware.device,
        executor=hardware.executor,
        report=progress,
    )
    return _scored(
        problem,
        found,
        Metrics(found.width, found.cells, found.peak_bytes, nodes=found.nodes or None),
    )


def _distributed(problem: Problem, options: Options, watch: Watch) -> Result:
    blueprint: Blueprint | None = None
    trace: list[Message] | None = [] if options.trace is True else None
    try:
        blueprint = blueprint_for(problem, options, watch)
        if blueprint.refusal is not None:
            raise LimitError(blueprint.refusal)
        with _tracing(options.trace, trace) as on_message:
            found, metrics = _run(blueprint, options, watch, on_message)
    except (OutOfTime, KeyboardInterrupt):
        objective = objective_for(problem)
        found = unproven(objective, [], objective.floor, options.algorithm)
        metrics = blueprint.metrics if blueprint else Metrics(0, 0, 0)
    return dataclasses.replace(
        _scored(problem, found, metrics),
        pseudo_tree=blueprint.pseudo_tree if blueprint else None,
        trace=None if trace is None else tuple(trace),
    )


def _run(
    blueprint: Blueprint,
    options: Options,
    watch: Watch,
    on_message: Callable[[Message], None] | None,
) -> tuple[Solution, Metrics]:
    """The schedule as compiled steps, or as a simulation of its agents."""
    problem, schedule, objective = (
        blueprint.problem,
        blueprint.schedule,
        blueprint.elimination.objective,
    )
    assert schedule is not None
    if options.simulate:
        run = simulate(
            schedule,
            problem,
            objective.encoded,
            hardware=options.hardware,
            seed=options.seed,
            watch=watch,
            on_message=on_message,
        )
        total, index = run.total, run.values
        metrics = blueprint.metrics_with(run.traffic, run.privacy_loss, run.privacy_by_agent)
    else:
        (total, index), metrics = (
            argmin(blueprint.elimination, options.hardware, watch),
            blueprint.metrics,
        )
    return proven(objective, total, index, blueprint.algorithm), metrics


@contextlib.contextmanager
def _tracing(
    path: object, kept: list[Message] | None
) -> Iterator[Callable[[Message], None] | None]:
    if not isinstance(path, str | os.PathLike):
        yield None if kept is None else kept.append
        return
    try:
        with open(path, "w", encoding="utf-8") as lines:
            yield lambda message: print(json.dumps(dataclasses.asdict(message)), file=lines)
    except OSError as error:
        raise InputError(f"{path}: cannot write the trace: {error.strerror}") from None


def _scored(problem: Problem, found: Solution, metrics: Metrics) -> Result:
    """The engine's answer by name, with its cost taken from the problem's own tables."""
    if found.index is None:
        return Result(found.status, None, None, found.bound, found.method, metrics)
    assignment = {name: v.values[found.index[name]] for name, v in problem.variables.items()}
    cost = problem.cost(assignment)
    if isinstance(cost, float) and abs(cost) == math.inf and problem.bound is not None:
        # A sum of reals that rounds to the problem's bound is the one lawful disagreement.
        status, bound = ("limit", found.bound) if found.status == "limit" else ("infeasible", None)
        return Result(status, None, None, bound, found.method, metrics)
    if abs(cost) == math.inf or (isinstance(cost, int) and cost != found.value):
        raise AssertionError(f"the kernels found {found.value}, but that costs {cost}")
    bound = cost if found.status == "optimal" else found.bound
    return Result(found.status, cost, assignment, bound, found.method, metrics)
