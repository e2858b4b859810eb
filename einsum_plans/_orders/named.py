"""The strategies by name, and those of them that give a single order and need no search."""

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
from einsum_plans._orders.portfolio import STRATEGIES
from einsum_plans._orders.random_greedy import random_greedy
from einsum_plans._orders.sparse import SparseGraph
from einsum_plans._orders.sweep import best_sweep
from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._tables.network import Label, Scope
from einsum_plans._watch import Watch

OrderFunction = Callable[[Sequence[Scope], Mapping[Label, int]], Sequence[Label]]
Order = str | Sequence[Label] | OrderFunction

# Each does a fixed amount of work.
_SINGLE: dict[str, Callable[[Graph, Meter, Random], Ordering]] = {
    "min-fill": lambda graph, meter, _: min_fill(graph, meter),
    "min-degree": lambda graph, meter, _: min_degree(graph, meter),
    "weighted-min-fill": lambda graph, meter, _: min_fill(graph, meter, weighted=True),
    "random-greedy": random_greedy,
    "sweep": best_sweep,
    "anneal": anneal,
    "exact": lambda graph, meter, _: exact(graph, meter),
}
ORDER_NAMES = tuple(dict.fromkeys(["auto", *_SINGLE, *STRATEGIES]))


def is_searched(order: Order) -> bool:
    """Whether this is "auto". A user's order may be an array, which would compare by item."""
    return isinstance(order, str) and order == "auto"


def needs_search(name: str, seconds: float | None) -> bool:
    """More time for sweeps gains nothing, and peeling would spoil them, so they never search."""
    if name not in ORDER_NAMES:
        raise PlanError(f"unknown order {name!r}; the known ones are {', '.join(ORDER_NAMES)}")
    return name not in _SINGLE or (seconds is not None and name in STRATEGIES and name != "sweep")


def single_order(
    scopes: Sequence[Scope],
    sizes: Mapping[Label, int],
    output: Scope,
    order: str | OrderFunction,
    seed: int,
    watch: Watch,
) -> Scope:
    """Every label of `scopes` that is not in `output`. It raises if `watch` runs out."""
    if not isinstance(order, str):
        return checked_order(order(scopes, sizes), scopes, sizes, output)
    strategy, meter = _SINGLE[order], Meter(watch)

    def ordered(graph: Graph) -> Ordering:
        return strategy(graph, Meter(watch), Random(int(seed)))

    large = SparseGraph(scopes, sizes, output) if len(sizes) >= MANY_VERTICES else None
    if large is None or large.count < MANY_VERTICES:
        small = LabelledGraph(scopes, sizes, output)
        return small.labelled(ordered(small).vertices)
    first = first_orders(large, meter, Random(int(seed)))[0][0]
    if large.price(first.vertices, meter).axes > LIMITS.listed_axes:
        return large.labelled(first.vertices)
    return large.labelled(v for piece in in_pieces(large, first, ordered, meter) for v in piece)
