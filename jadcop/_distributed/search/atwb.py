"""Asymmetric two-way bounding (Grinshpoun, Grubshtein, Zivan, Netzer and Meisels, 2013).

Branch and bound on a chain, where a node shows each value to all the others at once. Earlier nodes
reply with their sides, which complete its cost, and later ones with the least that they would add.
With a cost of 4, sides of 3 and bounds of 2 + 2, a value goes on only if the best total is over 11.
The node waits for all replies, as the authors of PT-ISABB have it do.
"""

from __future__ import annotations

from jadcop._distributed.agents.messages import Packet
from jadcop._distributed.search.chain import ChainSearcher
from jadcop._distributed.search.node import entries


class Atwb(ChainSearcher):
    def attempt(self, values: tuple[int, ...], cost: int) -> bool:
        self._values, self._cost, self._ahead = values, cost, 0
        self._terms = [*(self.arrived.terms or ()), *entries(self.place.own, values)]
        self._awaited = len(self.others) or 1
        for node in self.others or [self.node]:
            self.send("REQUEST", node, values)
        return True

    def on_request(self, packet: Packet) -> None:
        if len(packet.values) > self.depth:
            side, terms = self.side(packet.sender, packet.values)
            self.send("SIDE", packet.sender, (), (side,), terms)
        else:
            least = self.least_toward(packet.values, len(packet.values) - 1)
            self.send("BOUND", packet.sender, (), (least,))

    def on_side(self, packet: Packet) -> None:
        self._cost += packet.numbers[0]
        self._terms += packet.terms or ()
        self._count_reply()

    def on_bound(self, packet: Packet) -> None:
        self._ahead += packet.numbers[0]
        self._count_reply()

    def _count_reply(self) -> None:
        self._awaited -= 1
        if self._awaited:
            return
        if self._cost + self._ahead >= self.bound:
            self.next_value()
        elif self.later:
            self.send("CPA", self.later[0], self._values, (self._cost, self.bound), self._terms)
        else:
            self.announce(self._values, self._cost)
            self.next_value()
