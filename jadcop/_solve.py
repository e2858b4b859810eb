"""One solve, from its options to a result that has been scored again independently."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import math
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from einsum_plans._running.cache import use_cache
from einsum_plans._running.spreading import WORTH_SENDING, argmin
from einsum_plans._search.filtering import Filter
from einsum_plans._search.filtering.spread import SpreadFilter
from einsum_plans._units import format_bytes
from einsum_plans._watch import OutOfTime, Watch
from jadcop._errors import InputError, LimitError
from jadcop._options import check_options
from jadcop._plan import Plan
from jadcop._planning import Preparation
from jadcop._problem import Problem
from jadcop._progress import Progress
from jadcop._result import Metrics, Result


def solve(problem: Problem, algorithm: str = "auto", **options: Any) -> Result:
    """Find a proven optimum, or prove that there is none.

    Options: kp, ke, kmb, tree, order, memory_limit, agent_memory, time_limit, simulate, trace,
    jit, device, executor, cache, seed and progress. When the time limit passes, or on Ctrl-C, the
    result has the status "limit". A plan that cannot fit raises LimitError before it starts.
    """
    checked = check_options(algorithm, options)
    use_cache(checked.cache)
    with Progress(checked.progress) as progress:
        run = _Run(Preparation(problem, checked, Watch(checked.time_limit, progress)), progress)
        try:
            return run.finish()
        except (OutOfTime, KeyboardInterrupt):
            return run.stopped()


class _Run:
    """Keeps what is known so far, so that an interrupted solve still has something to return."""

    def __init__(self, prepared: Preparation, progress: Progress):
        self._prepared, self._progress = prepared, progress
        self._problem, self._options = prepared.problem, prepared.options
        self._plan: Plan | None = None
        self._filter: Filter | SpreadFilter | None = None
        self._trace: list[Any] | None = [] if self._options.trace is True else None

    def finish(self) -> Result:
        prepared = self._prepared
        if prepared.algorithm == "filtered":
            return self._filtered()
        self._plan = plan = prepared.plan()
        if plan._refusal:
            if self._options.algorithm == "auto":
                return self._filtered()
            raise LimitError(plan._refusal)
        if self._options.simulate:
            return self._simulated(plan)
        total, index = argmin(prepared, plan._engine._program)
        return self._proven(total, index, plan.algorithm, plan.metrics)

    def stopped(self) -> Result:
        prepared, search = self._prepared, self._filter
        encoded = prepared.encoded
        index = search.values if search else None
        assignment: Any = prepared.assignment(prepared.greedy_values() if index is None else index)
        cost: Any = self._problem.cost(assignment)
        if abs(cost) == math.inf:
            cost = assignment = None
        lower = search.lower if search else _total([t.item(t.argmin()) for t in encoded.tables])
        bound = encoded.decode(lower)
        if cost is not None:
            bound = max(bound, cost) if encoded.maximise else min(bound, cost)
        if search:
            algorithm, metrics = "filtered", Metrics(search.width, search.cells, search.peak_bytes)
        elif self._plan:
            algorithm, metrics = self._plan.algorithm, self._plan.metrics
        else:
            algorithm, metrics = self._options.algorithm, Metrics(0, 0, 0)
        return self._result("limit", cost, assignment, bound, algorithm, metrics)

    def _filtered(self) -> Result:
        prepared, bound = self._prepared, self._problem.bound
        encoded = prepared.encoded
        given = sum(table.size for table in encoded.tables) * encoded.numbers.itemsize
        if given > prepared.memory_limit:
            raise LimitError(
                f"the problem's own tables need {format_bytes(given)} of memory, but the limit is "
                f"{format_bytes(prepared.memory_limit)}. Try a higher memory limit"
            )
        self._filter = search = self._search(math.inf if bound is None else encoded.stored(bound))
        self._progress.standing = lambda: (
            f"best {encoded.decode(search.upper):.10g}, bound {encoded.decode(search.lower):.10g}"
        )
        search.solve(may_eliminate=self._options.algorithm == "auto")
        algorithm = "bucket" if search.ended_plainly else "filtered"
        metrics = Metrics(search.width, search.cells, search.peak_bytes)
        return self._proven(search.upper, search.values or {}, algorithm, metrics)

    def _search(self, worst: float) -> Filter | SpreadFilter:
        prepared = self._prepared
        if self._options.executor is not None and prepared.planner.cells >= WORTH_SENDING:
            return SpreadFilter(prepared, worst)
        return Filter(
            prepared.scopes,
            prepared.sizes,
            prepared.encoded.tables,
            prepared.encoded.numbers,
            prepared.planner,
            worst=worst,
            memory=prepared.memory_limit,
            jit=self._options.jit,
            device=prepared.device,
            watch=prepared.watch,
        )

    def _simulated(self, plan: Plan) -> Result:
        from jadcop._agents import simulate

        prepared = self._prepared
        assert plan._schedule is not None
        prepared.watch.begin("simulating", plan._schedule.network.cells)
        with self._tracing() as on_message:
            run = simulate(
                plan._schedule,
                self._problem,
                prepared.encoded,
                jit=self._options.jit,
                seed=self._options.seed,
                watch=prepared.watch,
                on_message=on_message,
            )
        metrics = plan._metrics_with(run.traffic, run.privacy_loss, run.privacy_by_agent)
        return self._proven(run.total, run.values, plan.algorithm, metrics)

    @contextlib.contextmanager
    def _tracing(self) -> Iterator[Callable[[Any], Any] | None]:
        path = self._options.trace
        if not isinstance(path, str | os.PathLike):
            yield None if self._trace is None else self._trace.append
            return
        try:
            with open(path, "w", encoding="utf-8") as lines:
                yield lambda message: print(json.dumps(dataclasses.asdict(message)), file=lines)
        except OSError as error:
            raise InputError(f"{path}: cannot write the trace: {error.strerror}") from None

    def _proven(
        self, total: float, index: Mapping[Any, int], algorithm: str, metrics: Metrics
    ) -> Result:
        """The kernels' answer, with its cost taken from the problem's own tables."""
        claimed = self._prepared.encoded.decode(total)
        if abs(claimed) != math.inf:
            assignment = self._prepared.assignment(index)
            cost = self._problem.cost(assignment)
            is_feasible = abs(cost) != math.inf
            if is_feasible and (isinstance(cost, float) or cost == claimed):
                return self._result("optimal", cost, assignment, cost, algorithm, metrics)
            # An optimum that fails to beat the problem's bound is the one lawful disagreement.
            if is_feasible or self._problem.bound is None:
                raise AssertionError(f"the kernels found {claimed}, but that costs {cost}")
        return self._result("infeasible", None, None, None, algorithm, metrics)

    def _result(
        self, status: str, cost: Any, assignment: Any, bound: Any, algorithm: str, metrics: Metrics
    ) -> Result:
        tree = self._plan.pseudo_tree if self._plan else None
        trace = None if self._trace is None else tuple(self._trace)
        return Result(status, cost, assignment, bound, algorithm, metrics, tree, trace)


def _total(entries: list[Any]) -> float:
    return math.fsum(entries) if entries and isinstance(entries[0], float) else sum(entries)
