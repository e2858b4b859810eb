"""The table of a function body: interpreted in the safe subset, or run as trusted Python."""

from __future__ import annotations

import ast
import itertools
import math
import numbers
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from jadcop._errors import InputError
from jadcop._formats.common.messages import quoted
from jadcop._formats.common.numbers import FLOAT_EXACT, exact_array
from jadcop._formats.expressions.arrays import NUMBERS, pack
from jadcop._formats.expressions.interpreter import Interpreter
from jadcop._formats.expressions.work import Value, Work

# Small enough that the arrays of an expression stay in the cache.
_CHUNK = 2**15
# Bounds the memory of a long expression, should all its nodes hold an array at once.
_CHUNK_TIMES_NODES = 2**24
_FAILURES = (ArithmeticError, LookupError, TypeError, ValueError)

_Axes = Mapping[str, Sequence[Value]]


def tabulate(
    body: Sequence[ast.stmt], axes: _Axes, constants: Mapping[str, Value], work: Work
) -> np.ndarray:
    """The cost that a safe `body` returns for each combination of the values of `axes`."""
    shape = [len(values) for values in axes.values()]
    columns = [_packed(values) for values in axes.values()]

    def arguments(start: int, stop: int) -> dict[str, np.ndarray]:
        indices = np.unravel_index(np.arange(start, stop), shape) if shape else ()
        return {name: columns[axis][indices[axis]] for axis, name in enumerate(axes)}

    def costs(start: int, stop: int) -> np.ndarray:
        work.earn(stop - start)
        interpreter = Interpreter(stop - start, work)
        return _costs(interpreter.run(body, {**constants, **arguments(start, stop)}))

    entries, step = math.prod(shape), _CHUNK
    if entries > 64:
        nodes = sum(1 for statement in body for _ in ast.walk(statement))
        step = max(1, min(step, _CHUNK_TIMES_NODES // nodes))
    chunks = []
    for start in range(0, entries, step):
        stop = min(start + step, entries)
        try:
            chunks.append(costs(start, stop))
        except InputError:
            raise
        except _FAILURES as error:
            entry, cause = _first_failure(costs, start, stop, error)
            values = {name: array.item() for name, array in arguments(entry, entry + 1).items()}
            raise _failure(cause, values) from None
    return _joined(chunks).reshape(shape)


def tabulate_trusted(
    body: Sequence[ast.stmt], axes: _Axes, constants: Mapping[str, Value]
) -> np.ndarray:
    """Like `tabulate`, for any Python at all. The body can do whatever its user can."""
    module = ast.parse("def cost(): pass")
    assert isinstance(module.body[0], ast.FunctionDef)
    module.body[0].name, module.body[0].body = "<cost>", list(body)
    namespace = dict(constants)
    values: dict[str, Value] = {}
    entries = []
    try:
        exec(compile(module, "<function>", "exec"), namespace)
        for row in itertools.product(*axes.values()):
            namespace.update(values := dict(zip(axes, row, strict=True)))
            entries.append(_cost(namespace["<cost>"]()))
    except (Exception, SystemExit) as error:
        raise _failure(error, values) from None
    return exact_array(entries).reshape([len(values) for values in axes.values()])


def _packed(values: Sequence[Value]) -> np.ndarray:
    if isinstance(values, range) and max(abs(values.start), abs(values.stop)) < FLOAT_EXACT:
        return np.arange(values.start, values.stop, values.step)
    return pack(values)


def _cost(result: Value) -> float:
    if isinstance(result, numbers.Integral | np.bool_):
        return int(result)
    if not isinstance(result, numbers.Real) or result != result:
        raise ValueError(f"the result {quoted(result)} is not a number")
    return float(result)


def _costs(results: np.ndarray) -> np.ndarray:
    if results.dtype.hasobject:
        entries = results.tolist()
        numeric = set(map(type, entries)) <= NUMBERS
        results = exact_array(entries if numeric else list(map(_cost, entries)))
    if np.any(results != results):
        raise ValueError("the result nan is not a number")
    return results.astype(np.int64) if results.dtype == bool else results


def _joined(chunks: list[np.ndarray]) -> np.ndarray:
    if len({chunk.dtype for chunk in chunks}) > 1:
        whole = [chunk for chunk in chunks if chunk.dtype.kind == "i"]
        if any(max(-int(chunk.min()), chunk.max()) > FLOAT_EXACT for chunk in whole):
            return np.concatenate(chunks, dtype=object)
    return np.concatenate(chunks)


def _first_failure(
    costs: Callable[[int, int], np.ndarray], start: int, stop: int, error: Exception
) -> tuple[int, Exception]:
    """The first entry that fails, by bisection, and its own error."""
    while start < stop:
        middle = (start + stop + 1) // 2
        try:
            costs(start, middle)
            if middle == stop:
                break
            start = middle
        except _FAILURES as found:
            error, stop = found, middle
            if stop - start == 1:
                break
    return start, error


def _failure(error: BaseException, values: Mapping[str, Value]) -> InputError:
    where = ", ".join(f"{name.strip()}={quoted(value)}" for name, value in values.items())
    cause = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
    return InputError(f"at {where}: {cause:.200}" if where else f"{cause:.200}")
