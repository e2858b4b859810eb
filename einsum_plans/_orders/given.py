"""The user's own order, checked: labels, or what another library has found.

Those libraries' objects are told by their attributes, so that none of them is imported.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

from einsum_plans._errors import PlanError
from einsum_plans._orders.from_bags import order_of_bags
from einsum_plans._orders.from_paths import (
    Path,
    is_same_network,
    is_step,
    order_of_path,
    tables_joined,
)
from einsum_plans._tables.network import Label, Scope


def checked_order(
    order: object,
    scopes: Sequence[Scope],
    sizes: Mapping[Label, int],
    output: Scope,
    *,
    partial: bool = False,
) -> tuple[Label, ...]:
    """`order` without the labels that need no elimination.

    If `partial`, it may leave labels out, and may say so with a last item `...`.
    """
    listed, kept = _as_labels(order, scopes, sizes, output), set(output)
    if listed and listed[-1] is ... and ... not in sizes:
        listed.pop()
    needed = {label: None for scope in scopes for label in scope if label not in kept}
    given: dict[Label, None] = {}
    for item in listed:
        label = _label_for(item, sizes)
        if not _is_known(label, sizes) and not _is_known(label, kept):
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


def plain_order(
    order: Any, scopes: Sequence[Scope], sizes: Mapping[Label, int], output: Scope
) -> Any:
    """A strategy's name or a function as it is, and any other form as a list."""
    is_plain = isinstance(order, str) or callable(order)
    return order if is_plain else _as_labels(order, scopes, sizes, output)


def _as_labels(
    order: Any, scopes: Sequence[Scope], sizes: Mapping[Label, int], output: Scope
) -> list[Label]:
    """From labels, networkx's tree of bags, opt_einsum's path, or cotengra's tree."""
    if isinstance(order, tuple | list) and len(order) == 2:
        # networkx returns (width, tree), and opt_einsum (path, information).
        order = order[1] if _is_graph(order[1]) or _is_path_info(order[1]) else order
    if hasattr(order, "get_ssa_path"):
        return _of_contraction(order.get_ssa_path(), order.inputs, scopes, sizes)
    if _is_path_info(order):
        return _of_contraction(order.path, order.input_subscripts.split(","), scopes, sizes)
    if _is_graph(order) and (bags := _bags_of(order, sizes)):
        place = {node: at for at, node in enumerate(order)}
        edges = [(place[first], place[second]) for first, second in order.edges()]
        return order_of_bags(bags, edges, scopes, sizes, output)
    if not isinstance(order, Iterable) or isinstance(order, set | frozenset):
        raise PlanError(
            "an order must be a sequence of labels, a tree of bags or a contraction path, "
            f"not {type(order).__name__}"
        )
    listed = list(order)
    # NumPy's paths start with this word.
    is_numpys = bool(listed) and isinstance(listed[0], str) and listed[0] == "einsum_path"
    steps = listed[1:] if is_numpys else listed
    return order_of_path(steps, scopes) if _is_path(steps, len(scopes), sizes) else listed


def _is_graph(order: object) -> bool:
    return hasattr(order, "nodes") and hasattr(order, "edges")


def _is_path_info(order: object) -> bool:
    return hasattr(order, "path") and hasattr(order, "input_subscripts")


def _is_path(items: list[Any], tables: int, sizes: Mapping[Label, int]) -> bool:
    """Labels may be pairs of numbers too, as on a grid. But an order repeats none of them."""
    if not items or not all(map(is_step, items)):
        return False
    labels = [label for item in items if _is_known(label := _label_for(item, sizes), sizes)]
    return not labels or (len(set(labels)) < len(items) and tables_joined(items) == tables)


def _bags_of(tree: Any, sizes: Mapping[Label, int]) -> list[set[Label]] | None:
    """Each node is a bag, or has one as its attribute `bag`. None if the nodes are labels."""
    bags = [node if bag is None else bag for node, bag in tree.nodes(data="bag")]
    if not all(isinstance(bag, frozenset | set | tuple | list) for bag in bags):
        return None
    if all(_is_known(_label_for(bag, sizes), sizes) for bag in bags):
        return None
    return [{_label_for(vertex, sizes) for vertex in bag} for bag in bags]


def _of_contraction(
    path: Path, inputs: Sequence[Scope], scopes: Sequence[Scope], sizes: Mapping[Label, int]
) -> list[Label]:
    """The libraries rename labels to letters. Where one has not, its tables may be in any order."""
    if is_same_network(inputs, scopes):
        inputs = scopes
    else:
        inputs = [tuple(_label_for(item, sizes) for item in scope) for scope in inputs]
        theirs, ours = ({label for scope in both for label in scope} for both in (inputs, scopes))
        if theirs != ours:
            stray = min(theirs - ours or ours - theirs, key=str)
            raise PlanError(
                f"the contraction is of another network, with {len(inputs):,} tables for these "
                f"{len(scopes):,}; only one of the two has the label {stray!r}"
            )
    return order_of_path(path, inputs)


def _label_for(item: object, labels: Container[Label]) -> Label:
    """An item that is no label stands for its text if that is one, as the node 3 does for "3"."""
    return str(item) if not _is_known(item, labels) and str(item) in labels else item


def _is_known(item: object, labels: Container[Label]) -> bool:
    try:
        return item in labels
    except TypeError:
        return False
