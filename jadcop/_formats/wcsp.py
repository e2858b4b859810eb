"""toulbar2's wcsp format: whole costs from zero up, minimised below an upper bound."""

from __future__ import annotations

import functools
import math
import re
from dataclasses import dataclass

import numpy as np

from einsum_plans._backend import is_integral
from jadcop._errors import InputError
from jadcop._formats.common.builder import Builder
from jadcop._formats.common.domains import Domain, as_range
from jadcop._formats.common.files import TextFile
from jadcop._formats.common.messages import quoted, warn
from jadcop._formats.common.numbers import number
from jadcop._formats.common.tables import dense, finite_span, sparse
from jadcop._formats.common.tokens import Tokens
from jadcop._model.problem import Problem

_OTHERS = "JSON, YAML and XCSP can hold it"
_TOULBAR2_COSTS = 2**63 // 18


@dataclass(frozen=True)
class _Listing:
    default: float
    columns: list[list[int]]
    costs: list[float]


def read(file: TextFile) -> Problem:
    tokens = Tokens(file.text)
    with tokens.reading("the header"):
        (name,) = tokens.words(1)
        variables, _, functions = map(tokens.count, ("variables", "values", "functions"))
        bound = number(tokens.words(1)[0])
    builder = Builder(Problem(name=name, bound=bound))
    with tokens.reading("the domain sizes"):
        for index in range(variables):
            size = tokens.integer()
            if size < 0:
                raise InputError(f"variable {index} is an interval variable, which is unsupported")
            builder.add_variable(str(index), Domain([range(size)]))
    shared: list[_Listing] = []
    for index in range(functions):
        with tokens.reading(place := f"function {index + 1} of {functions}"):
            arity = tokens.integer()
            scope = list(map(str, tokens.scope(abs(arity), variables)))
            shape = builder.shape(scope)
            listing = _listing(tokens, scope, shape, bound, shared)
            if arity < 0:
                shared.append(listing)
            table = functools.partial(dense, shape, listing.default, listing.columns, listing.costs)
            builder.add_cost(place, scope, table)
    tokens.finish(f"the header's {functions} functions")
    return builder.finish()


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


def _listing(
    tokens: Tokens, scope: list[str], shape: tuple[int, ...], bound: float, shared: list[_Listing]
) -> _Listing:
    default = tokens.integer()
    if default == -1:
        raise InputError(f"the global function {quoted(tokens.words(1)[0])} is not supported")
    if default < 0:
        raise InputError("its default cost is negative")
    count, width = tokens.integer(), len(shape) + 1
    if count >= 0:
        flat = tokens.integers(count * width)
        *columns, costs = (flat[axis::width] for axis in range(width))
        if min(costs, default=0) < 0:
            tokens.blame(costs.index(min(costs)) * width)
            raise InputError("a tuple's cost is negative")
        capped = [math.inf if cost >= bound else cost for cost in [default, *costs]]
        listing = _Listing(capped[0], columns, capped[1:])
    elif -count > len(shared):
        raise InputError(f"it reuses table {quoted(-count)}, but {len(shared)} are stored so far")
    else:
        listing = shared[-count - 1]
        if len(listing.columns) != len(shape):
            raise InputError(f"it reuses table {-count}, whose arity is {len(listing.columns)}")
        if len(shape) > 3 and min(default, bound) != min(listing.default, bound):
            raise InputError(f"it reuses table {-count} with another default cost")
    for name, size, column in zip(scope, shape, listing.columns, strict=True):
        for value in (min(column, default=0), max(column, default=0)):
            if not 0 <= value < size:
                tokens.blame(column.index(value) * width if count >= 0 else 0)
                raise InputError(f"{quoted(value)} is not a value of variable {name}")
    return listing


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
