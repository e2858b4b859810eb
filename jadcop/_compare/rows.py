"""One strategy on one problem: planned, perhaps solved, and written down whatever happens."""

from __future__ import annotations

import itertools
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from einsum_plans._backend import SEARCHES, OutOfTime, Watch, cost_model
from jadcop._algorithms import settled_options, traits_of
from jadcop._blueprint import PRUNED, Blueprint, blueprint_for
from jadcop._compare.problems import Source
from jadcop._compare.strategies import PARAMETERS, Strategy
from jadcop._distributed.search import SEARCHERS
from jadcop._errors import InputError, JadcopError, LimitError, engine_errors
from jadcop._model.options import DEFAULT_KMB, Keywords
from jadcop._model.problem import Problem
from jadcop._model.result import NOTHING_FEASIBLE, JsonObject, finite_or_none
from jadcop._solve import solve_with

INTERRUPTED = "interrupted"
_REASONS = {
    "interrupt": INTERRUPTED,
    "time": "the time limit passed",
    "memory": "out of memory",
    NOTHING_FEASIBLE: NOTHING_FEASIBLE,
}
_PLANNED = (
    "planning_seconds",
    "width",
    "cells",
    "order_width",
    "order_cells",
    "peak_bytes",
    "messages",
    "network_load",
    "max_message_dims",
    "nclo",
    "peak_agent_bytes",
)
_OF_SECRET = ("network_rounds", "network_bytes")
_MEASURED = ("privacy_loss", "compile_seconds", "run_seconds", "cost", "bound")
_UNPLANNED = "its work depends on the costs; measure runs it"


class Trial(NamedTuple):
    """`labels` are the columns that tell its row from the others."""

    labels: JsonObject
    source: Source
    strategy: Strategy


def trials(problems: Sequence[Source], tried: Sequence[Strategy]) -> list[Trial]:
    """A setting whose name another column has gets "problem_" before it."""
    taken = set(columns([], tried, measure=True))
    found = []
    for source, strategy in itertools.product(problems, tried):
        settings = {"problem_" * (k in taken) + k: v for k, v in source.settings.items()}
        labels = {"problem": source.name, **settings, "strategy": strategy.name, **strategy.shown}
        found.append(Trial(labels, source, strategy))
    return found


def columns(listed: Sequence[Trial], tried: Sequence[Strategy], measure: bool) -> tuple[str, ...]:
    """The generator's settings stand between "problem" and "variables"."""
    options = dict.fromkeys([*PARAMETERS, *(name for each in tried for name in each.shown)])
    labels = dict.fromkeys(name for trial in listed for name in trial.labels)
    settings = [name for name in labels if name not in ("problem", "strategy", *options)]
    names = [each.options["algorithm"] for each in tried]
    figures = _PLANNED + _OF_SECRET * ("secret" in names) + _MEASURED * measure
    has_history = measure and any("rounds" in traits_of(own).options for own in names)
    last = ("note", "history", "history_messages") if has_history else ("note",)
    return ("problem", *settings, "variables", "strategy", *options, "status", *figures, *last)


def problem_of(source: Source) -> Problem | JsonObject:
    """The problem, or what its rows say if there is none."""
    try:
        problem = source.read()
        if not isinstance(problem, Problem):
            raise InputError(f"the generator returned {problem!r:.60}, not a Problem")
    except Exception as error:
        return _failure(error)
    return problem


def figures_for(problem: Problem | JsonObject, options: Keywords, measure: bool) -> JsonObject:
    if not isinstance(problem, Problem):
        return problem
    row: JsonObject = {"variables": len(problem.variables), "note": None}
    try:
        plan = _plan(problem, dict(options), row)
        if measure and row["status"] == "planned":
            _measure(problem, dict(options), plan, row)
    # A user's own strategy may raise anything.
    except Exception as error:
        row |= _failure(error)
    return row


def _plan(problem: Problem, options: dict[str, Any], row: JsonObject) -> Blueprint:
    algorithm = options["algorithm"]
    start, watch = time.perf_counter(), Watch(options.get("time_limit"))
    if callable(options.get("tree")):
        options["tree"] = options["tree"](problem)
        if options["tree"] is None:
            raise InputError("the tree function returned None, not a map from child to parent")
    with engine_errors():
        plan = blueprint_for(problem, settled_options({**options, "problem": problem}), watch)
    row |= {"status": "planned", "planning_seconds": time.perf_counter() - start}
    row |= {"kmb": plan.kmb or _searched_kmb(options), **plan.metrics.to_dict()}
    # Where elimination does not fit, `auto` turns to filtering.
    if (plan.algorithm in SEARCHES and plan.seconds is not None) or (
        plan.refusal and algorithm == "auto"
    ):
        row["note"] = PRUNED
    elif plan.refusal:
        row |= {"status": "limit", "note": plan.refusal}
    elif plan.seconds is None:
        row["note"] = _UNPLANNED
    elif plan.note:
        row["note"] = " ".join(plan.note)
    return plan


def _searched_kmb(options: Keywords) -> int | None:
    kind = SEARCHERS.get(options["algorithm"])
    return (options.get("kmb") or DEFAULT_KMB) if kind and "kmb" in kind.parameters else None


def _measure(problem: Problem, options: dict[str, Any], plan: Blueprint, row: JsonObject) -> None:
    from jadcop._compare.compiling import cold_start

    is_search = options["algorithm"] in ("auto", *SEARCHES)
    is_long = (plan.seconds or 0) > cost_model.LIMITS.unlimited_seconds
    if is_long and not is_search and options.get("time_limit") is None:
        raise LimitError("not run, because it would take over half an hour; set a time limit")
    # The solve is handed what planning found, so that the search is not timed twice.
    # Filtering searches for an order as it goes, which is part of its run.
    had_budget = options.pop("planning_time", None) is not None
    if plan.pseudo_tree is not None:
        options |= {"tree": plan.pseudo_tree, "kmb": row["kmb"]}
    elif (
        had_budget
        or options["algorithm"] == "bucket"
        or str(options.get("order", "auto")) != "auto"
    ):
        options["order"] = plan.order
    with cold_start() as compiling:
        start = time.perf_counter()
        result = solve_with(
            problem, settled_options({**options, "problem": problem, "progress": False})
        )
        seconds = time.perf_counter() - start
    row |= {"status": result.status, "cost": result.cost, "bound": result.to_dict()["bound"]}
    if result.history is not None and "rounds" in traits_of(options["algorithm"]).options:
        row["history"] = finite_or_none(result.history)
        row["history_messages"] = list(result.history_messages or ())
    row |= {"compile_seconds": compiling.seconds, "run_seconds": seconds - compiling.seconds}
    if result.metrics.cells or plan.seconds is None:
        row |= result.metrics.to_dict()
    if result.status == "limit":
        row["note"] = _REASONS[str(result.reason)]
    elif is_search or plan.seconds is None:
        row["note"] = f"ran {result.algorithm}" if options["algorithm"] == "auto" else None


def _failure(error: Exception) -> JsonObject:
    if isinstance(error, OutOfTime):
        return {"status": "limit", "note": "the time limit passed during planning"}
    if isinstance(error, MemoryError):
        return {"status": "limit", "note": _REASONS["memory"]}
    note = str(error) if isinstance(error, JadcopError) else f"{type(error).__name__}: {error}"
    return {"status": "limit" if isinstance(error, LimitError) else "error", "note": note}
