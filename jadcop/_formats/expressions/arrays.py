"""Operations on many table entries at once, with the results Python gives for each.

A value is a flat array with an item for each entry, or any other object if all entries share it.
NumPy runs an operation only where it provably agrees with Python. Elsewhere Python runs it,
entry by entry.
"""

from __future__ import annotations

import itertools
import sys
from collections.abc import Sequence

import numpy as np

from jadcop._formats.common.numbers import FLOAT_EXACT
from jadcop._formats.expressions.scalars import COMPARISONS, OPERATIONS, Switch
from jadcop._formats.expressions.work import OBJECT, STEP, Value, Work, check_bits, weight

NUMBERS = frozenset({bool, int, float, Switch})

_INT_SAFE = 2**62
_NATIVE: dict[type, type] = {bool: np.bool_, int: np.int64, float: np.float64}
_UFUNCS: dict[str, np.ufunc] = {
    "Add": np.add,
    "Sub": np.subtract,
    "Mult": np.multiply,
    "Div": np.true_divide,
    "FloorDiv": np.floor_divide,
    "Mod": np.remainder,
    "Pow": np.power,
    "pow": np.power,
    "BitAnd": np.bitwise_and,
    "BitOr": np.bitwise_or,
    "BitXor": np.bitwise_xor,
    "Eq": np.equal,
    "NotEq": np.not_equal,
    "Lt": np.less,
    "LtE": np.less_equal,
    "Gt": np.greater,
    "GtE": np.greater_equal,
    "USub": np.negative,
    "UAdd": np.positive,
    "abs": np.abs,
}


def pack(items: Sequence[Value]) -> np.ndarray:
    """An array that gives back each item with its own type."""
    kinds = set(map(type, items))
    if len(kinds) == 1 and (native := _NATIVE.get(kinds.pop())):
        try:
            return np.array(items, native)
        except OverflowError:
            pass
    return np.fromiter(items, object, len(items))


def spread(value: Value, count: int) -> np.ndarray:
    return value if isinstance(value, np.ndarray) else pack([value]).repeat(count)


def take(value: Value, selection: np.ndarray) -> Value:
    return value[selection] if isinstance(value, np.ndarray) else value


def truth(value: Value, count: int) -> np.ndarray:
    if isinstance(value, np.ndarray):
        return value.astype(bool, copy=False)
    return np.full(count, bool(value))


def apply(name: str, operands: Sequence[Value], work: Work) -> Value:
    """The operation `name` of OPERATIONS."""
    count = max((len(value) for value in operands if isinstance(value, np.ndarray)), default=0)
    work.spend(STEP + 2 * count)
    if not count:
        return _weighed(name, operands, work)
    result = _with_numpy(name.rstrip("="), operands)
    if result is not None:
        return result
    work.spend(OBJECT * count * len(operands))
    if name in ("In", "NotIn") and not isinstance(operands[1], np.ndarray):
        return _membership(name, operands[0], operands[1], work)
    columns = [value.tolist() if isinstance(value, np.ndarray) else None for value in operands]
    kinds: set[type] = set()
    # A look-up takes the same time whatever it looks in.
    for value, column in list(zip(operands, columns, strict=True))[name == "Subscript" :]:
        kinds.update([type(value)] if column is None else map(type, column))
    streams = [
        itertools.repeat(value, count) if column is None else column
        for value, column in zip(operands, columns, strict=True)
    ]
    if (name in COMPARISONS or name == "Subscript") and kinds <= NUMBERS | {str}:
        return pack(list(map(OPERATIONS[name], *streams)))
    if kinds <= NUMBERS:
        result = pack(list(map(OPERATIONS[name.rstrip("=")], *streams)))
        if result.dtype.hasobject:
            # Big integers cost in proportion to their size, which a sample shows well enough.
            work.spend(64 * sum(map(sys.getsizeof, result[::17].tolist())))
        return result
    return pack([_weighed(name, row, work) for row in zip(*streams, strict=True)])


