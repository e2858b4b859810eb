"""From a problem and its options to a plan that fits."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from einsum_plans._backend import (
    METHODS,
    Elimination,
    Objective,
    Watch,
    fit_elimination,
    objective_of,
    plan_method,
    planner_for,
    planner_for_batch,
    unfitted,
)
from einsum_plans._units import format_bytes
from jadcop._distributed.inference import Schedule, schedule
from jadcop._errors import InputError, engine_errors
from jadcop._model.options import Options, check_options
from jadcop._model.problem import Problem, sizes_of
from jadcop._plan import Blueprint, Plan


def plan(problem: Problem, algorithm: str = "auto", **options: Any) -> Plan:
    """What `solve` would do with the same arguments, and what that costs. Nothing is solved."""
    with engine_errors():
        return Plan(blueprint_for(problem, check_options(algorithm, options), Watch()))


def check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {problem!r:.60}; jadcop.load reads a file")


def objective_for(
    problem: Problem, found: Schedule | None = None, keep_zero: bool = False
) -> Objective:
    """The problem's tables; with a schedule, its extra ones too, over the labels of its network."""
    check_problem(problem)
    tables = [cost.table for cost in problem.costs]
    return objective_of(
        found.network.scopes if found else [cost.scope for cost in problem.costs],
        found.network.sizes if found else sizes_of(problem),
        [*tables, *found.extra_tables] if found else tables,
        maximise=problem.objective == "max",
        cutoff=problem.bound,
        keep_zero=keep_zero,
    )


def blueprint_for(problem: Problem, options: Options, watch: Watch, members: int = 1) -> Blueprint:
    """A central plan for several `members` of a batch gets a longer search for its order."""
    if options.algorithm not in METHODS:
        return _distributed(problem, options, watch)
    objective, hardware = objective_for(problem), options.hardware
    planner = planner_for(objective, options.order, options.seed, watch)
    if members > 1:
        planner = planner_for_batch(objective, planner, hardware, members, watch)
    has_limit = options.time_limit is not None
    algorithm, found = plan_method(
        options.algorithm, objective, planner, hardware, watch, has_limit
    )
    return Blueprint(algorithm, problem, found, None)


def _distributed(problem: Problem, options: Options, watch: Watch) -> Blueprint:
    # Agents send their costs as they are, so that a zero in a message is a real zero.
    objective, hardware = objective_for(problem, keep_zero=True), options.hardware
    found = schedule(
        problem,
        options.algorithm,
        kp=options.kp,
        ke=options.ke,
        kmb=options.kmb,
        tree=options.tree,
        agent_memory=options.agent_memory,
        seed=options.seed,
        itemsize=objective.encoded.numbers.itemsize,
        watch=watch,
    )
    if found.extra_tables:
        objective = objective_for(problem, found, keep_zero=True)
    if options.simulate:
        elimination = _simulated(objective, found, hardware.memory)
    else:
        has_limit = options.time_limit is not None
        elimination = fit_elimination(objective, [found.network], hardware, watch, has_limit)
    return Blueprint(options.algorithm, problem, elimination, found)


def _simulated(objective: Objective, found: Schedule, memory: int) -> Elimination:
    """Agents do not slice, and one process holds the tables of them all."""
    elimination = unfitted(objective, found.network)
    needed = sum(own.peak_agent_bytes for own in found.traffic.per_agent.values())
    if needed <= memory:
        return elimination
    sizes = f"{format_bytes(needed)} of memory, but the limit is {format_bytes(memory)}"
    return replace(elimination, refusal=f"is simulated, and the agents together need {sizes}")
