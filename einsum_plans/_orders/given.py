"""The user's own order, checked."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence

from einsum_plans._errors import PlanError
from einsum_plans._tables.network import Label, Scope


def checked_order(
    order: Iterable[Label],
    scopes: Sequence[Scope],
    sizes: Mapping[Label, int],
    output: Scope,
    *,
    partial: bool = False,
) -> tuple[Label, ...]:
    """`order` without the labels that need no elimination.

    If `partial`, it may leave labels out, and may say so with a last item `...`.
    """
    if not isinstance(order, Iterable) or isinstance(order, set | frozenset):
        raise PlanError(f"an order must be a sequence of labels, not {type(order).__name__}")
    listed, kept = list(order), set(output)
    if listed and listed[-1] is ... and ... not in sizes:
        listed.pop()
    needed = {label: None for scope in scopes for label in scope if label not in kept}
    given: dict[Label, None] = {}
    for item in listed:
        label = label_for(item, sizes)
        if not is_known(label, sizes) and not is_known(label, kept):
            if label is ...:
                raise PlanError("'...' may only be the last item of an order")
            raise PlanError(f"the order has the unknown label {label!r}")
        if label in given:
            raise PlanError(f"the order repeats {label!r}")
        given[label] = None
    if not partial and (missing := [label for label in needed if label not in given]):
        more = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
        raise PlanError(f"the order is missing {', '.join(map(repr, missing[:5]))}{more}")
    return tuple(label for label in given if label in needed)


def label_for(item: object, labels: Container[Label]) -> Label:
    """An item that is no label stands for its text if that is one, as the node 3 does for "3"."""
    return str(item) if not is_known(item, labels) and str(item) in labels else item


def is_known(item: object, labels: Container[Label]) -> bool:
    try:
        return item in labels
    except TypeError:
        return False
