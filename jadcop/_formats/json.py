"""jadcop's own format. Every release reads the versions before its own."""

from __future__ import annotations

import functools
import itertools
import json
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jadcop._errors import InputError
from jadcop._formats.common import limits
from jadcop._formats.common.builder import Builder
from jadcop._formats.common.domains import Domain
from jadcop._formats.common.files import TextFile
from jadcop._formats.common.messages import Place, quoted, warn
from jadcop._formats.common.numbers import exact_array, number, plain
from jadcop._model.problem import Problem

VERSION = 1

# A part of a JSON document, whose kind has yet to be checked.
Parsed = Any

_KINDS = {str: "text", list: "a list", int: "a whole number"}


def read(file: TextFile) -> Problem:
    document = parse(file.text)
    if not isinstance(document, dict) or document.get("format") != "jadcop":
        raise InputError('this JSON is not a jadcop problem: it lacks "format": "jadcop"')
    version = _field(document, "version", int)
    if version > VERSION:
        raise InputError(
            f"it is in format version {quoted(version)}, and this release reads up to {VERSION}; "
            "upgrade jadcop"
        )
    if version < 1:
        raise InputError(f"there is no format version {quoted(version)}")
    _check_keys(document, "format version name objective bound variables costs")
    with Place("bound"):
        bound = None if document.get("bound") is None else _cost(document["bound"])
    name = _optional_text(document, "name") or ""
    builder = Builder(Problem(document.get("objective", "min"), name=name, bound=bound))
    for index, entry in enumerate(_field(document, "variables", list)):
        with Place(f"variables[{index}]"):
            _check_keys(entry, "name values agent")
            domain = Domain([read_values(entry.get("values"))])
            builder.add_variable(_field(entry, "name", str), domain, _optional_text(entry, "agent"))
    for index, entry in enumerate(_field(document, "costs", list)):
        with Place(place := f"costs[{index}]"):
            _check_keys(entry, "scope owner table")
            scope = _field(entry, "scope", list)
            if not all(isinstance(name, str) for name in scope):
                raise InputError('"scope" must list the names of variables')
            table = functools.partial(_table, entry.get("table"), builder.shape(scope))
            builder.add_cost(place, scope, table, _optional_text(entry, "owner"))
    return builder.finish()


def write(problem: Problem) -> str:
    header = {
        "format": "jadcop",
        "version": VERSION,
        "name": str(problem.name),
        "objective": problem.objective,
        "bound": None if problem.bound is None else spell_cost(problem.bound),
    }
    variables = [
        {"name": name, "agent": variable.agent, "values": spell_values(variable.values)}
        for name, variable in problem.variables.items()
    ]
    costs = [
        {"scope": cost.scope, "owner": cost.owner, "table": _nested(cost.table)}
        for cost in problem.costs
    ]
    dump = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    fields = [f'"{key}": {dump(value)}' for key, value in header.items()]
    for key, entries in (("variables", variables), ("costs", costs)):
        lines = ",".join(f"\n    {dump(entry)}" for entry in entries)
        fields.append(f'"{key}": [{lines}\n  ]')
    return "{\n  " + ",\n  ".join(fields) + "\n}\n"


def parse(text: str) -> Parsed:
    try:
        # Infinity and NaN become text, so a float that is infinite can only have overflowed.
        return json.loads(text, object_pairs_hook=_object, parse_constant=str)
    except json.JSONDecodeError as error:
        cause = "the file ends early" if error.pos >= len(text.rstrip()) else error.msg
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON: {cause}"
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None


def read_values(values: Parsed) -> Sequence[Hashable]:
    if type(plain(values)) is int:
        return range(int(values))
    if isinstance(values, list):
        return tuple(_label(value, 0) for value in values)
    if isinstance(values, dict):
        start, stop, step = (_field(values, key, int) for key in ("start", "stop", "step"))
        if step:
            return range(start, stop, step)
    raise InputError(f'"values" must be a size, a list or a range, not {quoted(values)}')


def spell_values(values: Sequence[Hashable]) -> Parsed:
    if isinstance(values, range):
        if values == range(len(values)):
            return len(values)
        return {"start": values.start, "stop": values.stop, "step": values.step}
    labels = [_spell_label(value) for value in values]
    if len(set(read_values(labels))) < len(labels):
        warn("values that print alike are written as 0, 1, 2, ...")
        return len(labels)
    return labels


def spell_cost(cost: float) -> float | str:
    if isinstance(cost, int):
        return cost
    return str(cost) if math.isinf(cost) else float(cost)


def _object(pairs: list[tuple[str, Parsed]]) -> dict[str, Parsed]:
    entries: dict[str, Parsed] = {}
    for key, value in pairs:
        if key in entries:
            raise InputError(f"an object has the key {quoted(key)} twice")
        entries[key] = value
    return entries


def _check_keys(entry: Parsed, known: str) -> None:
    if not isinstance(entry, dict):
        raise InputError(f"expected an object, not {quoted(entry)}")
    for key in sorted(entry.keys() - known.split()):
        warn(f"the unknown key {quoted(key)} is ignored")


def _field(entry: dict[str, Parsed], key: str, kind: type) -> Parsed:
    if key not in entry:
        raise InputError(f'"{key}" is missing')
    if type(plain(entry[key])) is not kind:
        raise InputError(f'"{key}" must be {_KINDS[kind]}, not {quoted(entry[key])}')
    return plain(entry[key])


def _optional_text(entry: dict[str, Parsed], key: str) -> str | None:
    return None if entry.get(key) is None else _field(entry, key, str)


def _label(value: Parsed, depth: int) -> Hashable:
    if isinstance(value, list):
        limits.check(depth, limits.NESTING, "a value is nested {} deep")
        return tuple(_label(item, depth + 1) for item in value)
    if isinstance(value, dict):
        return float(number(_field(value, "float", str)))
    return value


def _spell_label(value: Hashable) -> Parsed:
    if isinstance(value, tuple):
        return [_spell_label(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and math.isinf(value):
        return {"float": str(value)}
    if value == value and (value is None or isinstance(value, str | int | float)):
        return value
    warn(f"values of type {type(value).__name__} are written as text")
    return str(value)


def _cost(entry: Parsed) -> float:
    if isinstance(entry, str):
        return number(entry)
    if type(entry) not in (int, float):
        raise InputError(f'a cost must be a number or "inf", not {quoted(entry)}')
    if abs(entry) == math.inf:
        raise InputError('a cost is too large for a float; "inf" forbids an entry')
    return entry


def _table(nested: Parsed, shape: tuple[int, ...]) -> np.ndarray:
    entries = [nested]
    for length in shape:
        if any(type(row) is not list or len(row) != length for row in entries):
            raise InputError(f'"table" must be nested lists of shape {shape}')
        entries = list(itertools.chain.from_iterable(entries))
    if set(map(type, entries)) != {int}:
        entries = list(map(_cost, entries))
    return exact_array(entries).reshape(shape)


def _nested(table: np.ndarray) -> Parsed:
    forbidden = np.asarray(abs(table) == math.inf)
    if forbidden.any():
        table = table.astype(object)
        table[forbidden] = str(table[forbidden][0])
    return table.tolist()
