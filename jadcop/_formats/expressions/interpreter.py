"""Runs the safe subset of Python for many table entries at once.

`rows` are the entries that reach a piece of code, in rising order. A branch runs only for the rows
that take it, so a division that Python would skip is skipped here too.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from jadcop._formats.expressions.arrays import Column, apply, pack, spread, take, truth
from jadcop._formats.expressions.work import OBJECT, STEP, Value, Work, check_items

FOLDS = ("sum", "min", "max", "any", "all")

_Rows = np.ndarray
_Names = dict[str, Column]


class Interpreter:
    """One run of a function body for `size` entries."""

    def __init__(self, size: int, work: Work):
        self._size = size
        self._work = work
        self._result = self._column()
        # For each enclosing loop, the rows that have left it and those that skip to its next turn.
        self._loops: list[tuple[np.ndarray, np.ndarray]] = []

    def run(self, body: Sequence[ast.stmt], arguments: Mapping[str, Value]) -> np.ndarray:
        rows = np.arange(self._size)
        names: _Names = {}
        for name, value in arguments.items():
            self._assign(ast.Name(name), value, rows, names)
        self._block(body, rows, names)
        if not self._result.filled.all():
            raise ValueError("the function ends without returning a cost")
        return spread(self._result.get(rows), self._size)

    def _column(self) -> Column:
        return Column(self._size, self._work)

    def _apply(self, operation: ast.AST | str, *operands: Value) -> Value:
        name = operation if isinstance(operation, str) else type(operation).__name__
        return apply(name, operands, self._work)

    def _block(self, body: Sequence[ast.stmt], rows: _Rows, names: _Names) -> None:
        for statement in body:
            stopped = self._result.filled
            if self._loops:
                stopped = stopped | self._loops[-1][0] | self._loops[-1][1]
            rows = rows[~stopped[rows]]
            if not len(rows):
                return
            self._work.spend(2 * STEP + self._size)
            self._statement(statement, rows, names)

    def _statement(self, node: ast.stmt, rows: _Rows, names: _Names) -> None:
        match node:
            case ast.Return(value):
                self._result.put(rows, self._value(value, rows, names))
            case ast.Assign(targets, value):
                assigned = self._value(value, rows, names)
                for target in targets:
                    self._assign(target, assigned, rows, names)
            case ast.AugAssign(target, operator, value):
                operands = (self._value(side, rows, names) for side in (target, value))
                updated = self._apply(type(operator).__name__ + "=", *operands)
                self._assign(target, updated, rows, names)
            case ast.If(test, body, orelse):
                taken = self._test(test, rows, names)
                self._block(body, rows[taken], names)
                self._block(orelse, rows[~taken], names)
            case ast.For():
                self._loop(node, rows, names)
            case ast.Break():
                self._loops[-1][0][rows] = True
            case ast.Continue():
                self._loops[-1][1][rows] = True
            case ast.Expr(value):
                self._value(value, rows, names)

    def _loop(self, node: ast.For, rows: _Rows, names: _Names) -> None:
        left, skipping = np.zeros((2, self._size), bool)
        self._loops.append((left, skipping))
        for reached, item in self._each(self._value(node.iter, rows, names), rows):
            running = ~(left | self._result.filled)[reached]
            if not running.any():
                break
            skipping[:] = False
            self._assign(node.target, take(item, running), reached[running], names)
            self._block(node.body, reached[running], names)
        self._loops.pop()
        self._block(node.orelse, rows[~left[rows]], names)

    def _assign(self, target: ast.expr, value: Value, rows: _Rows, names: _Names) -> None:
        if isinstance(target, ast.Name):
            if target.id not in names:
                names[target.id] = self._column()
            names[target.id].put(rows, value)
        elif isinstance(target, ast.Tuple | ast.List):
            items = self._apply("list", value)
            if np.any(self._apply("len", items) != len(target.elts)):
                raise ValueError(f"expected {len(target.elts)} values to unpack")
            for index, part in enumerate(target.elts):
                self._assign(part, self._apply("Subscript", items, index), rows, names)

    def _test(self, node: ast.expr, rows: _Rows, names: _Names) -> np.ndarray:
        return truth(self._value(node, rows, names), len(rows))

    def _value(self, node: ast.expr | None, rows: _Rows, names: _Names) -> Value:
        if node is None or not len(rows):
            return None
        self._work.spend(STEP + len(rows))
        parts: Sequence[ast.expr | None]
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                if name not in names or not names[name].filled[rows].all():
                    raise ValueError(f"{name!r} is read before it is assigned")
                return names[name].get(rows)
            case ast.BinOp():
                return self._arithmetic(node, rows, names)
            case ast.UnaryOp(operator, operand):
                return self._apply(operator, self._value(operand, rows, names))
            case ast.BoolOp():
                return self._short_circuit(node, rows, names)
            case ast.Compare():
                return self._compare(node, rows, names)
            case ast.IfExp():
                return self._choose(node, rows, names)
            case ast.Call(ast.Name(name), arguments) if name in FOLDS:
                return self._fold(name, arguments, rows, names)
            case ast.Call(ast.Name(name), arguments):
                return self._apply(name, *[self._value(part, rows, names) for part in arguments])
            case ast.ListComp() | ast.GeneratorExp() | ast.SetComp():
                items = self._collect(node, rows, names)
                return self._apply("set", items) if isinstance(node, ast.SetComp) else items
            case ast.List(items) | ast.Tuple(items) | ast.Set(items):
                parts = items
            case ast.Dict(keys, values):
                parts = [part for pair in zip(keys, values, strict=True) for part in pair]
            case ast.Subscript(container, key):
                parts = [container, key]
            case ast.Slice(lower, upper, step):
                parts = [lower, upper, step]
        return self._apply(node, *[self._value(part, rows, names) for part in parts])

    def _arithmetic(self, node: ast.expr, rows: _Rows, names: _Names) -> Value:
        # A long sum is a deep tree, so walk down its left side without recursion.
        chain = []
        while isinstance(node, ast.BinOp):
            chain.append(node)
            node = node.left
        value = self._value(node, rows, names)
        for link in reversed(chain):
            value = self._apply(link.op, value, self._value(link.right, rows, names))
        return value

    def _choose(self, node: ast.expr, rows: _Rows, names: _Names) -> Value:
        result, open_rows = self._column(), rows
        while isinstance(node, ast.IfExp) and len(open_rows):
            taken = self._test(node.test, open_rows, names)
            result.put(open_rows[taken], self._value(node.body, open_rows[taken], names))
            node, open_rows = node.orelse, open_rows[~taken]
        result.put(open_rows, self._value(node, open_rows, names))
        return result.get(rows)

    def _short_circuit(self, node: ast.BoolOp, rows: _Rows, names: _Names) -> Value:
        result, open_rows = self._column(), rows
        for operand in node.values:
            value = self._value(operand, open_rows, names)
            result.put(open_rows, value)
            open_rows = open_rows[truth(value, len(open_rows)) == isinstance(node.op, ast.And)]
        return result.get(rows)

    def _compare(self, node: ast.Compare, rows: _Rows, names: _Names) -> Value:
        result, open_rows = self._column(), rows
        left = self._value(node.left, rows, names)
        for operator, operand in zip(node.ops, node.comparators, strict=True):
            if not len(open_rows):
                break
            membership = isinstance(operator, ast.In | ast.NotIn) and len(node.ops) == 1
            if membership and isinstance(operand, ast.List | ast.Tuple):
                found = np.zeros(len(rows), bool)
                for _, item in self._items(operand, rows, names):
                    found |= self._apply("Eq", left, item)
                return found == isinstance(operator, ast.In)
            right = self._value(operand, open_rows, names)
            holds = self._apply(operator, left, right)
            if len(node.ops) == 1:
                return holds
            result.put(open_rows, holds)
            holding = truth(holds, len(open_rows))
            left, open_rows = take(right, holding), open_rows[holding]
        return result.get(rows)

    def _each(self, collection: Value, rows: _Rows) -> Iterator[tuple[_Rows, Value]]:
        """For each position, the rows whose collection is that long, and their items there."""
        lists = self._apply("list", collection)
        if not isinstance(lists, np.ndarray):
            for item in lists:
                self._work.spend(4 * STEP + self._size)
                yield rows, item
            return
        lengths = self._apply("len", lists)
        for position in range(lengths.max()):
            reached = lengths > position
            self._work.spend(4 * STEP + self._size + OBJECT * int(reached.sum()))
            yield rows[reached], pack([items[position] for items in lists[reached]])

    def _items(
        self, node: ast.expr, rows: _Rows, names: _Names, done: np.ndarray | None = None
    ) -> Iterator[tuple[_Rows, Value]]:
        """The items of `node`, without building it where it is written out in place.

        A generator is lazy: it stops for the rows that the caller marks as `done`.
        """
        if isinstance(node, ast.List | ast.Tuple):
            yield from [(rows, self._value(item, rows, names)) for item in node.elts]
        elif isinstance(node, ast.ListComp | ast.GeneratorExp):
            lazy = done if isinstance(node, ast.GeneratorExp) else None
            yield from self._generate(node.elt, node.generators, rows, names, lazy)
        else:
            yield from self._each(self._value(node, rows, names), rows)

    def _generate(
        self,
        element: ast.expr,
        clauses: Sequence[ast.comprehension],
        rows: _Rows,
        names: _Names,
        done: np.ndarray | None,
    ) -> Iterator[tuple[_Rows, Value]]:
        if not clauses:
            yield rows, self._value(element, rows, names)
            return
        clause = clauses[0]
        targets = {node.id for node in ast.walk(clause.target) if isinstance(node, ast.Name)}
        inner = {name: column for name, column in names.items() if name not in targets}
        for reached, item in self._items(clause.iter, rows, names, done):
            if done is not None:
                item, reached = take(item, ~done[reached]), reached[~done[reached]]
            if len(reached):
                self._assign(clause.target, item, reached, inner)
            for condition in clause.ifs:
                reached = reached[self._test(condition, reached, inner)]
            if len(reached):
                yield from self._generate(element, clauses[1:], reached, inner, done)

    def _collect(
        self, node: ast.ListComp | ast.GeneratorExp | ast.SetComp, rows: _Rows, names: _Names
    ) -> Value:
        pieces = []
        for reached, item in self._generate(node.elt, node.generators, rows, names, None):
            pieces.append((reached, item))
            check_items(len(pieces))
            self._work.spend(2 * OBJECT * len(reached))
        if all(len(reached) == len(rows) for reached, _ in pieces):
            return self._apply("List", *[item for _, item in pieces])
        lists: dict[int, list[Value]] = {row: [] for row in rows.tolist()}
        for reached, item in pieces:
            items = spread(item, len(reached)).tolist()
            for row, entry in zip(reached.tolist(), items, strict=True):
                lists[row].append(entry)
        return self._apply("list", pack(list(lists.values())))

    def _fold(self, name: str, arguments: list[ast.expr], rows: _Rows, names: _Names) -> Value:
        if not arguments or len(arguments) > {"sum": 2, "any": 1, "all": 1}.get(name, np.inf):
            raise TypeError(f"{name}() cannot take {len(arguments)} arguments")
        result = self._column()
        if name == "sum":
            result.put(rows, self._value(arguments[1], rows, names) if arguments[1:] else 0)
            for reached, item in self._items(arguments[0], rows, names):
                result.put(reached, self._apply("Add", result.get(reached), item))
        elif name in ("any", "all"):
            done = np.zeros(self._size, bool)
            for reached, item in self._items(arguments[0], rows, names, done):
                done[reached] |= truth(item, len(reached)) == (name == "any")
            return done[rows] == (name == "any")
        else:
            candidates = ast.Tuple(arguments) if arguments[1:] else arguments[0]
            for reached, item in self._items(candidates, rows, names):
                better = ~result.filled[reached]
                if not better.all():
                    rivals = take(item, ~better), result.get(reached[~better])
                    better[~better] = self._apply("Lt" if name == "min" else "Gt", *rivals)
                result.put(reached[better], take(item, better))
            if not result.filled[rows].all():
                raise ValueError(f"{name}() of nothing")
        return result.get(rows)
