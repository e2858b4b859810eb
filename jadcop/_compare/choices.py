"""An argument that holds one value or several, and names that tell the values apart."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from jadcop._errors import InputError


def as_list(name: str, given: object) -> list[Any]:
    is_scalar = isinstance(given, str | Mapping) or getattr(given, "shape", None) == ()
    values = list(given) if isinstance(given, Iterable) and not is_scalar else [given]
    if not values:
        raise InputError(f"{name} lists nothing to compare")
    return values


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with "#2", "#3" and so on after those that repeat."""
    taken: dict[str, int] = {}
    for name in names:
        numbered = name
        while numbered in taken:
            taken[name] += 1
            numbered = f"{name} #{taken[name]}"
        taken[numbered] = 1
    return list(taken)
