"""One face for a fixed order and for the anytime search: the network that they lead to."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from einsum_plans._orders.given import checked_order
from einsum_plans._orders.graph import LabelledGraph
from einsum_plans._orders.least_width import least_width
from einsum_plans._orders.meter import EFFORT_A_SECOND, Meter
from einsum_plans._orders.named import Order, is_searched, needs_search, single_order
from einsum_plans._orders.search import Gain, OrderSearch
from einsum_plans._orders.sliced import SlicedSearch
from einsum_plans._orders.sparse import SetGraph, SparseGraph
from einsum_plans._plans.cost_model import HOST, LIMITS
from einsum_plans._plans.price import Price
from einsum_plans._running.free_memory import without_collections
from einsum_plans._running.hardware import NUMPY_ONLY, Hardware
from einsum_plans._tables.network import Label, Network, Scope, eliminate_in_order
from einsum_plans._watch import Watch

# An order that took more effort than this is a start for a smaller problem's.
_WORTH_KEEPING_EFFORT = 50_000
# Under a memory limit, this share of the planning time comes before slices are first considered.
_UNSLICED_SHARE = 0.5
_MANY_STEPS = 20_000


class OrderRequest(NamedTuple):
    """How to find an order: `seconds` is the planning time, and `members` problems will use it.

    `visible` are the labels that the user knows of, if others were made for rules. With `itemsize`,
    the bytes of an entry, the plan will be sliced to fit a memory limit if there is one.
    """

    order: Order = "auto"
    seed: int = 0
    seconds: float | None = None
    members: int = 1
    visible: Collection[Label] | None = None
    itemsize: int | None = None


class OrderFigures(NamedTuple):
    """What plain elimination in an order costs, and how it was found. No order's width is less
    than `least_width`."""

    width: int
    cells: int
    least_width: int
    history: tuple[Gain, ...]


class Planner:
    """It has a first order at once. `is_searching` says that the order is the planner's to choose.

    `order` may be only a prefix, whose labels go first. The search is then for the others.
    """

    def __init__(
        self,
        scopes: Sequence[Scope],
        sizes: Mapping[Label, int],
        output: Scope,
        request: OrderRequest,
        watch: Watch,
        hardware: Hardware = NUMPY_ONLY,
    ):
        self._scopes, self._sizes, self._output = scopes, sizes, output
        self._request, self._watch, self._hardware = request, watch, hardware
        self._began, self._is_settled = watch.elapsed, False
        order, seed, seconds = request[:3]
        self.seed, self.is_searching = seed, is_searched(order)
        self._search: OrderSearch | None = None
        self._fixed: Scope = ()
        self._fixed_price = Price(0, 0, 0, 0)
        self._price: tuple[Scope, Price] | None = None
        self._network: tuple[Scope, Network] | None = None
        if isinstance(order, str) and needs_search(order, seconds):
            self._search = self._searching(scopes, name=order)
        elif isinstance(order, str) or callable(order):
            self._fix(single_order(scopes, sizes, output, order, seed, watch))
        else:
            self._follow(checked_order(order, scopes, sizes, output, partial=True))
        if self._search and (seconds is not None or not self.is_searching):
            self.settle()

    @property
    def order(self) -> Scope:
        return self._fixed + self._search.order if self._search else self._fixed

    @property
    def cells(self) -> int:
        return self._fixed_price.cells + (self._search.cells if self._search else 0)

    @property
    def width(self) -> int:
        return max(self._fixed_price.width, self._search.width if self._search else 0)

    @property
    def strategy(self) -> str:
        """The one that found the order."""
        return self._gains()[-1].strategy

    def too_wide(self) -> Price | None:
        """The order's price, if its steps are not worth listing."""
        if self.width * len(self._sizes) <= LIMITS.listed_axes and not self._is_only_priced():
            return None
        price = self._priced(self.order) if self._search else self._fixed_price
        return price if price.axes > LIMITS.listed_axes or self._is_only_priced() else None

    def improve(self, seconds: float) -> None:
        """Search on for about this long, by counted work."""
        if self._search and self._request.seconds is None:
            self._search.improve(seconds * EFFORT_A_SECOND)

    def settle(self) -> None:
        """Finish the search: for the planning time, or else for as long as the plan deserves."""
        search, seconds = self._search, self._request.seconds
        if search is None or self._is_settled:
            return
        self._is_settled, sliced = True, self._sliced_search(search)
        if seconds is None:
            search.settle()
        else:
            # Listing and pricing the steps is part of the time that the caller waits.
            step = HOST.priced_step if self._is_only_priced() else HOST.listed_step
            search.end_in(seconds - (self._watch.elapsed - self._began) - step * len(self._sizes))
            if sliced:
                search.run(pause_after=_UNSLICED_SHARE * seconds)
            if not (sliced and sliced.is_needed()):
                search.run()
        if sliced and sliced.is_needed():
            sliced.run()
        search.close()

    def adopt(self, order: Sequence[Label], strategy: str) -> None:
        """Replace the search's order by one that is better in another way than its cells."""
        if self._search and tuple(order) != self.order:
            self._search.adopt(order, strategy)

    def network(self) -> Network:
        """The steps of the order, once the search has finished."""
        self.settle()
        if self._network is None or self._network[0] != self.order:
            self._network = self.order, self._network_of(self.order)
        return self._network[1]

    def figures(self) -> OrderFigures:
        """They count what the order's network does, so they equal those of an unsliced plan."""
        history = self.history()
        cells, width = history[-1][1:3]
        return OrderFigures(width, cells, min(self._least_width(width), width), history)

    def history(self) -> tuple[Gain, ...]:
        self.settle()
        listed = self.too_wide() or self.network()
        *earlier, last = self._gains()
        # A network also has steps that eliminate nothing, such as the last one.
        cells = listed.cells
        shifted = [gain._replace(cells=gain.cells + cells - last.cells) for gain in earlier]
        return (*shifted, last._replace(cells=cells, width=listed.width))

    def for_smaller(
        self, scopes: Sequence[Scope], sizes: Mapping[Label, int], watch: Watch
    ) -> Planner:
        """A planner for what is left of the same problem after values and tables have gone."""
        kept = [label for label in self.order if label in sizes]
        request = OrderRequest("auto" if self.is_searching else kept, self.seed)
        smaller = Planner(scopes, sizes, self._output, request, watch, self._hardware)
        if self._search and self._search.effort > _WORTH_KEEPING_EFFORT:
            smaller.consider(kept)
        return smaller

    def consider(self, order: Sequence[Label]) -> None:
        """Take a similar problem's order, if that is cheaper. Labels that it lacks go first."""
        if self._search and self.is_searching and self._request.seconds is None:
            known = set(order)
            self._search.consider([*(x for x in self._sizes if x not in known), *order])

    def _least_width(self, width: int) -> int:
        searched = self._search.graph if self._search and not self._fixed else None
        if width <= 1:
            return width
        if isinstance(searched, LabelledGraph):
            # The search has worked out these sets already.
            return least_width(SetGraph(searched.around, searched.sizes, searched.count), width)
        return least_width(self._graph, width, *self._graph.numbered(self.order[-1:]))

    def _gains(self) -> list[Gain]:
        cells, width = self._fixed_price[:2]
        if self._search is None:
            order = self._request.order
            return [
                Gain(self._fixed_at, cells, width, order if isinstance(order, str) else "given")
            ]
        return [
            gain._replace(cells=cells + gain.cells, width=max(width, gain.width))
            for gain in self._search.history
        ]

    def _sliced_search(self, search: OrderSearch) -> SlicedSearch | None:
        """Only a limit that the user gave counts, so that an order is the same on every machine."""
        limit, itemsize = self._hardware.memory_limit, self._request.itemsize
        if limit is None or itemsize is None:
            return None
        return SlicedSearch(
            search, lambda rest: self._network_of(self._fixed + rest), itemsize, limit
        )

    @without_collections()
    def _network_of(self, order: Scope) -> Network:
        return eliminate_in_order(self._scopes, self._sizes, order, self._output)

    def _follow(self, given: Scope) -> None:
        needed = dict.fromkeys(label for scope in self._scopes for label in scope)
        ordered = {*given, *self._output}
        missing, visible = [x for x in needed if x not in ordered], self._request.visible
        if missing and visible is not None and not any(label in visible for label in missing):
            orders = (*missing, *given), _after_neighbours(self._scopes, given, missing)
            given, missing = min(orders, key=self._priced), []
        if missing:
            self._fix(given)
            self._search = self._searching(_left_after(self._scopes, self._sizes, given))
        elif self._request.seconds is None:
            self._fix(given)
        else:
            self._search = self._searching(self._scopes, start=given)

    def _fix(self, order: Scope) -> None:
        self._fixed, self._fixed_at = order, self._watch.elapsed
        self._fixed_price = self._priced(order)

    @without_collections()
    def _searching(
        self, scopes: Sequence[Scope], name: str = "auto", start: Scope | None = None
    ) -> OrderSearch:
        problem = (scopes, self._sizes, self._output, self.seed, self._watch)
        hardware, seconds = self._hardware, self._request.seconds
        return OrderSearch(*problem, name=name, start=start, hardware=hardware, seconds=seconds)

    @without_collections()
    def _priced(self, order: Scope) -> Price:
        if self._price is None or self._price[0] != order:
            self._price = order, self._graph.price(self._graph.numbered(order), Meter())
        return self._price[1]

    @cached_property
    def _graph(self) -> SparseGraph:
        searched = self._search.graph if self._search and not self._fixed else None
        if isinstance(searched, SparseGraph):
            return searched
        return SparseGraph(self._scopes, self._sizes, self._output)

    def _is_only_priced(self) -> bool:
        """Very many steps that could never run, if listing them would take most of the time."""
        count = len(self._sizes)
        if count <= _MANY_STEPS or self.cells <= LIMITS.hopeless_cells:
            return False
        began_wide = self._gains()[0].width * count > LIMITS.listed_axes
        return began_wide or self._request.seconds is not None


