"""Python's operators and built-ins on single values, refusing huge results beforehand."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable

from jadcop._formats.common.domains import size
from jadcop._formats.expressions.work import NeedsCode, Value, check_bits, check_items, weight


class Switch(int):
    """A bare YAML word such as `on`: a boolean to pyDcop, and a word to its author. Equals both."""

    word: str

    def __new__(cls, word: str, truth: bool) -> Switch:
        switch = super().__new__(cls, truth)
        switch.word = word
        return switch

    def __eq__(self, other: object) -> bool:
        return self.word == other if isinstance(other, str) else int(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return int(self)

    def __repr__(self) -> str:
        return self.word


def _multiply(left: Value, right: Value) -> Value:
    for repeated, count in ((left, right), (right, left)):
        if isinstance(repeated, str | tuple | list) and isinstance(count, int):
            check_items((weight(repeated) - 1) * count)
    if isinstance(left, int) and isinstance(right, int):
        check_bits(left.bit_length() + right.bit_length())
    return left * right


def _power(base: Value, exponent: Value) -> Value:
    if isinstance(base, int) and isinstance(exponent, int) and abs(base) > 1 and exponent > 0:
        check_bits(exponent)
        check_bits(math.log2(abs(base)) * exponent)
    elif isinstance(exponent, int):
        check_bits(exponent.bit_length())
    result = base**exponent
    if isinstance(result, complex):
        raise ValueError("a negative number has no real fractional power")
    return result


def _shift(value: Value, places: Value) -> Value:
    if isinstance(value, int) and isinstance(places, int) and value:
        check_bits(value.bit_length() + places)
    return value << places


def _modulo(left: Value, right: Value) -> Value:
    if isinstance(left, str):
        raise NeedsCode("formatting text with % is not allowed")
    return left % right


def _round(value: Value, digits: Value = None) -> Value:
    if isinstance(value, int) and isinstance(digits, int):
        check_bits(-3 * digits)
    return round(value, digits)


def _range(*limits: Value) -> range:
    values = range(*limits)
    check_items(size(values))
    return values


def _key(container: Value, key: Value) -> Value:
    """A switch hashes as a boolean, so a set or dict of words must be asked for its word."""
    by_word = isinstance(key, Switch) and isinstance(container, set | dict)
    return key.word if by_word and key.word in container else key


def _identical(left: Value, right: Value) -> bool:
    left, right = (bool(side) if isinstance(side, Switch) else side for side in (left, right))
    return left is right


def _quotient(left: Value, right: Value) -> Value:
    whole = abs(left) // abs(right)
    return whole if (left < 0) == (right < 0) else -whole


def _extend(name: str) -> Callable[[Value, Value], Value]:
    def update(target: Value, value: Value) -> Value:
        # Python would change the collection under its other names too.
        if isinstance(target, list | set | dict):
            raise NeedsCode(f"changing a {type(target).__name__} in place is not allowed")
        return OPERATIONS[name](target, value)

    return update


BINARY: dict[str, Callable[..., Value]] = {
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": _multiply,
    "Div": operator.truediv,
    "FloorDiv": operator.floordiv,
    "Mod": _modulo,
    "Pow": _power,
    "LShift": _shift,
    "RShift": operator.rshift,
    "BitAnd": operator.and_,
    "BitOr": operator.or_,
    "BitXor": operator.xor,
}
COMPARISONS: dict[str, Callable[..., Value]] = {
    "Eq": operator.eq,
    "NotEq": operator.ne,
    "Lt": operator.lt,
    "LtE": operator.le,
    "Gt": operator.gt,
    "GtE": operator.ge,
}
BUILTINS: dict[str, Callable[..., Value]] = {
    **{function.__name__: function for function in (abs, divmod, len, sorted)},
    **{kind.__name__: kind for kind in (bool, float, int, list, set, str, tuple)},
    "enumerate": lambda *arguments: list(enumerate(*arguments)),
    "zip": lambda *arguments: list(zip(*arguments, strict=False)),
    "pow": _power,
    "range": _range,
    "round": _round,
}
# Keyed by the name of the syntax node, or of the built-in.
OPERATIONS: dict[str, Callable[..., Value]] = {
    **BINARY,
    **{f"{name}=": _extend(name) for name in BINARY},
    **COMPARISONS,
    **BUILTINS,
    "In": lambda item, container: _key(container, item) in container,
    "NotIn": lambda item, container: _key(container, item) not in container,
    "Is": _identical,
    "IsNot": lambda left, right: not _identical(left, right),
    "Not": operator.not_,
    "UAdd": operator.pos,
    "USub": operator.neg,
    "Invert": lambda value: ~(int(value) if isinstance(value, bool) else value),
    "Subscript": lambda container, key: container[_key(container, key)],
    "Slice": slice,
    "List": lambda *items: list(items),
    "Tuple": lambda *items: items,
    "Set": lambda *items: set(items),
    "Dict": lambda *items: dict(zip(items[::2], items[1::2], strict=True)),
    # XCSP divides as Java does, towards zero.
    "quotient": _quotient,
    "remainder": lambda left, right: left - right * _quotient(left, right),
}
