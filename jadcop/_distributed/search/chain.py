"""What the two searches on a chain share: one partial assignment moves, forward and back.

The invariant is that every assignment before it, in dictionary order, is known to be no better than
the best total. That total travels with it, so a broadcast that is slow to arrive does no harm.
"""

from __future__ import annotations

from abc import abstractmethod

from jadcop._distributed.agents.messages import Packet
from jadcop._distributed.search.node import Common, Place, Searcher


class ChainSearcher(Searcher):
    is_chain = True

    def __init__(self, place: Place, common: Common):
        super().__init__(place, common)
        self.later = place.branches[0] if place.children else []
        self.others = [*place.path[:-1], *self.later]
        self.bound = common.top

    def start(self) -> None:
        if self.parent is None:
            self.is_active = True
            self.send("CPA", self.node, (), (0, self.bound), ())

    def on_cpa(self, packet: Packet) -> None:
        self.arrived, self._value = packet, -1
        self._costs = self.row(self.place.own, packet.values)
        self.on_back(packet)

    def on_back(self, packet: Packet) -> None:
        self.bound = min(self.bound, packet.numbers[-1])
        self.next_value()

    def on_best(self, packet: Packet) -> None:
        self.bound = min(self.bound, packet.numbers[0])
        if self.parent is None:
            self.best = dict(zip([self.node, *self.later], packet.values, strict=True))

    def on_stop(self, packet: Packet) -> None:
        """The last broadcast is the optimum."""

    def next_value(self) -> None:
        for value in range(self._value + 1, self.place.size):
            self.check(len(self.place.own))
            self._value = value
            cost = self.arrived.numbers[0] + self._costs[value]
            if self.attempt((*self.arrived.values, value), cost):
                return
        if self.parent is not None:
            self.send("BACK", self.parent, (), (self.bound,))
            return
        self.is_active = False
        for node in self.others:
            self.send("STOP", node)

    def announce(self, values: tuple[int, ...], total: int) -> None:
        self.bound = total
        for node in (self.node, *self.others):
            self.send("BEST", node, values, (total,))

    @abstractmethod
    def attempt(self, values: tuple[int, ...], cost: int) -> bool:
        """Go on with a value, given the sum with its own costs; False to pass it over."""
