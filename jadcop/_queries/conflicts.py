"""`conflict`: why a problem is infeasible."""

from __future__ import annotations

from einsum_plans._backend import (
    Conflict,
    DeviceOption,
    Jit,
    find_conflict,
)
from jadcop._model.options import Keywords, Size, refuses_unknown_options
from jadcop._model.problem import Problem
from jadcop._model.settled import Assignment
from jadcop._queries.asking import asking


@refuses_unknown_options
def conflict(
    problem: Problem,
    *,
    fix: Assignment | None = None,
    memory_limit: Size | None = None,
    time_limit: float | None = None,
    jit: Jit = "auto",
    device: DeviceOption = None,
    seed: int = 0,
    progress: bool | None = None,
) -> tuple[int, ...]:
    """Positions in `problem.costs` of tables that cannot hold together; () if it is feasible.

    None of them is spare, though a smaller such set may exist. If hard constraints alone are not
    the cause, the tables cannot keep the problem's bound together. `solve` describes each keyword.
    """
    return explained(problem, locals()).tables


def explained(problem: Problem, options: Keywords) -> Conflict:
    with asking(problem, options) as (_, objective, request, hardware, watch):
        return find_conflict(objective, request.seed, hardware, watch)
