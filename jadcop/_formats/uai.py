"""The uai format, read as the search for the most probable explanation: costs are -ln p."""

from __future__ import annotations

import decimal
import functools
import math
import os
from pathlib import Path

import numpy as np

from jadcop._errors import InputError
from jadcop._formats.common import files
from jadcop._formats.common.builder import Builder
from jadcop._formats.common.domains import Domain
from jadcop._formats.common.messages import Place, quoted
from jadcop._formats.common.tokens import Tokens
from jadcop._model.problem import Problem


def read(file: files.TextFile) -> Problem:
    tokens = Tokens(file.text)
    with tokens.reading("the header"):
        (kind,) = tokens.words(1)
        if kind.upper() not in ("MARKOV", "BAYES"):
            raise InputError(f"expected MARKOV or BAYES, not {quoted(kind)}")
        sizes = tokens.integers(tokens.count("variables"))
    evidence = _evidence(file.path, sizes)
    builder = Builder(Problem(name=file.path.name.partition(".")[0] if file.path else ""))
    with tokens.reading("the domain sizes"):
        for index, size in enumerate(sizes):
            # An observed variable keeps only its observed value.
            values = range(evidence[index], evidence[index] + 1) if index in evidence else None
            builder.add_variable(str(index), Domain([values or range(size)]))
        functions = tokens.count("functions")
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
            table = _costs(tokens, count).reshape(shape)
            for axis, variable in enumerate(scope):
                if variable in evidence:
                    table = table.take([evidence[variable]], axis)
            builder.add_cost(place, list(map(str, scope)), functools.partial(np.asarray, table))
    tokens.finish(f"its {functions} tables")
    return builder.finish()


def _costs(tokens: Tokens, count: int) -> np.ndarray:
    words = tokens.words(count)
    try:
        weights = np.array(list(map(float, words)))
    except ValueError:
        weights = np.full(count, math.nan)
    with np.errstate(all="ignore"):
        costs = 0.0 - np.log(weights)
    # Zeros, mistakes, and numbers too small or too large for a float.
    for offset in np.flatnonzero(~(np.abs(costs) < 700)).tolist():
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
