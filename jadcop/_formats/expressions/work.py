"""Limits on what an expression may compute."""

from __future__ import annotations

from typing import Any

from jadcop._errors import InputError

# Whatever an expression computes: one Python object, or an array with one for each table entry.
Value = Any

INTEGER_BITS = 4096
ITEMS = 100_000  # in one string, range or collection, counting nested ones

# Work is counted, not timed, so a file loads or fails alike on every machine.
# The unit is one array operation on one table entry.
STEP = 2_500  # visiting a node of the expression
OBJECT = 60  # handling one Python object
_RESERVE = 10**9
_PER_ENTRY = 20_000
_PER_CHUNK = 20_000_000


class NeedsCode(InputError):
    """An expression is outside the safe subset, and only `allow_code` runs it."""

    def __init__(self, cause: str):
        super().__init__(f"{cause}; if you trust the file, pass --allow-code")


class Work:
    """The work left to a file's expressions. Each table entry earns more, up to the reserve."""

    def __init__(self) -> None:
        self._left = _RESERVE

    def earn(self, entries: int) -> None:
        self._left = min(_RESERVE, max(self._left, 0) + _PER_CHUNK + _PER_ENTRY * entries)

    def spend(self, amount: int) -> None:
        self._left -= amount
        if self._left < 0:
            raise NeedsCode("the expression takes too many steps")


def check_bits(bits: float) -> None:
    if bits > INTEGER_BITS:
        raise NeedsCode(f"the expression makes an integer of over {INTEGER_BITS:,} bits")


def check_items(count: int) -> None:
    if count > ITEMS:
        raise NeedsCode(f"the expression makes a range, text or list of over {ITEMS:,} items")


def weight(value: Value) -> int:
    """How many items a walk through `value` meets. Shared parts count each time."""
    if isinstance(value, str | range):
        total = 1 + len(value)
    elif isinstance(value, tuple | list | set | dict):
        items = [*value, *value.values()] if isinstance(value, dict) else value
        total = 1 + len(items)
        if not set(map(type, items)) <= {int, float, bool}:
            for item in items:
                total += weight(item) - 1
                check_items(total - 1)
    else:
        return 1
    check_items(total - 1)
    return total
