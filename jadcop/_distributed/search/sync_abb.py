"""SyncABB-1ph (Grinshpoun, Grubshtein, Zivan, Netzer and Meisels, 2013).

Branch and bound on a chain. A new value's cost is known only to its own node, so the partial
assignment goes back along the chain, and each node adds its side. On a - b - c, a value of c costs
the messages c to b, b to a, and a to the node after c. Whoever sees the sum reach the best total
sends it back to c instead.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from jadcop._distributed.agents.messages import Packet
from jadcop._distributed.agents.privacy import Entry
from jadcop._distributed.search.chain import ChainSearcher
from jadcop._distributed.search.node import entries


class _Visit(NamedTuple):
    """For the observer: what a node added to the sum, and the visit before."""

    node: int
    added: list[Entry]
    before: _Visit | None


class _Since:
    """The entries that were added to the sum since its receiver last saw it."""

    __slots__ = ("last", "receiver")

    def __init__(self, last: _Visit, receiver: int):
        self.last, self.receiver = last, receiver

    def __iter__(self) -> Iterator[Entry]:
        visit: _Visit | None = self.last
        while visit is not None and visit.node != self.receiver:
            yield from visit.added
            visit = visit.before


class SyncAbb(ChainSearcher):
    def attempt(self, values: tuple[int, ...], cost: int) -> bool:
        if cost >= self.bound:
            return False
        self._pass_on(values, cost, entries(self.place.own, values), self.arrived.terms)
        return True

    def on_check(self, packet: Packet) -> None:
        values, (cost, bound) = packet.values, packet.numbers
        self.bound = min(self.bound, bound)
        side, added = self.side(self._node_at(len(values) - 1), values)
        self._pass_on(values, cost + side, added, packet.terms)

    def _pass_on(
        self, values: tuple[int, ...], cost: int, added: list[Entry], terms: Iterable[Entry] | None
    ) -> None:
        is_complete = len(values) > len(self.others)
        if cost < self.bound and self.parent is not None:
            kind, receiver = "CHECK", self.parent
        elif cost < self.bound and not is_complete:
            kind, receiver = "CPA", self._node_at(len(values))
        else:
            if cost < self.bound:
                self.announce(values, cost)
            kind, receiver = "BACK", self._node_at(len(values) - 1)
        visit = _Visit(self.node, added, terms.last if isinstance(terms, _Since) else None)
        self.send(kind, receiver, values, (cost, self.bound), _Since(visit, receiver))

    def _node_at(self, depth: int) -> int:
        return self.later[depth - self.depth - 1] if depth > self.depth else self.place.path[depth]
