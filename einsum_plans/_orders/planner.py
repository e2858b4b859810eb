"""One face for a fixed order and for the anytime search: the networks that they lead to."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from einsum_plans._orders import Order, OrderSearch, find_order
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
        self.seed, self._watch = seed, watch
        self._search = None
        if is_searched(order):
            self._search = OrderSearch(scopes, sizes, output, seed, watch)
        else:
            self._fixed = find_order(scopes, sizes, output, order, seed, watch)
            self._cells = self._network(self._fixed).cells

    @property
    def is_searching(self) -> bool:
        return self._search is not None

    @property
    def order(self) -> Scope:
        return self._search.order if self._search else self._fixed

    @property
    def cells(self) -> int:
        return self._search.cells if self._search else self._cells

    def improve(self, seconds: float) -> None:
        """Search on for about this long, by counted work."""
        if self._search:
            self._search.improve(seconds * 1e6)

    def networks(self) -> Iterator[Network]:
        """Finish the search. The best order's network, then runners-up for the slicer to try."""
        if self._search:
            self._search.settle()
        return map(self._network, self._search.candidates if self._search else [self._fixed])

    def for_smaller(self, scopes: Sequence[Scope], sizes: Mapping[Label, int]) -> Planner:
        """A planner for what is left of the same problem after values and tables have gone."""
        order: Order = "auto" if self._search else self._fixed
        return Planner(scopes, sizes, self._output, order, self.seed, self._watch)

    def _network(self, order: Scope) -> Network:
        return eliminate_in_order(self._scopes, self._sizes, order, self._output)
