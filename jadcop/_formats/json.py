"""jadcop's own format. Every release reads the versions before its own."""

from __future__ import annotations

import collections
import functools
import itertools
import json
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jadcop._errors import InputError
from jadcop._formats.common import limits
from jadcop._formats.common.builder import Builder
from jadcop._formats.common.domains import Domain
from jadcop._formats.common.files import TextFile
from jadcop._formats.common.messages import Place, quoted
from jadcop._formats.common.numbers import FLOAT_EXACT, exact_array, number
from jadcop._formats.globals.statements import Statement, notes_on, statements_by_position
from jadcop._formats.json_fields import (
    Parsed,
    check_keys,
    check_version,
    field,
    optional_text,
    parse,
    read_scope,
    read_values,
    spell_values,
)
from jadcop._formats.json_rules import read_rule, spell_rule
from jadcop._model.problem import Problem, has_rules, parts_of, unhidden
from jadcop._model.rules import Rule

# Version 2 added rules, and 3 "constraints". A file gets the lowest that holds its problem, so that
# older releases can read it.
VERSION = 3


def read(file: TextFile) -> Problem:
    document = parse(file.text)
    if not isinstance(document, dict) or document.get("format") != "jadcop":
        raise InputError('this JSON is not a jadcop problem: it lacks "format": "jadcop"')
    check_version(document, VERSION)
    check_keys(document, "format version name objective bound variables costs constraints")
    with Place("bound"):
        bound = None if document.get("bound") is None else _cost(document["bound"])
    name = optional_text(document, "name") or ""
    builder = Builder(Problem(document.get("objective", "min"), name=name, bound=bound))
    _add_variables(builder, field(document, "variables", list))
    costs = field(document, "costs", list)
    notes = field(document, "constraints", list) if "constraints" in document else []
    with Place("constraints"):
        statements = statements_by_position(notes, len(costs))
    if not _add_at_once(builder, costs, statements):
        for index, entry in enumerate(costs):
            with Place(place := f"costs[{index}]"):
                if isinstance(entry, dict) and "rule" in entry and "table" not in entry:
                    rule = read_rule(entry, builder)
                    builder.add_rule(replace(rule, name=_marked(rule.name, index, statements)))
                    continue
                check_keys(entry, "scope owner table name")
                scope = read_scope(entry)
                table = functools.partial(_table, entry.get("table"), builder.shape(scope))
                owner, called = (optional_text(entry, key) for key in ("owner", "name"))
                builder.add_cost(place, scope, table, owner, _marked(called, index, statements))
    return builder.finish()


def _marked(name: str | None, position: int, statements: Mapping[int, Statement]) -> str | None:
    if position not in statements:
        return name
    return statements[position].part_name(name or f"costs[{position}]")


def _add_variables(builder: Builder, entries: list[Parsed]) -> None:
    ranges = functools.cache(lambda size: Domain([range(size)]))
    for index, entry in enumerate(entries):
        with Place(f"variables[{index}]"):
            check_keys(entry, "name values agent hidden")
            values = entry.get("values")
            domain = ranges(values) if type(values) is int else Domain([read_values(values)])
            builder.add_variable(field(entry, "name", str), domain, optional_text(entry, "agent"))
            if entry.get("hidden") is True:
                builder.hidden.append(entry["name"])


def _add_at_once(
    builder: Builder, costs: list[Parsed], statements: Mapping[int, Statement]
) -> bool:
    """Read tables of one shape together. False if any is unusual, or has a mistake."""
    names = {name: name for name in builder.domains}
    sizes = {name: domain.size for name, domain in builder.domains.items()}
    alike = collections.defaultdict(list)
    forbidden = math.inf if builder.problem.objective == "min" else -math.inf
    try:
        if not {"scope", "owner", "table", "name"}.issuperset(itertools.chain.from_iterable(costs)):
            return False
        listed, owners = [cost["scope"] for cost in costs], [cost.get("owner") for cost in costs]
        called = [cost.get("name") for cost in costs]
        scopes = [tuple(map(names.__getitem__, scope)) for scope in listed]
        for at, scope in enumerate(scopes):
            alike[tuple(map(sizes.__getitem__, scope))].append(at)
        entries = sum(math.prod(shape) * len(members) for shape, members in alike.items())
        if (
            not builder.has_room_for(entries)
            or max(map(len, alike), default=0) > limits.ARITY
            or not {list}.issuperset(map(type, listed))
            or not {str, type(None)}.issuperset(map(type, owners + called))
            or "" in owners
            or sum(map(len, map(set, scopes))) < sum(map(len, scopes))
        ):
            return False
        tables: list[np.ndarray] = [np.zeros(0)] * len(costs)
        for shape, members in alike.items():
            stack = _stack([costs[at]["table"] for at in members], shape, forbidden)
            for at, table in zip(members, stack, strict=True):
                tables[at] = table
    except (LookupError, TypeError, AttributeError, OverflowError, InputError):
        return False
    for position in statements:
        called[position] = _marked(called[position], position, statements)
    builder.add_costs(scopes, entries, lambda: tables, owners, called)
    return True


