"""One structure, planned and compiled once, for many draws of its costs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from einsum_plans._backend import (
    DeviceOption,
    Executor,
    Jit,
    Order,
    StackedSolver,
    Structure,
    Watch,
    caching,
    check_time_limit,
    prefers_search,
    runner_for,
    search_seconds,
)
from jadcop._algorithms import check_options, has_steps_to_share
from jadcop._batch.draws import Draws, all_tables
from jadcop._blueprint import Blueprint, blueprint_of_task, objective_for
from jadcop._errors import InputError, LimitError, engine_errors
from jadcop._model.breakdown import pandas
from jadcop._model.options import Hint, Options, Path, Size, Tree, refuses_unknown_options
from jadcop._model.parts import Variable
from jadcop._model.problem import Problem
from jadcop._model.settled import Assignment, Settled, settled, windows_for
from jadcop._plan import Plan
from jadcop._progress import Progress

if TYPE_CHECKING:
    import pandas as pd

# A compiled structure is planned as if for this many draws.
_EXPECTED_MEMBERS = 10_000
_STATUSES = np.array(["limit", "optimal", "infeasible"], object)
_SEARCH = "branch-and-bound"


@dataclass(frozen=True, eq=False)
class BatchResult:
    """`costs[i]` is member i's optimum, and `values[i]` its value index for each variable.

    An infeasible member costs inf (-inf when maximising), and its values are -1.
    `statuses[i]` is "optimal", "infeasible" or "limit", and no assignment beats `bounds[i]`.
    At a limit, the cost and values are the best so far; with none, they are as if infeasible.
    """

    costs: np.ndarray
    values: np.ndarray
    statuses: np.ndarray | None = None
    bounds: np.ndarray | None = None
    _variables: tuple[Variable, ...] = field(default=(), repr=False)

    def __len__(self) -> int:
        return len(self.costs)

    def __bool__(self) -> bool:
        return True

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each member: its `status`, `cost` and `bound`, and each variable's value.

        A member with no assignment has missing values. A variable that has one of those three
        names gets "variable_" before it.
        """
        pd = pandas()
        columns: dict[str, object] = {
            "status": self.statuses,
            "cost": self.costs,
            "bound": self.bounds,
        }
        names = {variable.name for variable in self._variables}
        for variable, positions in zip(self._variables, self.values.T, strict=False):
            name, values = variable.name, np.empty(len(variable.values) + 1, object)
            while name in columns or (name != variable.name and name in names):
                name = f"variable_{name}"
            # The last stays None, for the position -1.
            for at, value in enumerate(variable.values):
                values[at] = value
            columns[name] = pd.Series(values[positions]).infer_objects()
        return pd.DataFrame(columns)


class CompiledSolver:
    """Solves stacked cost tables of one structure. `jadcop.compile` makes one."""

    def __init__(self, plan: Plan, solver: StackedSolver, task: Settled, options: Options):
        self._plan, self._solver, self._task, self._options = plan, solver, task, options

    @property
    def plan(self) -> Plan:
        """What one member costs. Its algorithm says whether members are eliminated or searched."""
        return self._plan

    def __call__(self, tables: Draws, *, time_limit: float | None = None) -> BatchResult:
        """`tables` maps the names or positions of those that vary to arrays with a batch axis.

        The other tables and the rules stay as they are. A list has an array for each table that is
        no rule's, or for each of the problem's `costs`. All members share an array that has one.
        `time_limit` is for the whole call, in place of the one that `compile` was given.
        """
        with (
            engine_errors(),
            caching(self._options.cache),
            Progress(self._options.progress) as progress,
        ):
            check_time_limit(time_limit)
            stacked = all_tables(self._task.given, tables)
            watch = Watch(self._options.time_limit if time_limit is None else time_limit, progress)
            costs, values, bounds, proven = self._solver(self._cut(stacked), watch)
        names = list(self._task.given.variables)
        for name, at in self._task.fixed.items():
            values[values[:, names.index(name)] >= 0, names.index(name)] = at
        statuses = _STATUSES[proven * (1 + (abs(costs) == math.inf))]
        return BatchResult(
            costs,
            values[:, : len(names)],
            statuses,
            bounds,
            tuple(self._task.given.variables.values()),
        )

    def _cut(self, tables: Iterable[ArrayLike]) -> Iterable[ArrayLike]:
        """With only the fixed value on each fixed variable's axis."""
        if not self._task.fixed:
            return tables
        windows, costs, cut = windows_for(self._task.fixed), self._task.given.costs, list(tables)
        for at, (cost, table) in enumerate(zip(costs, cut, strict=False)):
            array = np.asanyarray(table, None if hasattr(table, "dtype") else object)
            if array.shape[1:] != cost.table.shape:
                raise InputError(
                    f"table {at} has shape {array.shape}, not a batch axis and {cost.table.shape}"
                )
            cut[at] = array[(slice(None), *(windows.get(x, slice(None)) for x in cost.scope))]
        return cut

    def __repr__(self) -> str:
        return repr(self._plan).replace("Plan", "CompiledSolver", 1)


