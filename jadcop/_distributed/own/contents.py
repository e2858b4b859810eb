"""What a user's agents send: it is copied, so that they share nothing, and its size is counted."""

from __future__ import annotations

import copy
import math
import types
from collections import UserString
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from jadcop._errors import InputError

_ATOMS = frozenset({type(None), bool, int, float, str})
_TEXT = (str, bytes, bytearray, UserString)
_CODE = (types.FunctionType, types.MethodType, types.GeneratorType)


def copied(content: Any) -> tuple[Any, int]:
    """The copy, and how many numbers, names and values it holds."""
    kind = type(content)
    if kind in _ATOMS:
        return content, 1
    if kind is tuple or kind is list:
        if _ATOMS.issuperset(map(type, content)):
            return kind(content), len(content)
        copies, sizes = zip(*map(copied, content), strict=True)
        return kind(copies), sum(sizes)
    if kind is dict:
        (keys, size), (values, more) = copied(list(content)), copied(list(content.values()))
        return dict(zip(keys, values, strict=True)), size + more
    size = _size(content)
    return copy.deepcopy(content), size


def kind_of(content: object) -> str:
    """For the trace: the text that a message starts with, or else its type."""
    first = content[0] if isinstance(content, tuple | list) and content else None
    return first if isinstance(first, str) else type(content).__name__


def _size(content: Any, holders: tuple[int, ...] = ()) -> int:
    """`holders` are the ids of the objects around this one, to which it may refer back."""
    if type(content) in _ATOMS or isinstance(content, _TEXT):
        return 1
    if isinstance(content, _CODE):
        raise InputError("a message cannot hold a function, which would share its sender's state")
    if id(content) in holders:
        return 0
    parts: Collection[object]
    if isinstance(content, np.ndarray) and content.dtype == object:
        parts = list(content.flat)
    elif isinstance(shape := getattr(content, "shape", None), tuple) and _is_array(content):
        return math.prod(shape)
    elif isinstance(content, Mapping):
        parts = [*content.keys(), *content.values()]
    elif isinstance(content, Collection):
        parts = content
    elif not (parts := _attributes(content)):
        return 1
    holders = (*holders, id(content))
    return sum(_size(part, holders) for part in parts)


def _is_array(content: object) -> bool:
    """Of NumPy, JAX, pandas or any other library, and not a record with a field called shape."""
    return hasattr(type(content), "__array__") or hasattr(content, "dtype")


def _attributes(content: object) -> list[object]:
    """Those of a record. What hashes by its value, as a Fraction or a date does, is one value."""
    kind = type(content)
    if fields := getattr(kind, "__dataclass_fields__", ()):
        return [getattr(content, name) for name in fields]
    if kind.__hash__ not in (None, object.__hash__) or isinstance(content, type):
        return []
    slots = (
        name
        for base in kind.__mro__
        for name, member in vars(base).items()
        if isinstance(member, types.MemberDescriptorType) and name != "__dict__"
    )
    held = [getattr(content, name) for name in slots if hasattr(content, name)]
    held += getattr(content, "__dict__", {}).values()
    return [attribute for attribute in held if not isinstance(attribute, _CODE)]
