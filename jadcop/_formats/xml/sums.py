"""XCSP's global:weightedSum, whose parameters read `[ { 2 x } { 1 y } ] <ge/> 6`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from fractions import Fraction

from jadcop._errors import InputError
from jadcop._formats.common.domains import Domain
from jadcop._formats.common.messages import quoted
from jadcop._formats.common.numbers import number
from jadcop._formats.globals.target import Target
from jadcop._formats.globals.toulbar2 import RANGES
from jadcop._formats.xml.tree import Element
from jadcop._model.automata import flat

_COMPARATORS = {"eq": "==", "ne": "!=", "le": "<=", "lt": "<", "ge": ">=", "gt": ">"}
_TERM = r"\{\s*+([^\s{}]++)\s++([^\s{}]++)\s*+\}"


def add_weighted_sum(
    target: Target,
    parameters: Element | None,
    domains: Mapping[str, Domain],
    scope_of: Callable[[list[str]], list[str]],
) -> None:
    text = "" if parameters is None else parameters.text
    words = re.sub(rf"{_TERM}|[\[\]]", " ", text).split()
    words[:0] = [child.tag for child in parameters.children] if parameters else []
    if len(words) != 2 or words[0] not in _COMPARATORS:
        raise InputError("its parameters must be of the form [ { 2 x } { 1 y } ] <ge/> 6")
    # Every term goes to the left, so that a variable may also stand on the right.
    terms = [(_exact(factor), name) for factor, name in re.findall(_TERM, text)]
    factors: dict[str, Fraction] = {}
    constant = Fraction(0)
    for factor, name in [*terms, (Fraction(-1), words[1])]:
        if name in domains:
            factors[name] = factors.get(name, 0) + factor
        else:
            constant += factor * _exact(name)
    target.builder.reserve_weights(scope := scope_of(list(factors)))
    weights = [[own * _exact(str(v)) for v in domains[x].values] for x, own in factors.items()]
    unit = math.lcm(constant.denominator, *(w.denominator for own in weights for w in own))
    low, high = (offset - int(constant * unit) for offset in RANGES[_COMPARATORS[words[0]]])
    whole = [[int(weight * unit) for weight in own] for own in weights]
    penalty = flat(0, math.inf) if words[0] == "ne" else flat()
    target.add_sum(scope, whole, low, high, penalty)


def _exact(word: str) -> Fraction:
    try:
        return Fraction(str(number(word)))
    except ValueError:
        raise InputError(f"{quoted(word)} is neither a variable nor a finite number") from None
