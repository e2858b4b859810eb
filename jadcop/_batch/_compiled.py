"""One structure, planned and compiled once, for many draws of its costs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from einsum_plans._running.cache import use_cache
from einsum_plans._running.workers import TASK_BYTES, Workers
from einsum_plans._watch import Watch
from jadcop._batch._engine import Answers, Engine, plan_engine
from jadcop._batch._structure import joined_costs
from jadcop._errors import InputError
from jadcop._options import Options, check_options
from jadcop._plan import Plan
from jadcop._planning import Preparation
from jadcop._problem import Problem
from jadcop._progress import Progress

# A compiled structure is planned as if for this many draws.
_EXPECTED_MEMBERS = 10_000
_TASKS_EACH = 4


@dataclass(frozen=True, eq=False)
class BatchResult:
    """`costs[i]` is member i's optimum, and `values[i]` its value index for each variable.

    An infeasible member costs inf (-inf when maximising), and its values are -1.
    """

    costs: np.ndarray
    values: np.ndarray


class CompiledSolver:
    """Solves stacked cost tables of one structure. `jadcop.compile` makes one."""

    def __init__(self, plan: Plan, engine: Engine, options: Options):
        self._plan, self._engine, self._options = plan, engine, options

    @property
    def plan(self) -> Plan:
        """What one member costs."""
        return self._plan

    def __call__(self, tables: Iterable[Any]) -> BatchResult:
        """`tables` has an array for each `add_cost` call, in order, with a leading batch axis."""
        engine = self._engine
        arrays = engine.structure.stacked(tables)
        if not len(arrays[0]):
            variables = len(engine.structure.names)
            return BatchResult(np.zeros(0, np.int64), np.zeros((0, variables), np.int32))
        with Progress(self._options.progress) as progress:
            watch = Watch(None, progress)
            watch.begin("solving the batch", len(arrays[0]))
            if self._options.executor is None:
                return BatchResult(*engine.solve(arrays, watch))
            return self._spread(arrays, watch)

    def __repr__(self) -> str:
        return repr(self._plan).replace("Plan", "CompiledSolver", 1)

    def _spread(self, arrays: Sequence[np.ndarray], watch: Watch) -> BatchResult:
        workers, members = Workers(self._options.executor), len(arrays[0])
        engine = self._engine.for_workers(workers.memory_each(self._options.memory_limit))
        most = max(TASK_BYTES * members // sum(array.nbytes for array in arrays), 1)
        length = min(most, math.ceil(members / (_TASKS_EACH * workers.count)))
        tasks = (
            (first, [array[first : first + length] for array in arrays])
            for first in range(0, members, length)
        )
        parts = {}
        for (first, own), answers in workers.run(_solve_part, engine, tasks, watch):
            parts[first] = answers
            watch.tick(len(own[0]))
        costs, values = zip(*[parts[first] for first in sorted(parts)], strict=True)
        return BatchResult(joined_costs(costs), np.concatenate(values))


def compile(problem: Problem, algorithm: str = "auto", **options: Any) -> CompiledSolver:
    """Plan the problem's structure once, for many draws of its costs.

    The options are those of `solve`, without time_limit, simulate and trace. XLA compiles at the
    first call, and again only when the costs need another number type.
    """
    checked = check_options(algorithm, options)
    if checked.algorithm == "filtered":
        raise InputError("filtered depends on the costs, so it cannot be compiled; use solve_batch")
    if checked.simulate or checked.time_limit is not None:
        raise InputError("a compiled solver cannot simulate or keep a time_limit; use solve_batch")
    if checked.algorithm == "auto":
        checked = replace(checked, algorithm="bucket")
    use_cache(checked.cache)
    prepared = Preparation(problem, checked, Watch())
    return CompiledSolver(*plan_engine(prepared, _EXPECTED_MEMBERS, bool(checked.jit)), checked)


def _solve_part(engine: Engine, task: tuple[int, Sequence[np.ndarray]]) -> Answers:
    return engine.in_worker().solve(task[1], Watch())
