"""What a solve will cost, known before it starts."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from einsum_plans._backend import (
    DeviceOption,
    Executor,
    Gain,
    Jit,
    OnProgress,
    Order,
    OutOfTime,
    Watch,
    caching,
    display,
    plain_stops,
    plan_of,
)
from jadcop._algorithms import check_options
from jadcop._blueprint import Blueprint, blueprint_for
from jadcop._errors import InputError, LimitError, engine_errors
from jadcop._model.options import (
    AnyAlgorithm,
    Hint,
    Parameters,
    Path,
    Size,
    Tree,
    refuses_unknown_options,
)
from jadcop._model.problem import Problem
from jadcop._model.result import JsonObject, Metrics, plan_dict
from jadcop._model.settled import Assignment, settled
from jadcop._plots import Target, picture
from jadcop._plots.explorer import Explorer
from jadcop._plots.step_list import step_list
from jadcop._progress import Progress

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    import einsum_plans


_GRACE_SECONDS = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """An algorithm's steps on one problem. `jadcop.plan` makes one.

    A search depends on the costs, so for `filtered` and `branch-and-bound` the figures are those of
    plain elimination. A search usually does far less, and keeps to the memory limit regardless.
    """

    _blueprint: Blueprint

    @property
    def algorithm(self) -> str:
        return self._blueprint.algorithm

    @property
    def metrics(self) -> Metrics:
        return self._blueprint.metrics

    @property
    def pseudo_tree(self) -> dict[str, str | None] | None:
        """Each variable's parent; None for a central algorithm."""
        return self._blueprint.pseudo_tree

    @property
    def order(self) -> tuple[str, ...]:
        """The variables in the order of their elimination."""
        return self._blueprint.order

    @property
    def history(self) -> tuple[Gain, ...]:
        """Each cheaper order or tree that was found: its seconds, cells, width and strategy."""
        return self._blueprint.history

    @property
    def kmb(self) -> int | None:
        """The most axes that a bounded algorithm's messages may have."""
        return self._blueprint.kmb

    @property
    def seconds(self) -> float | None:
        """The predicted time. For a central search, that of plain elimination."""
        return self._blueprint.seconds

    def to_dict(self) -> JsonObject:
        """What `jadcop plan --json` prints."""
        figures = plan_dict(self.algorithm, self.pseudo_tree, self.metrics)
        return {**figures, "order": list(self.order), "predicted_seconds": self.seconds}

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each step of the order, before any slicing for memory.

        The columns are `agent`, `eliminated`, `scope`, `operands`, `cells`, `bytes` and `share`.
        The index numbers the table that the step makes, and `operands` has such numbers too.
        Counts are int64, or exact Python ints in a column whose sum exceeds that.
        """
        return step_list(self._blueprint).to_dataframe()

    def to_einsum(self) -> einsum_plans.Plan:
        """The plan's steps as a JAX function of the tables of `problem.costs`, in that order.

        It works under `jit`, `vmap` and `grad`, and ignores the problem's `bound`.
        """
        plan = self._blueprint
        if plan.elimination is None:
            raise InputError(
                f"this plan of {plan.algorithm} lists no steps of elimination, since its work "
                "depends on the costs or it is too wide; plan with bucket or an inference algorithm"
            )
        if plan.is_cut:
            raise InputError(
                "this plan lacks values that were fixed or that the rules exclude, so it does not "
                "take the problem's tables; forbid those values in a table instead"
            )
        constants = plan.schedule.extra_tables if plan.schedule else ()
        constants = tuple(table.astype("float32") for table in constants)
        return plan_of(plan.elimination.fitted.whole, plan.problem.objective == "max", constants)

    def explore(self) -> Explorer:
        """An interactive page of the steps. A notebook shows it, and `.save(path)` writes it."""
        return Explorer(self._blueprint)

    def draw(
        self,
        kind: str | None = None,
        *,
        title: str | None = None,
        assignment: Mapping[str, Hashable] | None = None,
        metrics: str | Sequence[str] | None = None,
        ax: Target = None,
    ) -> Figure:
        """A picture: "tree", "steps", "agents" or "graph". See `jadcop.draw`."""
        return picture(self._blueprint, kind, title, assignment, metrics, ax)

    def __repr__(self) -> str:
        found = self._blueprint.elimination
        return f"<Plan: {self.algorithm}{f', {found.fitted.headline()}' if found else ''}>"

    def __str__(self) -> str:
        found, rows = self._blueprint.elimination, self._blueprint.summary()
        return found.fitted.as_text(rows) if found else display.text_table(rows)

    def _repr_html_(self) -> str:
        found, rows = self._blueprint.elimination, self._blueprint.summary()
        return found.fitted.as_html(rows) if found else display.html_table(rows)


@refuses_unknown_options
def plan(
    problem: Problem,
    algorithm: AnyAlgorithm = "auto",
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
    gap: float | None = None,
    on_progress: OnProgress | None = None,
    parameters: Parameters | None = None,
) -> Plan:
    """What `solve` would do with the same arguments, and what that costs. Nothing is solved.

    `solve` describes each keyword. The time limit or Ctrl-C returns the best plan so far.
    """
    options = check_options(locals())
    settled(problem, None, options.hint)
    with engine_errors(), caching(options.cache), Progress(options.progress) as report:
        watch = Watch(options.time_limit, report)
        watch.may_absorb_interrupt = True
        with contextlib.suppress(OutOfTime), plain_stops():
            return Plan(blueprint_for(problem, options, watch))
        # A search ends quietly at the limit, so what ran out of time was a first plan.
        with contextlib.suppress(OutOfTime):
            quickest = replace(options, tree="max-degree") if options.tree == "search" else options
            quickest = replace(quickest, planning_time=None)
            return Plan(blueprint_for(problem, quickest, Watch(_GRACE_SECONDS)))
    raise LimitError("planning did not end within the time limit")


def blueprint_of(plan: Plan) -> Blueprint:
    return plan._blueprint
