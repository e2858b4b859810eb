"""Finding the tables and rules that a user means, to replace or remove them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from jadcop._errors import InputError
from jadcop._model.rules import Rule, title_of
from jadcop._model.spelling import nearest
from jadcop._model.totals import Hidden, Part, linked


def named(parts: Sequence[Part], name: object) -> list[int]:
    if not isinstance(name, str):
        raise InputError(f"a cost is found by its name or its position, not by {name!r:.60}")
    if found := [at for at, part in enumerate(parts) if part.name == name]:
        return found
    known = (part.name for part in parts if part.name is not None)
    raise InputError(f"no table or rule has the name {name!r}{nearest(name, known)}")


def at_position(parts: Sequence[Part], position: int, origins: Callable[[], Sequence[int]]) -> int:
    """The part of a position in `Problem.costs`. Before the first rule, that needs no tables."""
    if 0 <= position < len(parts) and not any(isinstance(own, Rule) for own in parts[:position]):
        return position
    if not -len(every := origins()) <= position < len(every):
        raise InputError(f"there is no cost at position {position}; there are {len(every)}")
    return every[position]


def replaceable(parts: Sequence[Part], hidden: Hidden, found: Sequence[int]) -> int:
    for part in (parts[at] for at in found):
        if isinstance(part, Rule) or not hidden.keys().isdisjoint(part.scope):
            kind = part.kind if isinstance(part, Rule) else "global"
            title = title_of(kind, [name for name in part.scope if name not in hidden], part.name)
            raise InputError(f"{title} is no table; remove it, and add another")
    if len(found) > 1:
        raise InputError(
            f"{len(found)} tables have the name {parts[found[0]].name!r}; "
            "give the position of one in costs"
        )
    return found[0]


def without(
    parts: Sequence[Part], hidden: Hidden, found: Sequence[int]
) -> tuple[list[Part], Hidden]:
    """A chain of tables goes whole, with its hidden variables."""
    gone = set(found)
    for group in linked([part.scope for part in parts], hidden) if hidden else ():
        gone.update(() if gone.isdisjoint(group) else group)
    names = {name for at in gone for name in parts[at].scope}
    kept = [part for at, part in enumerate(parts) if at not in gone]
    return kept, {name: own for name, own in hidden.items() if name not in names}
