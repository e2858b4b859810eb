"""A problem as the algorithms get it: with its fixed variables cut down, and nothing hidden."""

from __future__ import annotations

import contextlib
import difflib
import itertools
import json
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from jadcop._errors import InputError
from jadcop._model.problem import Cost, Problem, Variable, rebuilt, unhidden, with_hidden
from jadcop._model.result import Result

Assignment = Mapping[str, Hashable]
_MOST_COMPARED = 10_000


class Settled(NamedTuple):
    """`fixed` has positions in the domains of `given`, and `hint` in those of `problem`."""

    given: Problem
    problem: Problem
    fixed: dict[str, int]
    hint: dict[str, int]

    def shown(self, result: Result) -> Result:
        if result.assignment is None or len(result.assignment) == len(self.given.variables):
            return result
        return replace(result, assignment={x: result.assignment[x] for x in self.given.variables})


def settled(problem: Problem, fix: Assignment | None, hint: Assignment | None = None) -> Settled:
    """Fixing keeps every variable and table in its place. A fixed variable ignores its hint."""
    check_problem(problem)
    fixed, hinted = _positions(problem, "fix", fix), _positions(problem, "hint", hint)
    whole = unhidden(problem)
    if hinted:
        hinted = with_hidden(problem, hinted | fixed) | dict.fromkeys(fixed, 0)
    if not fixed:
        return Settled(problem, whole, fixed, hinted)
    variables, windows = dict(whole.variables), windows_for(fixed)
    for name, window in windows.items():
        variables[name] = replace(variables[name], values=variables[name].values[window])
    return Settled(
        problem, rebuilt(whole, variables, (_cut(c, windows) for c in whole.costs)), fixed, hinted
    )


def check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {problem!r:.60}; jadcop.load reads a file")


def windows_for(fixed: Mapping[str, int]) -> dict[str, slice]:
    return {name: slice(at, at + 1) for name, at in fixed.items()}


def _cut(cost: Cost, windows: Mapping[str, slice]) -> Cost:
    if windows.keys().isdisjoint(cost.scope):
        return cost
    table = cost.table[tuple(windows.get(name, slice(None)) for name in cost.scope)].copy()
    table.flags.writeable = False
    return replace(cost, table=table)


def _positions(problem: Problem, option: str, values: Assignment | None) -> dict[str, int]:
    found, variables = {}, problem.variables
    for name, value in (values or {}).items():
        if str(name) not in variables:
            raise InputError(f"{option}: there is no variable {name!r}{nearest(name, variables)}")
        found[str(name)] = _position(variables[str(name)], value, option)
    return found


def _position(variable: Variable, value: object, option: str) -> int:
    """A value may also be given as text, or as JSON gives it back."""
    values, value = variable.values, _hashable(value)
    if value in values:
        return values.index(value)
    spelt = {str(own): at for at, own in enumerate(values)}
    if str(value) in spelt:
        return spelt[str(value)]
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(value, str):
            return values.index(_hashable(json.loads(value)))
    raise InputError(
        f"{option}: {value!r} is not a value of {variable.name!r}{nearest(value, values)}"
    )


def _hashable(value: object) -> object:
    if isinstance(value, list):
        return tuple(map(_hashable, value))
    return value.item() if getattr(value, "shape", None) == () else value  # type: ignore[attr-defined]


def nearest(wanted: object, known: Iterable[Hashable]) -> str:
    """The end of a message that suggests what was meant: by size for numbers, else by spelling."""
    few = {str(own): own for own in itertools.islice(known, _MOST_COMPARED)}
    if not few:
        return ""
    try:
        meant = min(few, key=lambda own: abs(float(own) - float(str(wanted))))
    except ValueError:
        (meant,) = difflib.get_close_matches(str(wanted), few, 1, 0)
    return f"; did you mean {few[meant]!r}?"
