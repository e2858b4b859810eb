"""A problem as the algorithms get it: with its fixed variables cut down, and nothing hidden."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from einsum_plans._backend import Watch
from jadcop._errors import InputError
from jadcop._model.narrowing import values_left
from jadcop._model.parts import Variable
from jadcop._model.problem import (
    Problem,
    hidden_of,
    hide,
    parts_of,
    rebuilt,
    sizes_of,
    tabled,
    unhidden,
)
from jadcop._model.rule_tables import estimated_entries, make_tables
from jadcop._model.rules import Rule
from jadcop._model.spelling import nearest
from jadcop._model.totals import Part, sign_of, with_hidden

Assignment = Mapping[str, Hashable]
# Rules whose tables have fewer entries are left as they were stated, as plans and traces show them.
_WORTH_NARROWING = 2**18


@dataclass(frozen=True)
class Settled:
    """`fixed` and `hinted` have positions in the domains of `given`.

    Fixing keeps every variable and table in its place. A fixed variable ignores its hint.
    """

    given: Problem
    fixed: dict[str, int]
    hinted: dict[str, int]

    @cached_property
    def problem(self) -> Problem:
        """With its rules as tables. It may raise LimitError."""
        return _cut(unhidden(self.given), self._fixed_positions)

    @cached_property
    def with_rules(self) -> Problem:
        return _cut(unhidden(self.given, keeps_rules=True), self._fixed_positions)

    @cached_property
    def intact(self) -> Problem:
        """With its rules as rules, and its hidden variables hidden."""
        if not self.fixed:
            return self.given
        whole = self.with_rules.copy()
        hide(whole, hidden_of(self.given))
        return whole

    @property
    def hint(self) -> dict[str, int]:
        """In the domains of `problem`."""
        return self.extended(self.hinted) if self.hinted else {}

    def extended(self, index: Mapping[str, int], keeps_rules: bool = False) -> dict[str, int]:
        """With the fixed variables, and the hidden ones that follow, as the algorithms see them."""
        hidden = hidden_of(self.given if keeps_rules else tabled(self.given))
        return with_hidden(hidden, {**index, **self.fixed}) | dict.fromkeys(self.fixed, 0)

    def problem_in_time(self, watch: Watch) -> Problem:
        """`problem`, or OutOfTime if the rules' tables cannot be made and used in the time left."""
        if rules := self.given.rules:
            make_tables(rules, sign_of(self.given.objective), watch)
        return self.problem

    def narrowed(self, watch: Watch, uses_private_rules: bool) -> Settled:
        """With the same feasible assignments, but without values that its hard rules exclude.

        Values keep their names and lose their positions, so this suits only a whole solve or plan.
        """
        rules = self.given.rules
        usable = [rule for rule in rules if uses_private_rules or rule.owner is None]
        if not usable or estimated_entries(rules) < _WORTH_NARROWING:
            return self
        sizes = sizes_of(self.given)
        alive = values_left(usable, sizes, self.fixed, watch)
        if alive is None:
            # Nothing is feasible, and one assignment is enough for any algorithm to find that.
            alive = {name: [self.fixed.get(name, 0)] for name in sizes}
        if not (kept := {name: left for name, left in alive.items() if len(left) < sizes[name]}):
            return self
        problem = _cut(unhidden(self.given, keeps_rules=True), kept)
        hide(problem, hidden_of(self.given))
        hinted = {
            name: alive[name].index(at) for name, at in self.hinted.items() if at in alive[name]
        }
        return Settled(problem, dict.fromkeys(self.fixed, 0), hinted)

    @property
    def _fixed_positions(self) -> dict[str, Sequence[int]]:
        return {name: [at] for name, at in self.fixed.items()}


def settled(problem: Problem, fix: Assignment | None, hint: Assignment | None = None) -> Settled:
    check_problem(problem)
    return Settled(problem, _positions(problem, "fix", fix), _positions(problem, "hint", hint))


def check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {problem!r:.60}; jadcop.load reads a file")


def windows_for(fixed: Mapping[str, int]) -> dict[str, slice]:
    return {name: slice(at, at + 1) for name, at in fixed.items()}


def _cut(whole: Problem, kept: Mapping[str, Sequence[int]]) -> Problem:
    """Some variables keep only the values at some positions."""
    if not kept:
        return whole
    variables = dict(whole.variables)
    for name, positions in kept.items():
        values = tuple(map(variables[name].values.__getitem__, positions))
        variables[name] = replace(variables[name], values=values)
    return rebuilt(whole, variables, (_cut_part(part, kept) for part in parts_of(whole)))


def _cut_part(part: Part, kept: Mapping[str, Sequence[int]]) -> Part:
    if kept.keys().isdisjoint(part.scope):
        return part
    if isinstance(part, Rule):
        rows = (
            tuple(map(row.__getitem__, kept[name])) if name in kept else row
            for name, row in zip(part.scope, part.weights, strict=True)
        )
        return replace(part, weights=tuple(rows))
    table = part.table
    for axis, name in enumerate(part.scope):
        if name in kept:
            table = np.take(table, kept[name], axis)
    table.flags.writeable = False
    return replace(part, table=table)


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