def _after_neighbours(scopes: Sequence[Scope], given: Scope, others: Sequence[Label]) -> Scope:
    """`given`, with each of the others just after the last given label that shares its tables."""
    place = {label: at for at, label in enumerate(given)}
    after = dict.fromkeys(others, -1)
    for scope in scopes:
        last = max((place[label] for label in scope if label in place), default=-1)
        for label in after.keys() & scope:
            after[label] = max(after[label], last)
    return tuple(sorted((*given, *others), key=lambda x: place.get(x, after.get(x, 0) + 0.5)))


def _left_after(scopes: Sequence[Scope], sizes: Mapping[Label, int], prefix: Scope) -> list[Scope]:
    """The scopes once some labels are gone: the tables that those connect have become one."""
    from networkx.utils import UnionFind

    gone = set(prefix)
    connected: UnionFind[Label] = UnionFind()
    going = [[label for label in scope if label in gone and sizes[label] > 1] for scope in scopes]
    for labels in going:
        connected.union(*labels)
    untouched, joined = [], dict[Label, dict[Label, None]]()
    for scope, labels in zip(scopes, going, strict=True):
        left = dict.fromkeys(label for label in scope if label not in gone)
        if labels:
            joined.setdefault(connected[labels[0]], {}).update(left)
        else:
            untouched.append(left)
    return [tuple(table) for table in (*untouched, *joined.values())]
