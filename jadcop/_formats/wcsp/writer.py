"""The writer of wcsp."""

from __future__ import annotations

import math
import re

import numpy as np

from einsum_plans._backend import is_integral
from jadcop._errors import InputError
from jadcop._formats.common.domains import as_range
from jadcop._formats.common.messages import warn
from jadcop._formats.common.tables import finite_span, sparse
from jadcop._model.problem import Problem

_OTHERS = "JSON, YAML and XCSP can hold it"
_TOULBAR2_COSTS = 2**63 // 18


def write(problem: Problem) -> str:
    if problem.objective == "max":
        raise InputError(f"wcsp only minimises, and this problem maximises; {_OTHERS}")
    if not all(is_integral(cost.table) for cost in problem.costs):
        raise InputError(f"wcsp costs are whole numbers, and this problem has others; {_OTHERS}")
    spans = [finite_span(cost.table) for cost in problem.costs]
    # Negative entries are fine if the other tables' least costs make up for them.
    shifted = any(low < 0 for low, _ in spans)
    shifts = [low if shifted else 0 for low, _ in spans]
    if sum(shifts) < 0:
        raise InputError(f"wcsp totals cannot be negative, and this problem's may be; {_OTHERS}")
    top = sum(high for _, high in spans) + 1
    if problem.bound is not None:
        top = math.ceil(max(0, min(top, problem.bound)))
    _warn_of_losses(problem, top)
    positions = {name: index for index, name in enumerate(problem.variables)}
    sizes = [len(variable.values) for variable in problem.variables.values()]
    name = re.sub(r"\A[#<{\[]|[\s:\0]", "_", str(problem.name)) or "problem"
    header = (name, len(sizes), max(sizes, default=0), len(spans) + shifted, top)
    lines = [" ".join(map(str, header)), " ".join(map(str, sizes))]
    for cost, shift in zip(problem.costs, shifts, strict=True):
        lines += _function([positions[name] for name in cost.scope], cost.table, shift, top)
    if shifted:
        lines.append(f"0 {sum(shifts)} 0")
    return "\n".join(lines) + "\n"


def _function(scope: list[int], table: np.ndarray, shift: float, top: float) -> list[str]:
    def spell(cost: float) -> float:
        return top if cost == math.inf else min(cost - shift, top)

    default, listed = sparse(table)
    rows = [(*index, spell(cost)) for cost, indices in listed.items() for index in indices]
    head = (len(scope), *scope, spell(default), len(rows))
    return [" ".join(map(str, row)) for row in [head, *sorted(rows)]]


def _warn_of_losses(problem: Problem, top: float) -> None:
    variables = list(problem.variables.values())
    losses = {
        "owners": any(cost.owner is not None for cost in problem.costs),
        "agents": any(variable.agent != variable.name for variable in variables),
        "variable names": any(v.name != str(index) for index, v in enumerate(variables)),
        "value labels": any(as_range(v.values) != range(len(v.values)) for v in variables),
    }
    if lost := [loss for loss, happens in losses.items() if happens]:
        warn(f"wcsp has no {', '.join(lost)}, so they are lost; JSON keeps them")
    if top > _TOULBAR2_COSTS:
        warn("its costs are larger than toulbar2 reads")
