"""Lists and sets that a body grows in place, rewritten so that no value ever changes.

`seen.append(v)` becomes `seen = seen + [v]`. The two mean the same only if nothing else refers to
the list, so it must be made afresh, and be used only in ways that keep no reference to it.
"""

from __future__ import annotations

import ast
import copy

_FRESH = (ast.List, ast.ListComp, ast.Set, ast.SetComp)
_METHODS = ("append", "extend", "add")


def without_growth(body: list[ast.stmt]) -> list[ast.stmt]:
    """The body itself, if there is nothing to rewrite."""
    module = ast.Module(body, [])
    if not any(isinstance(node, _FRESH) or _is_fresh(node) for node in ast.walk(module)):
        return body
    parents = {child: node for node in ast.walk(module) for child in ast.iter_child_nodes(node)}
    names = [node for node in parents if isinstance(node, ast.Name)]
    made = {node.id for node in names if _is_made(node, parents[node])}
    lone = made - {node.id for node in names if not _is_safe(node, parents)}
    if not any(_growth(node, lone) for node in parents):
        return body
    return _Rewriter(lone).visit(copy.deepcopy(module)).body


class _Rewriter(ast.NodeTransformer):
    def __init__(self, lone: set[str]):
        self._lone = lone

    def visit(self, node: ast.AST) -> ast.Module:
        rewritten = _growth(node, self._lone)
        return super().visit(node) if rewritten is None else rewritten  # type: ignore[return-value]


def _growth(node: ast.AST, lone: set[str]) -> ast.Assign | None:
    match node:
        case ast.Expr(ast.Call(ast.Attribute(ast.Name(name), method), [item], [])):
            pass
        case ast.AugAssign(ast.Name(name), ast.Add(), item):
            method = "extend"
        case _:
            return None
    if name not in lone or method not in _METHODS:
        return None
    more = {
        "append": ast.List([item], ast.Load()),
        "extend": ast.Call(ast.Name("list", ast.Load()), [item], []),
        "add": ast.Set([item]),
    }[method]
    grown = ast.BinOp(
        ast.Name(name, ast.Load()), ast.BitOr() if method == "add" else ast.Add(), more
    )
    return ast.Assign([ast.Name(name, ast.Store())], grown)


def _is_fresh(value: ast.AST) -> bool:
    match value:
        case ast.Call(ast.Name("list" | "set" | "sorted")):
            return True
    return isinstance(value, _FRESH)


def _is_made(name: ast.Name, parent: ast.AST) -> bool:
    return isinstance(parent, ast.Assign) and parent.targets == [name] and _is_fresh(parent.value)


def _is_safe(name: ast.Name, parents: dict[ast.AST, ast.AST]) -> bool:
    match parent := parents[name]:
        case ast.Assign():
            return _is_made(name, parent)
        case ast.AugAssign(target) | ast.Subscript(target):
            return target is name
        case ast.Call(ast.Name(function), arguments):
            return function not in ("min", "max", "sum") or len(arguments) == 1
        case ast.For(iter=items):
            # A loop over a list sees what is added to it on the way.
            return items is name and not any(_growth(n, {name.id}) for n in ast.walk(parent))
        case ast.comprehension(iter=own) | ast.IfExp(own) | ast.If(own):
            return own is name
    return isinstance(parent, ast.Attribute | ast.Compare | ast.BinOp | ast.UnaryOp)
