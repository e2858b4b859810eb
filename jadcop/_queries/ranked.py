"""`solutions`: the alternatives, best first."""

from __future__ import annotations

import math
import numbers
import time
from collections.abc import Iterator
from dataclasses import replace

from einsum_plans import Solution
from einsum_plans._backend import (
    Buckets,
    DeviceOption,
    Jit,
    Order,
    ranked,
)
from jadcop._errors import InputError, LimitError, engine_errors
from jadcop._model.options import Size, refuses_unknown_options, whole_number
from jadcop._model.problem import Problem
from jadcop._model.result import Metrics, Result
from jadcop._model.settled import Assignment
from jadcop._queries.asking import TOO_LATE, Question, asking
from jadcop._scoring import scored

# Real totals that differ by this share of their size may differ by rounding alone.
_ROUNDING = 1e-12


@refuses_unknown_options
def solutions(
    problem: Problem,
    k: int | None = None,
    *,
    within: float | None = None,
    fix: Assignment | None = None,
    order: Order = "auto",
    memory_limit: Size | None = None,
    time_limit: float | None = None,
    jit: Jit = "auto",
    device: DeviceOption = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Iterator[Result]:
    """Distinct feasible assignments, best first, each worked out only when it is asked for.

    There are at most `k`, and none is more than `within` worse than the optimum. One that is not
    optimal has the status "feasible", and the optimum as its `bound`. `solve` describes the other
    keywords. The time limit counts only the time spent in here, and raises LimitError.
    """
    with asking(problem, locals(), "k", "within") as question:
        if k is not None:
            whole_number("k", k, 0)
        if within is not None and not (isinstance(within, numbers.Real) and within >= 0):
            raise InputError(f"within must be a number of at least 0, not {within!r}")
        buckets = Buckets(question.objective, question.objective.encoded, *question[2:])
    results = _results(
        question, buckets, math.inf if within is None else within, question.watch.elapsed
    )
    return results if k is None else (result for _, result in zip(range(k), results, strict=False))


def _results(question: Question, buckets: Buckets, within: float, spent: float) -> Iterator[Result]:
    task, network, indices = question.task, buckets.network, ranked(buckets)
    metrics = Metrics(network.width, network.cells, question.hardware.memory - buckets.spare_bytes)
    optimum = None
    while True:
        start = time.monotonic()
        with engine_errors():
            index = next(indices, None)
        if index is None:
            return
        value = question.objective.value(
            question.objective.total(question.objective.positions(index))
        )
        if value is None:
            return
        result = scored(task.problem, Solution("feasible", value, index, value, "bucket"), metrics)
        if (cost := result.cost) is None:
            return
        optimum = cost if optimum is None else optimum
        excess = abs(cost - optimum)
        slack = _ROUNDING * max(abs(cost), abs(optimum)) if isinstance(cost, float) else 0
        if excess - slack > within:
            return
        if (spent := spent + time.monotonic() - start) > question.watch.time_limit:
            raise LimitError(TOO_LATE)
        status = "optimal" if excess <= slack else "feasible"
        yield replace(task.shown(result), status=status, bound=optimum, seconds=spent)
