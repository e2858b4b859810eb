"""Python source as a function body: its free names, and whether it stays in the safe subset."""

from __future__ import annotations

import ast
import builtins
import textwrap
import warnings
from collections.abc import Container, Iterator

from jadcop._errors import InputError
from jadcop._formats.common.messages import quoted
from jadcop._formats.expressions.interpreter import FOLDS
from jadcop._formats.expressions.scalars import BUILTINS
from jadcop._formats.expressions.work import NeedsCode, check_bits

SOURCE_CHARACTERS = 2**20

_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.GeneratorExp, ast.DictComp)
_SAFE = (
    *(ast.Return, ast.Assign, ast.AugAssign, ast.If, ast.For, ast.Break, ast.Continue, ast.Pass),
    *(ast.Expr, ast.Constant, ast.Name, ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare),
    *(ast.IfExp, ast.Call, ast.List, ast.Tuple, ast.Set, ast.Dict, ast.Subscript, ast.Slice),
    *(ast.ListComp, ast.SetComp, ast.GeneratorExp, ast.comprehension),
    *(ast.operator, ast.unaryop, ast.boolop, ast.cmpop, ast.expr_context),
)
_DESCRIPTIONS = {
    ast.While: "a while loop",
    ast.FunctionDef: "def",
    ast.ClassDef: "class",
    ast.JoinedStr: "an f-string",
    ast.NamedExpr: "the operator :=",
    ast.Starred: "unpacking with *",
    ast.DictComp: "a dict comprehension",
    ast.AnnAssign: "an annotation",
}


def parse(source: str) -> list[ast.stmt]:
    """The statements of a body that has `return`, or one that returns the expression."""
    if len(source) > SOURCE_CHARACTERS:
        raise InputError(f"the expression has over {SOURCE_CHARACTERS:,} characters")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            body = ast.parse(textwrap.dedent(source).strip()).body
    except SyntaxError as error:
        raise InputError(f"not valid Python: {error.msg}, in {quoted(error.text or '')}") from None
    except (ValueError, MemoryError, RecursionError):
        raise InputError("the expression is too deeply nested, or is not valid Python") from None
    if len(body) == 1 and isinstance(body[0], ast.Expr):
        return [ast.copy_location(ast.Return(body[0].value), body[0])]
    if not any(isinstance(node, ast.Return) for node, _ in _walk(body)):
        raise InputError("a function must be one expression, or have a return statement")
    return body


def free_names(body: list[ast.stmt]) -> list[str]:
    """The names that are read but neither assigned nor called, in order of appearance."""
    read: dict[str, None] = {}
    assigned = set()
    called = set()
    for node, hidden in _walk(body):
        if isinstance(node, ast.Call):
            called.add(node.func)
        elif isinstance(node, ast.Name) and node.id not in hidden and node not in called:
            if isinstance(node.ctx, ast.Load):
                read[node.id] = None
            else:
                assigned.add(node.id)
        elif isinstance(node, ast.alias):
            assigned.add(node.asname or node.name.partition(".")[0])
    return [name for name in read if name not in assigned]


def check_safe(body: list[ast.stmt]) -> None:
    for node, _ in _walk(body):
        if refused := _refused(node):
            raise NeedsCode(f"{refused} is not allowed in an expression")
    _check_jumps(body)


def check_known(names: list[str], known: Container[str]) -> None:
    for name in names:
        if name not in known:
            if callable(getattr(builtins, name, None)) and name.startswith("__"):
                raise NeedsCode(f"{quoted(name)} is not allowed in an expression")
            raise InputError(f"{quoted(name)} is not a variable")


def _refused(node: ast.AST) -> str | None:
    match node:
        case ast.Import([first, *_]):
            return f"the import of {quoted(first.name)}"
        case ast.ImportFrom(module):
            return f"the import of {quoted(module)}"
        case ast.Attribute(owner, attribute):
            name = owner.id if isinstance(owner, ast.Name) else ""
            if isinstance(owner, ast.Call) and (inner := _refused(owner)):
                return inner
            return f"attribute access ({quoted(f'{name}.{attribute}')})"
        case ast.Call(ast.Name(name), _, keywords):
            if name not in BUILTINS and name not in FOLDS:
                return f"calling {quoted(name)}"
            return f"a keyword argument to {name}" if keywords else None
        case ast.Call(function):
            return _refused(function) or "calling a computed function"
        case ast.Constant(int(value)):
            check_bits(value.bit_length())
        case ast.Constant(value) if not isinstance(value, float | str | None):
            return f"the constant {quoted(value)}"
        case ast.Subscript(ctx=ast.Store()):
            return "assigning to an item"
        case ast.Dict(keys) if None in keys:
            return "unpacking with **"
        case ast.MatMult():
            return "the operator @"
        case ast.comprehension(is_async=1):
            return "async"
        case ast.Compare(_, operators, operands):
            for operator, operand in zip(operators, operands, strict=True):
                singleton = isinstance(operand, ast.Constant) and isinstance(
                    operand.value, bool | None
                )
                if isinstance(operator, ast.Is | ast.IsNot) and not singleton:
                    return "'is' with anything but True, False or None"
    if isinstance(node, _SAFE):
        return None
    return _DESCRIPTIONS.get(type(node), type(node).__name__.lower())


def _check_jumps(body: list[ast.stmt]) -> None:
    pending = list(body)
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Break | ast.Continue):
            raise InputError(f"not valid Python: {type(node).__name__.lower()} outside a loop")
        if isinstance(node, ast.If):
            pending += node.body + node.orelse
        elif isinstance(node, ast.For):
            pending += node.orelse


def _walk(body: list[ast.stmt]) -> Iterator[tuple[ast.AST, frozenset[str]]]:
    """Each node, parents first, with the names that enclosing comprehensions and lambdas bind."""
    pending: list[tuple[ast.AST, frozenset[str]]] = [(node, frozenset()) for node in body[::-1]]
    while pending:
        node, hidden = pending.pop()
        yield node, hidden
        if isinstance(node, _COMPREHENSIONS):
            # The first iterable is evaluated outside the comprehension.
            pending.append((node.generators[0].iter, hidden))
            targets = (part for clause in node.generators for part in ast.walk(clause.target))
            inside = hidden | {part.id for part in targets if isinstance(part, ast.Name)}
            first, *clauses = node.generators
            yield first, inside
            parts = [child for child in ast.iter_child_nodes(node) if child not in node.generators]
            pending += [(child, inside) for child in [*parts, first.target, *first.ifs, *clauses]]
            continue
        if isinstance(node, ast.Lambda):
            hidden |= {argument.arg for argument in node.args.args}
        pending += [(child, hidden) for child in reversed(list(ast.iter_child_nodes(node)))]
