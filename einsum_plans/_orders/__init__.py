"""Elimination orders: by name, from the user, or from an anytime search."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from random import Random

from einsum_plans._errors import PlanError
from einsum_plans._orders.anneal import anneal
from einsum_plans._orders.exact import exact
from einsum_plans._orders.given import checked_order
from einsum_plans._orders.graph import Graph, LabelledGraph, Ordering
from einsum_plans._orders.large import MANY_VERTICES, first_orders, in_pieces
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.min_degree import min_degree
from einsum_plans._orders.min_fill import min_fill
from einsum_plans._orders.random_greedy import random_greedy
from einsum_plans._orders.search import OrderSearch
from einsum_plans._orders.sparse import SparseGraph
from einsum_plans._orders.sweep import best_sweep
from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._tables.network import Label, Scope
from einsum_plans._watch import Watch

__all__ = ["ORDER_NAMES", "Order", "OrderSearch", "find_order"]

Order = str | Sequence[Label] | Callable[[Sequence[Scope], Mapping[Label, int]], Sequence[Label]]

_STRATEGIES: dict[str, Callable[[Graph, Meter, Random], Ordering]] = {
    "min-fill": lambda graph, meter, _: min_fill(graph, meter),
    "min-degree": lambda graph, meter, _: min_degree(graph, meter),
    "weighted-min-fill": lambda graph, meter, _: min_fill(graph, meter, weighted=True),
    "random-greedy": random_greedy,
    "sweep": best_sweep,
    "anneal": anneal,
    "exact": lambda graph, meter, _: exact(graph, meter),
}
ORDER_NAMES = ("auto", *_STRATEGIES)


def find_order(
    scopes: Sequence[Scope],
    sizes: Mapping[Label, int],
    output: Scope = (),
    order: Order = "auto",
    seed: int = 0,
    watch: Watch | None = None,
) -> tuple[Label, ...]:
    """Every label of `scopes` that is not in `output`, in the order to eliminate them.

    `order` is one of `ORDER_NAMES`, a sequence of labels, or a function of `scopes` and `sizes`
    that returns one. When `watch` runs out, "auto" returns its best so far; other names raise.
    """
    if not isinstance(order, str):
        given = order(scopes, sizes) if callable(order) else order
        return checked_order(given, scopes, sizes, output)
    if order not in ORDER_NAMES:
        raise PlanError(f"unknown order {order!r}; the known ones are {', '.join(ORDER_NAMES)}")
    if (
        len(sizes) >= MANY_VERTICES
        and (graph := SparseGraph(scopes, sizes, output)).count >= MANY_VERTICES
    ):
        return graph.labelled(_for_large(graph, order, seed, watch))
    if order == "auto":
        search = OrderSearch(scopes, sizes, output, seed, watch)
        search.settle()
        return search.order
    small = LabelledGraph(scopes, sizes, output)
    return small.labelled(_STRATEGIES[order](small, Meter(watch), Random(int(seed))).vertices)


def _for_large(graph: SparseGraph, name: str, seed: int, watch: Watch | None) -> list[int]:
    price, first = first_orders(graph, Meter(watch), Random(int(seed)))[0]
    if name == "auto" or price.axes > LIMITS.listed_axes:
        return first
    sizes = dict(enumerate(graph.sizes))
    return in_pieces(
        graph,
        first,
        lambda scopes, output: find_order(
            scopes, {v: sizes[v] for s in scopes for v in s}, output, name, seed, watch
        ),
    )
