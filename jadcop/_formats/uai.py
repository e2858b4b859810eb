"""The uai format, read as the search for the most probable explanation: costs are -ln p."""

from __future__ import annotations

import decimal
import functools
import math
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from einsum_plans._backend import runs
from jadcop._errors import InputError
from jadcop._formats.common import files, limits
from jadcop._formats.common.builder import Builder
from jadcop._formats.common.messages import Place, quoted
from jadcop._formats.common.numbered import Scopes
from jadcop._formats.common.tokens import Tokens
from jadcop._model.problem import Problem

_ARITIES = frozenset(range(limits.ARITY + 1))


def read(file: files.TextFile) -> Problem:
    tokens = Tokens(file.text, float)
    with tokens.reading("the header"):
        (kind,) = tokens.words(1)
        if kind.upper() not in ("MARKOV", "BAYES"):
            raise InputError(f"expected MARKOV or BAYES, not {quoted(kind)}")
        sizes = tokens.integers(tokens.count("variables"))
    evidence = _evidence(file.path, sizes)
    builder = Builder(Problem(name=file.path.name.partition(".")[0] if file.path else ""))
    with tokens.reading("the domain sizes"):
        # An observed variable keeps only its observed value.
        builder.add_numbered(
            range(evidence[at], evidence[at] + 1) if at in evidence else range(size)
            for at, size in enumerate(sizes)
        )
        functions = tokens.count("functions")
    if not _add_at_once(tokens, builder, sizes, functions, evidence):
        _add_one_by_one(tokens, builder, sizes, functions, evidence)
    tokens.finish(f"its {functions} tables")
    return builder.finish()


def _add_at_once(
    tokens: Tokens, builder: Builder, sizes: list[int], functions: int, evidence: dict[int, int]
) -> bool:
    """False if anything is unusual, or a mistake."""
    numbers, at, firsts = tokens.numbers, tokens.next, []
    for _ in range(functions):
        if at >= len(numbers) or (arity := numbers.item(at)) not in _ARITIES:
            return False
        firsts.append(at + 1)
        at += int(arity) + 1
    if at > len(numbers) or not functions or max(sizes, default=0) > limits.RANGE_VALUES:
        return False
    starts = np.array(firsts)
    scopes = Scopes.if_plain(numbers, starts, numbers[starts - 1].astype(int), np.array(sizes, int))
    if scopes is None or (stop := at + int(scopes.counts.sum()) + functions) > len(numbers):
        return False
    heads = at + (scopes.counts + 1).cumsum() - scopes.counts - 1
    places = runs(heads + 1, scopes.counts)
    with np.errstate(all="ignore"):
        costs = 0.0 - np.log(numbers[places])
    for offset in _unusual(costs):
        costs[offset] = _exact_cost(tokens.words_at(places.item(offset), 1)[0])
    if (numbers[heads] != scopes.counts).any() or np.isnan(costs).any():
        return False
    names, tables = scopes.named(list(builder.domains)), scopes.split(costs)
    if evidence:
        tables = [
            _observed(t, map(int, scope), evidence) for t, scope in zip(tables, names, strict=True)
        ]
    builder.add_costs(names, len(costs), lambda: tables)
    tokens.next = stop
    return True


def _add_one_by_one(
    tokens: Tokens, builder: Builder, sizes: list[int], functions: int, evidence: dict[int, int]
) -> None:
    scopes = []
    for index in range(functions):
        with tokens.reading(f"scope {index + 1} of {functions}"):
            scopes.append(tokens.scope(tokens.count("variables"), len(sizes)))
    for index, scope in enumerate(scopes):
        with tokens.reading(place := f"table {index + 1} of {functions}"):
            shape = [sizes[variable] for variable in scope]
            count = tokens.integer()
            if count != math.prod(shape):
                raise InputError(
                    f"it declares {quoted(count)} entries, but its scope has {math.prod(shape):,}"
                )
            table = _observed(_costs(tokens, count).reshape(shape), scope, evidence)
            builder.add_cost(place, list(map(str, scope)), functools.partial(np.asarray, table))


def _observed(table: np.ndarray, scope: Iterable[int], evidence: dict[int, int]) -> np.ndarray:
    for axis, variable in enumerate(scope):
        if variable in evidence:
            table = table.take([evidence[variable]], axis)
            table.flags.writeable = False
    return table


def _unusual(costs: np.ndarray) -> list[int]:
    """Zeros, mistakes, and numbers too small or too large for a float."""
    return np.flatnonzero(~(np.abs(costs) < 700)).tolist()


def _costs(tokens: Tokens, count: int) -> np.ndarray:
    words = tokens.words(count)
    try:
        weights = np.array(list(map(float, words)))
    except ValueError:
        weights = np.full(count, math.nan)
    with np.errstate(all="ignore"):
        costs = 0.0 - np.log(weights)
    for offset in _unusual(costs):
        costs[offset] = _exact_cost(words[offset])
        if math.isnan(costs[offset]):
            tokens.blame(offset)
            raise InputError(f"{quoted(words[offset])} is not a finite number of zero or more")
    return costs


@functools.lru_cache(maxsize=64)
def _exact_cost(word: str) -> float:
    try:
        weight = decimal.Decimal(word)
        return float(-weight.ln()) if weight.is_finite() else math.nan
    except decimal.DecimalException:
        return math.nan


def _evidence(path: Path | None, sizes: list[int]) -> dict[int, int]:
    if path is None:
        return {}
    stems = (files.uncompressed_name(path), str(path))
    candidates = (Path(stem + suffix) for stem in stems for suffix in (".evid", ".EVID"))
    found = next((candidate for candidate in candidates if os.path.isfile(candidate)), None)
    if found is None:
        return {}
    file = files.read(found, may_be_empty=True)
    tokens = Tokens(file.text)
    evidence: dict[int, int] = {}
    with Place(file.name):
        with tokens.reading("the evidence"):
            if len(tokens) % 2 == 0 and len(tokens) and tokens.integer() != 1:
                raise InputError("expected a count and that many pairs, in a single sample")
            for _ in range(tokens.count("observations") if len(tokens) else 0):
                (variable,) = tokens.scope(1, len(sizes))
                value = tokens.integer()
                if not 0 <= value < sizes[variable]:
                    raise InputError(f"{quoted(value)} is not a value of variable {variable}")
                if evidence.setdefault(variable, value) != value:
                    raise InputError(f"variable {variable} is observed with two values")
        tokens.finish("the evidence")
    return evidence
