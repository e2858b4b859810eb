"""What every question starts with, the solves that it may make, and how it ends at a limit."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from einsum_plans._backend import (
    Hardware,
    Objective,
    OrderRequest,
    OutOfTime,
    Watch,
    elimination_seconds,
)
from jadcop._blueprint import objective_for
from jadcop._central import solve_centrally
from jadcop._errors import LimitError, engine_errors
from jadcop._formats.orders.reading import plain_order
from jadcop._model.options import Keywords, Options, options_from
from jadcop._model.problem import Problem
from jadcop._model.result import Result
from jadcop._model.rule_tables import estimated_entries
from jadcop._model.settled import Settled, settled
from jadcop._progress import Progress

TOO_LATE = "the time limit passed before the answer was known"
_MOST_RULE_ENTRIES = 2**26


@dataclass(frozen=True)
class Question:
    task: Settled
    options: Options
    watch: Watch

    @cached_property
    def objective(self) -> Objective:
        return objective_for(self.task.problem_in_time(self.watch))

    @property
    def setting(self) -> tuple[OrderRequest, Hardware, Watch]:
        return self.options.order_request(self.task.given), self.options.hardware, self.watch

    def elimination_seconds(self) -> float:
        """Infinite if it cannot be done. An order asks for elimination, and gives zero."""
        if not isinstance(self.options.order, str) or self.options.order != "auto":
            return 0
        if estimated_entries(self.task.given.rules) > _MOST_RULE_ENTRIES:
            return math.inf
        try:
            objective = self.objective
        except OutOfTime:
            return math.inf
        return elimination_seconds(objective, *self.setting)

    def solved(
        self,
        problem: Problem,
        seconds: float,
        fixed: Mapping[str, int] | None = None,
        hint: Mapping[str, int] | None = None,
        gap: float | None = None,
    ) -> Result:
        """A solve of a relative of the problem. OutOfTime if it takes longer than `seconds`."""
        if seconds <= 0:
            raise OutOfTime
        limit = None if seconds == math.inf else seconds
        task = Settled(problem, {**self.task.fixed, **(fixed or {})}, dict(hint or {}))
        options = replace(self.options, time_limit=limit, gap=gap)
        # A solve that only races elimination is no cause for advice.
        is_last = seconds >= self.watch.remaining
        result = solve_centrally(task, options, self.watch.within(seconds), is_last)
        if result.reason not in (None, "gap"):
            raise {"time": OutOfTime, "memory": MemoryError}.get(result.reason, KeyboardInterrupt)
        return result


@contextlib.contextmanager
def asking(problem: Problem, arguments: Keywords, *own: str) -> Iterator[Question]:
    """`arguments` are the caller's; all but its `own` are options of `solve`."""
    options = options_from({name: value for name, value in arguments.items() if name not in own})
    order = plain_order(options.order, problem, options.fix or (), has_hidden=True)
    options = replace(options, order=order)
    with engine_errors(), Progress(options.progress) as progress:
        task = settled(problem, options.fix)
        # The caller may change its problem while it is still being given solutions.
        task = replace(task, given=problem.copy())
        try:
            yield Question(task, options, Watch(options.time_limit, progress))
        except OutOfTime:
            raise LimitError(TOO_LATE) from None
