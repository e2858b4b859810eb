"""jadcop's own format. Every release reads the versions before its own."""

from __future__ import annotations

import collections
import functools
import itertools
import json
import math
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jadcop._errors import InputError
from jadcop._formats.common import limits
from jadcop._formats.common.builder import Builder
from jadcop._formats.common.domains import Domain
from jadcop._formats.common.files import TextFile
from jadcop._formats.common.messages import Place, ignored, near_miss, quoted, warn
from jadcop._formats.common.numbers import FLOAT_EXACT, exact_array, number, plain
from jadcop._model.problem import Problem, unhidden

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
    _add_variables(builder, _field(document, "variables", list))
    costs = _field(document, "costs", list)
    if not _add_at_once(builder, costs):
        for index, entry in enumerate(costs):
            with Place(place := f"costs[{index}]"):
                _check_keys(entry, "scope owner table name")
                scope = _field(entry, "scope", list)
                if not all(isinstance(name, str) for name in scope):
                    raise InputError('"scope" must list the names of variables')
                table = functools.partial(_table, entry.get("table"), builder.shape(scope))
                owner, called = (_optional_text(entry, key) for key in ("owner", "name"))
                builder.add_cost(place, scope, table, owner, called)
    return builder.finish()


def _add_variables(builder: Builder, entries: list[Parsed]) -> None:
    ranges = functools.cache(lambda size: Domain([range(size)]))
    for index, entry in enumerate(entries):
        with Place(f"variables[{index}]"):
            _check_keys(entry, "name values agent hidden")
            values = entry.get("values")
            domain = ranges(values) if type(values) is int else Domain([read_values(values)])
            builder.add_variable(_field(entry, "name", str), domain, _optional_text(entry, "agent"))
            if entry.get("hidden") is True:
                builder.hidden.append(entry["name"])


def _add_at_once(builder: Builder, costs: list[Parsed]) -> bool:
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
    builder.add_costs(scopes, entries, lambda: tables, owners, called)
    return True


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
        | ({} if name in problem.variables else {"hidden": True})
        for name, variable in unhidden(problem).variables.items()
    ]
    costs = [
        ({} if cost.name is None else {"name": str(cost.name)})
        | {"scope": cost.scope, "owner": cost.owner, "table": _nested(cost.table)}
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
        cause = _cause(text[: error.pos].rstrip(), text[error.pos :].strip()) or error.msg
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON: {cause}"
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None


def _cause(before: str, after: str) -> str | None:
    """The slips of those who write JSON as if it were JavaScript or Python."""
    if not after:
        return "the file ends early"
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments; remove this one"
    if re.match(r",\s*+[\]}]", before[-1:] + after[:80]) or re.match(r",\s*+[\]}]", after):
        return "JSON allows no comma after the last item; remove it"
    if after.startswith("'") or (before.endswith(("{", ",")) and re.match(r"\w++\s*+:", after)):
        return "names and text need double quotes"
    if after.startswith(("True", "False", "None", "inf", "-inf")):
        return 'write true, false, null, "inf" or "-inf"'
    return None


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
    entries = dict(pairs)
    if len(entries) < len(pairs):
        ((key, _),) = collections.Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"an object has the key {quoted(key)} twice")
    return entries


def _check_keys(entry: Parsed, known: str) -> None:
    if not isinstance(entry, dict):
        raise InputError(f"expected an object, not {quoted(entry)}")
    for key in sorted(entry.keys() - known.split()):
        swapped = {"agent": "owner", "owner": "agent"}.get(key, key)
        ignored("unknown key", key, near_miss(swapped, tuple(known.split())))


def _field(entry: dict[str, Parsed], key: str, kind: type) -> Parsed:
    if key not in entry:
        raise InputError(f'"{key}" is missing')
    if type(entry[key]) is kind:
        return entry[key]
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
