"""What the strategies of one search share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from random import Random

from einsum_plans._orders.graph import Graph, Ordering
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.replicas import Replicas
from einsum_plans._running.hardware import Hardware


class Means:
    """Those of the whole search: its account of work, its random numbers and its hardware."""

    def __init__(self, meter: Meter, seed: int, hardware: Hardware):
        self.meter, self.random = meter, Random(int(seed))
        self.replicas = Replicas(hardware, meter, self.random)


class Workshop:
    """One connected graph. Strategies hand each other orders through `best` and `fresh`.

    `fresh` is the best of the orders that were built from nothing since annealing last took one.
    """

    def __init__(self, graph: Graph, start: Ordering, means: Means):
        self.graph, self.best, self.means = graph, start, means
        self.fresh: Ordering | None = None

    def offer_start(self, found: Ordering) -> None:
        self.fresh = min(self.fresh or found, found)


# It works in small pieces, and yields after each: an order, or None if it has no new one yet.
Strategy = Callable[[Workshop], Iterator[Ordering | None]]
