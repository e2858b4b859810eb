"""One face for a fixed order and for the anytime search: the networks that they lead to."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from random import Random

from einsum_plans._orders import Order, OrderSearch, find_order
from einsum_plans._orders.large import MANY_VERTICES, first_orders
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.sparse import Price, SparseGraph
from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._tables.network import Label, Network, Scope, eliminate_in_order
from einsum_plans._watch import Watch


def is_searched(order: Order) -> bool:
    """Whether this is "auto". A user's order may be an array, which would compare by item."""
    return isinstance(order, str) and order == "auto"


class Planner:
    def __init__(
        self,
        scopes: Sequence[Scope],
        sizes: Mapping[Label, int],
        output: Scope,
        order: Order,
        seed: int,
        watch: Watch,
    ):
        self._scopes, self._sizes, self._output = scopes, sizes, output
        self.seed = seed
        self.is_searching, self._search = is_searched(order), None
        if self.is_searching and len(sizes) < MANY_VERTICES:
            self._search = OrderSearch(scopes, sizes, output, seed, watch)
        elif self.is_searching:
            graph = SparseGraph(scopes, sizes, output)
            self._price, first = first_orders(graph, Meter(watch), Random(int(seed)))[0]
            self._fixed = graph.labelled(first)
        else:
            self._fixed = find_order(scopes, sizes, output, order, seed, watch)
            self._price = self._priced()

    @property
    def order(self) -> Scope:
        return self._search.order if self._search else self._fixed

    @property
    def cells(self) -> int:
        return self._search.cells if self._search else self._price.cells

    @property
    def width(self) -> int:
        return self._search.width if self._search else self._price.width

    def too_wide(self) -> Price | None:
        """The order's price, if its steps have too many axes even to be listed."""
        if self.width * len(self._sizes) <= LIMITS.listed_axes:
            return None
        price = self._priced() if self._search else self._price
        return price if price.axes > LIMITS.listed_axes else None

    def improve(self, seconds: float) -> None:
        """Search on for about this long, by counted work."""
        if self._search:
            self._search.improve(seconds * 1e6)

    def networks(self) -> Iterator[Network]:
        """Finish the search. The best order's network, then runners-up for the slicer to try."""
        if self._search:
            self._search.settle()
        return map(self._network, self._search.candidates if self._search else [self._fixed])

    def for_smaller(
        self, scopes: Sequence[Scope], sizes: Mapping[Label, int], watch: Watch
    ) -> Planner:
        """A planner for what is left of the same problem after values and tables have gone."""
        order: Order = "auto" if self.is_searching else [x for x in self._fixed if x in sizes]
        return Planner(scopes, sizes, self._output, order, self.seed, watch)

    def _priced(self) -> Price:
        graph = SparseGraph(self._scopes, self._sizes, self._output)
        return graph.price(graph.numbered(self.order), Meter())

    def _network(self, order: Scope) -> Network:
        return eliminate_in_order(self._scopes, self._sizes, order, self._output)