def write(problem: Problem) -> str:
    notes = notes_on(dict(enumerate(parts_of(problem))))
    version = 2 if has_rules(problem) else 1
    header = {
        "format": "jadcop",
        "version": 3 if notes else version,
        "name": str(problem.name),
        "objective": problem.objective,
        "bound": None if problem.bound is None else spell_cost(problem.bound),
    }
    variables = [
        {"name": name, "agent": variable.agent, "values": spell_values(variable.values)}
        | ({} if name in problem.variables else {"hidden": True})
        for name, variable in unhidden(problem, keeps_rules=True).variables.items()
    ]
    costs = [
        ({} if part.name is None else {"name": str(part.name)})
        | {"scope": part.scope, "owner": part.owner}
        | (spell_rule(part, problem) if isinstance(part, Rule) else {"table": _nested(part.table)})
        for part in parts_of(problem)
    ]
    dump = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    fields = [f'"{key}": {dump(value)}' for key, value in header.items()]
    sections: dict[str, list[Parsed]] = {"variables": variables, "costs": costs}
    if notes:
        sections["constraints"] = notes
    for key, entries in sections.items():
        lines = ",".join(f"\n    {dump(entry)}" for entry in entries)
        fields.append(f'"{key}": [{lines}\n  ]')
    return "{\n  " + ",\n  ".join(fields) + "\n}\n"


def spell_cost(cost: float) -> float | str:
    if isinstance(cost, int):
        return cost
    return str(cost) if math.isinf(cost) else float(cost)


def _cost(entry: Parsed) -> float:
    if isinstance(entry, str):
        return number(entry)
    if type(entry) not in (int, float):
        raise InputError(f'a cost must be a number or "inf", not {quoted(entry)}')
    if abs(entry) == math.inf:
        raise InputError('a cost is too large for a float; "inf" forbids an entry')
    return entry


def _entries(nested: Parsed, shape: tuple[int, ...]) -> list[Parsed]:
    entries = [nested]
    for length in shape:
        if set(map(type, entries)) != {list} or set(map(len, entries)) != {length}:
            raise InputError(f'"table" must be nested lists of shape {shape}')
        entries = list(itertools.chain.from_iterable(entries))
    return entries


def _table(nested: Parsed, shape: tuple[int, ...]) -> np.ndarray:
    entries = _entries(nested, shape)
    if set(map(type, entries)) != {int}:
        entries = list(map(_cost, entries))
    return exact_array(entries).reshape(shape)


def _stack(nested: list[Parsed], shape: tuple[int, ...], forbidden: float) -> list[np.ndarray]:
    """Tables of one shape, each int64 if it has only integers. Raises for any unusual number."""
    entries = _entries(nested, (len(nested), *shape))
    if (kinds := set(map(type, entries))) == {int}:
        whole = np.array(entries, np.int64).reshape(-1, *shape)
        whole.flags.writeable = False
        return [whole[at, ...] for at in range(len(nested))]
    is_whole = (
        np.array([type(entry) is int for entry in entries]).reshape(len(nested), -1).all(axis=1)
    )
    spelt = [entry for entry in entries if type(entry) is str]
    if not kinds <= {int, float, str} or not set(spelt) <= {str(forbidden)}:
        raise TypeError
    reals = np.fromiter(map(float, entries), np.float64).reshape(-1, *shape)
    if np.count_nonzero(np.abs(reals) >= FLOAT_EXACT) > len(spelt):
        raise OverflowError
    whole = np.where(np.isinf(reals), 0, reals).astype(np.int64)
    whole.flags.writeable = reals.flags.writeable = False
    return [
        (whole if own else reals)[at, ...] for at, own in enumerate(np.ravel(is_whole).tolist())
    ]


def _nested(table: np.ndarray) -> Parsed:
    forbidden = np.asarray(abs(table) == math.inf)
    if forbidden.any():
        table = table.astype(object)
        table[forbidden] = str(table[forbidden][0])
    return table.tolist()
