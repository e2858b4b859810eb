"""XCSP predicates and functions: prefix expressions, run by the expression interpreter."""

from __future__ import annotations

import ast
import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from jadcop._errors import InputError
from jadcop._formats.common import limits
from jadcop._formats.common.domains import Domain
from jadcop._formats.common.messages import quoted
from jadcop._formats.common.numbers import number
from jadcop._formats.expressions import Work, tabulate
from jadcop._formats.xml.tree import Element

_ARITHMETIC = {"add": ast.Add(), "sub": ast.Sub(), "mul": ast.Mult(), "pow": ast.Pow()}
_COMPARISONS = {
    "eq": ast.Eq(),
    "ne": ast.NotEq(),
    "ge": ast.GtE(),
    "gt": ast.Gt(),
    "le": ast.LtE(),
    "lt": ast.Lt(),
}
_CALLS = {"abs": "abs", "min": "min", "max": "max", "div": "quotient", "mod": "remainder"}
_ARITIES = {
    **dict.fromkeys([*_ARITHMETIC, *_COMPARISONS, *_CALLS, "and", "or", "xor", "iff"], 2),
    **{"abs": 1, "neg": 1, "not": 1, "if": 3},
}
_ASSOCIATIVE = ("add", "mul", "min", "max", "and", "or")


class Formula:
    """A predicate, which forbids what makes it false, or a function, which gives a cost."""

    def __init__(self, element: Element, objective: str):
        parameters, expression = element.child("parameters"), element.child("expression")
        functional = None if expression is None else expression.child("functional")
        if parameters is None or functional is None:
            raise InputError("it needs parameters and an expression in functional form")
        declared = parameters.text.split()
        self._parameters = declared[1::2]
        if len(declared) % 2 or len(set(self._parameters)) < len(self._parameters):
            raise InputError("its parameters must be distinct and typed, as in 'int X int Y'")
        value = _parse(functional.text, set(self._parameters))
        if element.tag == "predicate":
            forbidden = ast.Constant(math.inf if objective == "min" else -math.inf)
            value = ast.IfExp(value, ast.Constant(0), forbidden)
        self._body: list[ast.stmt] = [ast.Return(value)]
        self._tables: dict[tuple[object, ...], np.ndarray] = {}

    @classmethod
    def different(cls, objective: str) -> Formula:
        """The predicate that two values differ."""
        functional = Element("functional", {}, 0, pieces=["ne(X,Y)"])
        parameters = Element("parameters", {}, 0, pieces=["int X int Y"])
        expression = Element("expression", {}, 0, [functional])
        return cls(Element("predicate", {}, 0, [parameters, expression]), objective)

    def bind(
        self, arguments: Sequence[str], domains: Mapping[str, Domain], work: Work
    ) -> Callable[[], np.ndarray]:
        """The maker of the table over `domains`. Arguments not among them are constants."""
        if len(arguments) != len(self._parameters):
            raise InputError(f"it passes {len(arguments)} of {len(self._parameters)} parameters")
        axes = list(domains)
        bindings = tuple(
            axes.index(argument) if argument in domains else _constant(argument, "variable")
            for argument in arguments
        )
        return functools.partial(self._table, bindings, dict(domains), work)

    def _table(
        self, bindings: tuple[int | ast.Constant, ...], domains: dict[str, Domain], work: Work
    ) -> np.ndarray:
        key = (*domains.values(), *(b if isinstance(b, int) else repr(b.value) for b in bindings))
        if key not in self._tables:
            # The space keeps variables apart from parameters of the same name.
            axes = {f" {name}": domain.values for name, domain in domains.items()}
            names = [ast.Name(name) for name in axes]
            passing: list[ast.stmt] = [
                ast.Assign([ast.Name(name)], names[value] if isinstance(value, int) else value)
                for name, value in zip(self._parameters, bindings, strict=True)
            ]
            self._tables[key] = tabulate(passing + self._body, axes, {}, work)
        return self._tables[key]


def _constant(token: str, otherwise: str) -> ast.Constant:
    if token in ("true", "false"):
        return ast.Constant(token == "true")
    try:
        return ast.Constant(number(token))
    except InputError:
        raise InputError(f"{quoted(token)} is neither a {otherwise} nor a number") from None


def _parse(text: str, parameters: set[str]) -> ast.expr:
    calls: list[tuple[str, list[ast.expr]]] = [("", [])]
    expects_operand = True
    for word, opening, mark in re.findall(r"([^\s(),]+)(\s*+\()?|(\S)", text):
        if bool(word) != expects_operand or mark == "(" or (mark and len(calls) == 1):
            raise InputError(f"its expression has a misplaced {quoted(word or mark)}")
        if opening:
            calls.append((word, []))
            limits.check(len(calls), limits.NESTING, "its expression is nested {} deep")
        elif word:
            leaf = ast.Name(word) if word in parameters else _constant(word, "parameter")
            calls[-1][1].append(leaf)
        elif mark == ")":
            applied = _apply(*calls.pop())
            calls[-1][1].append(applied)
        expects_operand = bool(opening) or mark == ","
    if len(calls) > 1 or expects_operand:
        raise InputError("its expression ends early")
    return calls[0][1][0]


def _apply(name: str, operands: list[ast.expr]) -> ast.expr:
    if name not in _ARITIES:
        raise InputError(f"the operator {quoted(name)} is not supported")
    if name in _ASSOCIATIVE and len(operands) > 2:
        return functools.reduce(lambda left, right: _apply(name, [left, right]), operands)
    if len(operands) != _ARITIES[name]:
        raise InputError(f"{name} takes {_ARITIES[name]} operands, not {len(operands)}")
    if name in _ARITHMETIC:
        return ast.BinOp(operands[0], _ARITHMETIC[name], operands[1])
    if name in _COMPARISONS:
        return ast.Compare(operands[0], [_COMPARISONS[name]], operands[1:])
    if name in _CALLS:
        return ast.Call(ast.Name(_CALLS[name]), operands, [])
    if name == "if":
        return ast.IfExp(operands[0], operands[1], operands[2])
    if name in ("neg", "not"):
        return ast.UnaryOp(ast.USub() if name == "neg" else ast.Not(), operands[0])
    truths: list[ast.expr] = [ast.Call(ast.Name("bool"), [operand], []) for operand in operands]
    if name in ("and", "or"):
        return ast.BoolOp(ast.And() if name == "and" else ast.Or(), truths)
    return _apply("ne" if name == "xor" else "eq", truths)
