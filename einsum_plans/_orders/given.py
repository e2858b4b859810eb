"""The user's own order, checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from einsum_plans._errors import PlanError
from einsum_plans._tables.network import Label, Scope


def checked_order(
    order: Iterable[Label], scopes: Sequence[Scope], sizes: Mapping[Label, int], output: Scope
) -> tuple[Label, ...]:
    """`order` without the labels that need no elimination."""
    if not isinstance(order, Iterable) or isinstance(order, set | frozenset):
        raise PlanError(f"an order must be a sequence of labels, not {type(order).__name__}")
    kept = set(output)
    needed = {label: None for scope in scopes for label in scope if label not in kept}
    given: dict[Label, None] = {}
    for label in order:
        try:
            known = label in sizes or label in kept
        except TypeError:
            known = False
        if not known:
            raise PlanError(f"the order has the unknown label {label!r}")
        if label in given:
            raise PlanError(f"the order repeats {label!r}")
        given[label] = None
    if missing := [label for label in needed if label not in given]:
        more = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
        raise PlanError(f"the order is missing {', '.join(map(repr, missing[:5]))}{more}")
    return tuple(label for label in given if label in needed)