@refuses_unknown_options
def compile(
    problem: Problem,
    algorithm: str = "auto",
    *,
    fix: Assignment | None = None,
    hint: Hint | None = None,
    kp: float | None = 2,
    ke: float | None = 1,
    kmb: int | None = None,
    rounds: int = 200,
    tree: Tree = "search",
    order: Order = "auto",
    planning_time: float | None = None,
    memory_limit: Size | None = None,
    agent_memory: Size | None = None,
    time_limit: float | None = None,
    simulate: bool = False,
    trace: bool | Path = False,
    jit: Jit = "auto",
    device: DeviceOption = None,
    executor: Executor | None = None,
    cache: Path | bool | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> CompiledSolver:
    """Plan the problem's structure once, for many draws of its costs.

    `auto` eliminates on a narrow graph, and searches on a wide one. `solve` describes each keyword;
    but `time_limit` is for each whole call, and simulate and trace must stay unset. XLA compiles at
    the first call, and again only when the costs need another number type.
    """
    checked = check_options(locals())
    if not (has_steps_to_share(checked.algorithm) or checked.algorithm == _SEARCH):
        raise InputError(f"{checked.algorithm} cannot be compiled for any costs; use solve_batch")
    if checked.simulate:
        raise InputError("a compiled solver cannot simulate agents; use solve_batch")
    task, hardware = settled(problem, fix, checked.hint), checked.hardware
    task = replace(task, given=problem.copy())
    with engine_errors(), caching(checked.cache), Progress(checked.progress) as report:
        objective, watch = objective_for(task.problem), Watch(None, report)
        structure, watch.may_absorb_interrupt = Structure.of(objective), True
        may_search = checked.algorithm in ("auto", _SEARCH)
        named = replace(checked, algorithm="bucket") if may_search else checked
        # The long search for an order waits until a search has been ruled out, unless the caller
        # has set its time, which must be spent only once.
        is_first_look = may_search and checked.planning_time is None
        blueprint = blueprint_of_task(task, named, watch, 1 if is_first_look else _EXPECTED_MEMBERS)
        if may_search and (searching := _searching(blueprint, structure, checked)):
            solver = StackedSolver(structure, hardware, None, checked.algorithm, checked.seed)
            return CompiledSolver(Plan(searching), solver, task, checked)
        if is_first_look and not watch.was_interrupted:
            blueprint = blueprint_of_task(task, named, watch, _EXPECTED_MEMBERS)
    if blueprint.refusal is not None or blueprint.elimination is None:
        raise LimitError(blueprint.refusal)
    solver = StackedSolver(
        structure, hardware, runner_for(objective, blueprint.elimination, hardware)
    )
    return CompiledSolver(Plan(blueprint), solver, task, checked)


def _searching(plain: Blueprint, structure: Structure, options: Options) -> Blueprint | None:
    """The plan of a search, if that is asked for or predicted to beat `plain` elimination."""
    if options.algorithm == "auto" and plain.refusal is None and plain.elimination is not None:
        has_order = not (isinstance(options.order, str) and options.order == "auto")
        if has_order or not prefers_search(structure, plain.elimination, options.hardware):
            return None
    seconds = search_seconds(structure, plain.metrics.cells or 0, options.hardware)
    return replace(plain, algorithm=_SEARCH, seconds=seconds, refusal=None)