class Column:
    """A value that is filled in for some of `size` entries at a time."""

    def __init__(self, size: int, work: Work):
        self.filled = np.zeros(size, bool)
        self._value: Value = None
        self._work = work

    def put(self, rows: np.ndarray, value: Value) -> None:
        size = len(self.filled)
        if len(rows) == size:
            self._value = value
        elif len(rows):
            new = spread(value, len(rows))
            old = spread(self._value, size) if self.filled.any() else np.zeros(size, new.dtype)
            # Promoting to a common number type would turn integers into floats.
            merged = old.astype(old.dtype if old.dtype == new.dtype else object)
            merged[rows] = new
            self._value = merged
            self._work.spend(2 * STEP + size * (OBJECT // 4 if merged.dtype.hasobject else 1))
        self.filled[rows] = True

    def get(self, rows: np.ndarray) -> Value:
        return self._value if len(rows) == len(self.filled) else take(self._value, rows)


def _membership(name: str, items: np.ndarray, container: Value, work: Work) -> np.ndarray:
    """Search a container that all entries share, once for each distinct number or text."""
    if items.dtype.hasobject:
        keys = items.tolist()
        if set(map(type, keys)) != {str}:
            return pack([_weighed(name, (key, container), work) for key in keys])
        found = {key: _weighed(name, (key, container), work) for key in dict.fromkeys(keys)}
        return pack(list(map(found.__getitem__, keys)))
    distinct, positions = np.unique(items, return_inverse=True)
    return pack([_weighed(name, (key, container), work) for key in distinct.tolist()])[positions]


def _weighed(name: str, operands: Sequence[Value], work: Work) -> Value:
    """One application, paid for by the size of what goes in and comes out."""
    # These two do not walk their first operand.
    walked = operands[1:] if name in ("Subscript", "len") else operands
    if name in ("In", "NotIn") and type(operands[0]) is int:
        walked = () if isinstance(operands[1], range | set | dict) else operands
    work.spend(4 * OBJECT * (1 + sum(map(weight, walked))))
    result = OPERATIONS[name](*operands)
    if isinstance(result, int):
        check_bits(result.bit_length())
    elif name != "Subscript" or isinstance(operands[1], slice):
        work.spend(4 * OBJECT * weight(result))
    return result


def _with_numpy(name: str, operands: Sequence[Value]) -> np.ndarray | None:
    arrays = []
    for value in operands:
        if not isinstance(value, np.ndarray):
            if type(value) not in _NATIVE or (type(value) is int and abs(value) >= _INT_SAFE):
                return None
            value = np.array(value)
        if value.dtype.hasobject:
            return None
        arrays.append(value)
    if name in ("Not", "bool", "float", "int", "round"):
        return _converted(name, arrays[0]) if len(arrays) == 1 else None
    ufunc = _UFUNCS.get(name)
    if ufunc is None or ufunc.nin != len(arrays):
        return None
    if not (name.startswith("Bit") and all(array.dtype == bool for array in arrays)):
        arrays = [array.astype(np.int64) if array.dtype == bool else array for array in arrays]
    if not _agrees(name, arrays):
        return None
    with np.errstate(all="ignore"):
        return ufunc(*arrays)


def _agrees(name: str, arrays: list[np.ndarray]) -> bool:
    real = any(array.dtype.kind == "f" for array in arrays)
    if name.startswith("Bit") or (name in COMPARISONS and not real):
        return not real
    if name in ("Div", "FloorDiv", "Mod") and not arrays[1].all():
        return False
    sizes = [max(-int(a.min()), int(a.max())) for a in arrays if a.dtype.kind == "i"]
    if name in ("Pow", "pow"):
        # NumPy's vectorised float power may differ from Python's in the last bit.
        return not real and arrays[1].min() >= 0 and sizes[0].bit_length() * sizes[1] < 63
    if real or name == "Div":
        return max(sizes, default=0) <= FLOAT_EXACT
    return (sizes[0] * sizes[1] if name == "Mult" else max(sizes)) < _INT_SAFE


def _converted(name: str, array: np.ndarray) -> np.ndarray | None:
    if name in ("Not", "bool"):
        return array == 0 if name == "Not" else array != 0
    if name == "float":
        return array.astype(np.float64)
    if array.dtype.kind == "f":
        if not (np.abs(array) < _INT_SAFE).all():
            return None
        array = np.rint(array) if name == "round" else array
    return array.astype(np.int64)
