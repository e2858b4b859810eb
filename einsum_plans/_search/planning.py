"""The algorithms of `minimize`: which one starts, and what elimination would cost."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from einsum_plans._errors import PlanError
from einsum_plans._orders.planner import OrderFigures, OrderRequest, Planner
from einsum_plans._orders.polish import polished
from einsum_plans._plans.cost_model import HOST, LIMITS
from einsum_plans._plans.dispatch import as_float, plain_seconds
from einsum_plans._plans.slicing import leaner
from einsum_plans._running.batches.packing import member_seconds
from einsum_plans._running.elimination import Elimination, Unlisted, fit_elimination, unfitted
from einsum_plans._running.hardware import Hardware
from einsum_plans._search.incumbent import Incumbent
from einsum_plans._search.local.annealing import descended
from einsum_plans._search.rules.cp_sat import INSTALLING, has_cp_sat
from einsum_plans._stops import OutOfTime
from einsum_plans._tables.objective import Objective
from einsum_plans._watch import Watch

SEARCHES = ("filtered", "branch-and-bound", "cp-sat")
METHODS = ("auto", "bucket", *SEARCHES)
# For a batch, each of two order searches gets this share of the time that the members will take.
_SEARCH_SHARE = 0.1
_LONGEST_SEARCH_SECONDS = 3.0
# A longer search seldom divides the first order's cells by more than this.
_LIKELY_GAIN_OF_SEARCH = 2


class Planned(NamedTuple):
    """The method that starts, and what `bucket` runs. For a search, that is only a yardstick."""

    method: str
    elimination: Elimination | Unlisted
    figures: OrderFigures


def check_method(method: str) -> None:
    if method not in METHODS:
        raise PlanError(f"unknown method {method!r}; the known ones are {', '.join(METHODS)}")
    if method == "cp-sat" and not has_cp_sat():
        raise PlanError(f"cp-sat needs OR-Tools; {INSTALLING}")


def planner_for(
    objective: Objective,
    request: OrderRequest,
    hardware: Hardware,
    watch: Watch,
    may_slice: bool = True,
) -> Planner:
    if may_slice:
        request = request._replace(itemsize=objective.encoded.numbers.itemsize)
    try:
        return Planner(objective.scopes, objective.sizes, (), request, watch, hardware)
    except PlanError as error:
        raise PlanError(f"order: {error}") from None


def first_method(method: str, objective: Objective, cells: int, hardware: Hardware) -> str:
    """For `auto`, filtering if its first round is likely to cost less than so many cells."""
    if method != "auto":
        return method
    first_round = HOST.first_round_variable * len(objective.sizes)
    return "filtered" if plain_seconds(cells, hardware.rates) > first_round else "bucket"


def plan_method(
    method: str, objective: Objective, planner: Planner, hardware: Hardware, watch: Watch
) -> Planned:
    method = first_method(method, objective, planner.cells, hardware)
    planner.settle()
    if price := planner.too_wide():
        return Planned(method, Unlisted(planner.order, price), planner.figures())
    whole, numbers = planner.network(), objective.encoded.numbers
    is_worth = LIMITS.narrowing_cells < whole.cells < LIMITS.hopeless_cells
    if is_worth and numbers.top is not None and numbers.itemsize > 2:
        with contextlib.suppress(OutOfTime):
            objective = _narrowed(objective, watch)
    if method in SEARCHES:
        return Planned(method, replace(unfitted(objective, whole), refusal=None), planner.figures())
    found = fit_elimination(objective, whole, hardware, watch)
    if found.refusal is None and hardware.memory_limit is None:
        lean = leaner(found.fitted.program, found.fitted.itemsize)
        found = replace(found, fitted=replace(found.fitted, program=lean))
    return Planned(method, found, planner.figures())


def _narrowed(objective: Objective, watch: Watch) -> Objective:
    """With a greedy assignment's total as its ceiling, which may allow a smaller number type."""
    incumbent = Incumbent(objective)
    incumbent.offer(incumbent.costs, descended(incumbent.costs, 0, watch))
    value = objective.value(incumbent.upper)
    return objective if value is None else objective.no_worse_than(value)


def planned(
    method: str, objective: Objective, request: OrderRequest, hardware: Hardware, watch: Watch
) -> Planned:
    """`plan_method`, with a longer search for the order if many members of a batch share it."""
    if request.members > 1:
        planner = _planner_for_batch(objective, request, hardware, watch)
    else:
        planner = planner_for(objective, request, hardware, watch, method not in SEARCHES)
    return plan_method(method, objective, planner, hardware, watch)


def _planner_for_batch(
    objective: Objective, request: OrderRequest, hardware: Hardware, watch: Watch
) -> Planner:
    """Search for longer: first for fewer cells, then for faster kernels."""
    budget = request.seconds
    if budget is not None:
        request = request._replace(seconds=(1 - _SEARCH_SHARE) * budget)
    planner = planner_for(objective, request, hardware, watch)
    if planner.too_wide():
        return planner
    each = member_seconds(planner.network(), hardware.rates)
    seconds = min(_SEARCH_SHARE * request.members * each, _LONGEST_SEARCH_SECONDS)
    if budget is None:
        planner.improve(seconds)
    else:
        seconds = min(seconds, _SEARCH_SHARE * budget)
    # Polishing knows nothing of slices.
    surely_fits = planner.cells * np.dtype(float).itemsize < hardware.memory
    if planner.is_searching and hardware.jit and surely_fits and not watch.was_interrupted:
        problem = (objective.scopes, objective.sizes)
        planner.adopt(polished(*problem, planner.order, seconds, request.seed), "polishing")
    return planner


def seconds_alone(
    objective: Objective, request: OrderRequest, hardware: Hardware, watch: Watch
) -> float | None:
    """The time under `auto` that a batch's plan must beat for each member; None if it cannot."""
    if request.seconds is not None:
        # Each member alone would spend the planning time again.
        return np.inf
    planner, members = planner_for(objective, request, hardware, watch), request.members
    if first_method("auto", objective, planner.cells, hardware) == "bucket":
        return np.inf
    rates, variables = hardware.rates, len(objective.sizes)
    filtering, cells = HOST.filtering_variable * variables, planner.cells // _LIKELY_GAIN_OF_SEARCH
    compiled = as_float(cells) * rates.batch_cell + rates.compile_batch_step * variables / members
    return filtering if min(compiled, plain_seconds(cells, rates)) <= filtering else None
