"""One strategy on one problem: planned, perhaps solved, and written down whatever happens."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from typing import Any

from einsum_plans._backend import SEARCHES, OutOfTime, Watch, cost_model
from jadcop._algorithms import check_options
from jadcop._blueprint import PRUNED, Blueprint, blueprint_for
from jadcop._compare.problems import Source
from jadcop._compare.strategies import PARAMETERS, Strategy
from jadcop._errors import InputError, JadcopError, LimitError, engine_errors
from jadcop._model.problem import Problem
from jadcop._model.result import JsonObject
from jadcop._solve import solve

INTERRUPTED = "interrupted"
_PLANNED = (
    "planning_seconds",
    "width",
    "cells",
    "peak_bytes",
    "messages",
    "network_load",
    "max_message_dims",
    "nclo",
    "peak_agent_bytes",
)
_MEASURED = ("privacy_loss", "compile_seconds", "run_seconds", "cost")


def columns(tried: Sequence[Strategy], measure: bool) -> tuple[str, ...]:
    options = dict.fromkeys([*PARAMETERS, *(name for each in tried for name in each.shown)])
    figures = _PLANNED + _MEASURED if measure else _PLANNED
    return ("problem", "variables", "strategy", *options, "status", *figures, "note")


def rows_for(source: Source, tried: Sequence[Strategy], measure: bool) -> Iterator[JsonObject]:
    rows = [
        {"problem": source.name, "strategy": strategy.name, **strategy.shown, "note": None}
        for strategy in tried
    ]
    try:
        problem = source.read()
        if not isinstance(problem, Problem):
            raise InputError(f"the generator returned {problem!r:.60}, not a Problem")
    except Exception as error:
        yield from (row | _failure(error) for row in rows)
        return
    for row, strategy in zip(rows, tried, strict=True):
        row["variables"] = len(problem.variables)
        try:
            plan = _plan(problem, dict(strategy.options), row)
            if measure and row["status"] == "planned":
                _measure(problem, dict(strategy.options), plan, row)
        # A user's own strategy may raise anything.
        except Exception as error:
            row |= _failure(error)
        yield row


def _plan(problem: Problem, options: dict[str, Any], row: JsonObject) -> Blueprint:
    algorithm = options["algorithm"]
    start, watch = time.perf_counter(), Watch(options.get("time_limit"))
    if callable(options.get("tree")):
        options["tree"] = options["tree"](problem)
        if options["tree"] is None:
            raise InputError("the tree function returned None, not a map from child to parent")
    with engine_errors():
        plan = blueprint_for(problem, check_options(options), watch)
    watch.tick()
    row |= {"status": "planned", "planning_seconds": time.perf_counter() - start}
    row |= {"kmb": plan.kmb, **plan.metrics.to_dict()}
    # Where elimination does not fit, `auto` turns to filtering.
    if plan.algorithm in SEARCHES or (plan.refusal and algorithm == "auto"):
        row["note"] = PRUNED
    elif plan.refusal:
        row |= {"status": "limit", "note": plan.refusal}
    elif plan.note:
        row["note"] = " ".join(plan.note)
    return plan


def _measure(problem: Problem, options: dict[str, Any], plan: Blueprint, row: JsonObject) -> None:
    from jadcop._compare.compiling import cold_start

    is_search = options["algorithm"] in ("auto", *SEARCHES)
    is_long = (plan.seconds or 0) > cost_model.LIMITS.unlimited_seconds
    if is_long and not is_search and options.get("time_limit") is None:
        raise LimitError("not run, because it would take over half an hour; set a time limit")
    # The solve is handed what planning found, so that the search is not timed twice.
    # Filtering searches for an order as it goes, which is part of its run.
    if plan.pseudo_tree is not None:
        options |= {"tree": plan.pseudo_tree, "kmb": plan.kmb}
    elif options["algorithm"] == "bucket" or str(options["order"]) != "auto":
        options["order"] = plan.order
    with cold_start() as compiling:
        start = time.perf_counter()
        result = solve(problem, **options, progress=False)
        seconds = time.perf_counter() - start
    row |= {"status": result.status, "cost": result.cost}
    row |= {"compile_seconds": compiling.seconds, "run_seconds": seconds - compiling.seconds}
    if result.metrics.cells:
        row |= result.metrics.to_dict()
    if result.status == "limit":
        row["note"] = INTERRUPTED if result.reason == "interrupt" else "the time limit passed"
    elif is_search:
        row["note"] = f"ran {result.algorithm}" if options["algorithm"] == "auto" else None


def _failure(error: Exception) -> JsonObject:
    if isinstance(error, OutOfTime):
        return {"status": "limit", "note": "the time limit passed during planning"}
    if isinstance(error, MemoryError):
        return {"status": "limit", "note": "out of memory"}
    note = str(error) if isinstance(error, JadcopError) else f"{type(error).__name__}: {error}"
    return {"status": "limit" if isinstance(error, LimitError) else "error", "note": note}
