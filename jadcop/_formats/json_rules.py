"""Rules in jadcop's JSON. They stand among the costs, with the key "rule" in place of "table"."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

from jadcop._errors import InputError
from jadcop._formats.common.builder import Builder
from jadcop._formats.common.messages import Place, quoted
from jadcop._formats.json_fields import (
    Parsed,
    check_keys,
    field,
    optional_text,
    read_scope,
    read_values,
    spell_values,
)
from jadcop._model.parts import Variable, check_name
from jadcop._model.problem import Problem
from jadcop._model.rules import Rule, Term, all_different, counting, linear, title_of

_OWN_KEYS = {
    "linear": "weights at_least at_most unit",
    "count": "values at_least at_most",
    "all_different": "",
}


def read_rule(entry: dict[str, Parsed], builder: Builder) -> Rule:
    if (kind := field(entry, "rule", str)) not in _OWN_KEYS:
        raise InputError(f'"rule" must be one of {", ".join(_OWN_KEYS)}, not {quoted(kind)}')
    check_keys(entry, f"rule scope owner name penalty {_OWN_KEYS[kind]}")
    scope, name = read_scope(entry), optional_text(entry, "name")
    with Place(title_of(kind, scope, name)):
        builder.reserve_weights(scope)
        if len(set(scope)) < len(scope) or not set(scope).isdisjoint(builder.hidden):
            raise InputError("its scope names a variable twice, or a hidden one")
        if (owner := optional_text(entry, "owner")) is not None:
            check_name("its owner", owner)
        variables, penalty = [builder.problem.variables[x] for x in scope], entry.get("penalty")
        if kind == "all_different":
            return all_different(variables, penalty, owner, name)
        if kind == "count":
            terms = counting(variables, list(read_values(field(entry, "values", list))))
        else:
            if len(rows := field(entry, "weights", list)) != len(scope):
                raise InputError(f'"weights" must have {len(scope)} items, one for each variable')
            terms = list(zip(variables, map(_term, variables, rows), strict=True))
        bounds = entry.get("at_least"), entry.get("at_most")
        if (unit := field(entry, "unit", int) if "unit" in entry else 1) < 1:
            raise InputError('"unit" must be at least 1')
        rule = linear(terms, bounds, penalty, owner, name, kind)
        return replace(rule, unit=rule.unit * unit)


def _term(variable: Variable, row: Parsed) -> Term:
    if isinstance(row, dict):
        raise InputError(f"{quoted(variable.name)} needs a factor, or a list of weights")
    if not isinstance(row, list):
        return row
    if len(row) != len(variable.values):
        raise InputError(f"{quoted(variable.name)} needs {len(variable.values)} weights")
    return dict(zip(variable.values, row, strict=True))


def spell_rule(rule: Rule, problem: Problem) -> dict[str, Parsed]:
    """It speaks of the values as they will be read back, which may be text or positions."""
    saved = [
        replace(own, values=read_values(spell_values(own.values)))
        for own in map(problem.variables.__getitem__, rule.scope)
    ]
    penalty = {} if rule.penalty is None else {"penalty": rule.penalty}
    if rule.kind != "all_different":
        return _spelt_sum(rule, saved) | penalty
    if all_different(saved, None, None, None).weights != rule.weights:
        title = title_of(rule.kind, rule.scope, rule.name)
        raise InputError(f"{title} would change, since different values print alike")
    return {"rule": rule.kind, **penalty}


def _spelt_sum(rule: Rule, saved: list[Variable]) -> dict[str, Parsed]:
    """In decimals, if those read back exactly; otherwise in whole numbers, with their unit."""
    given = {"at_least": rule.low, "at_most": rule.high}
    ends = {key: int(end) for key, end in given.items() if abs(end) < math.inf}
    exact = {own: Fraction(own, rule.unit) for row in (*rule.weights, ends.values()) for own in row}
    spelt = {own: int(n) if n.denominator == 1 else float(n) for own, n in exact.items()}
    unit = {}
    if any(Fraction(repr(spelt[own])) != exact[own] for own in exact):
        spelt, unit = {own: own for own in exact}, {"unit": rule.unit}
    bounds = {key: spelt[end] for key, end in ends.items()}
    if rule.kind == "count" and not unit:
        rows = zip(saved, rule.weights, strict=True)
        pairs = [pair for own, row in rows for pair in zip(own.values, row, strict=True)]
        counted = dict.fromkeys(value for value, weight in pairs if weight)
        if all((value in counted) == bool(weight) for value, weight in pairs):
            return {"rule": "count", "values": spell_values(tuple(counted)), **bounds}
    weights = [[spelt[own] for own in row] for row in rule.weights]
    return {"rule": "linear", "weights": weights, **bounds, **unit}
