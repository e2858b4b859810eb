"""What every question starts with, and how it ends at a limit."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from einsum_plans._backend import Hardware, Objective, OrderRequest, OutOfTime, Watch
from jadcop._blueprint import objective_for
from jadcop._errors import LimitError, engine_errors
from jadcop._model.options import Keywords, options_from
from jadcop._model.problem import Problem
from jadcop._model.settled import Settled, settled
from jadcop._progress import Progress

TOO_LATE = "the time limit passed before the answer was known"


class Question(NamedTuple):
    task: Settled
    objective: Objective
    request: OrderRequest
    hardware: Hardware
    watch: Watch


@contextlib.contextmanager
def asking(problem: Problem, arguments: Keywords, *own: str) -> Iterator[Question]:
    """`arguments` are the caller's; all but its `own` are options of `solve`."""
    options = options_from({name: value for name, value in arguments.items() if name not in own})
    with engine_errors(), Progress(options.progress) as progress:
        watch, task = Watch(options.time_limit, progress), settled(problem, options.fix)
        request = OrderRequest(options.order, options.seed)
        try:
            yield Question(task, objective_for(task.problem), request, options.hardware, watch)
        except OutOfTime:
            raise LimitError(TOO_LATE) from None
