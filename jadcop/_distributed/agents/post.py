"""The network between the nodes: each link keeps its order, and the links race at random."""

from __future__ import annotations

import random
from collections import defaultdict, deque
from collections.abc import Callable, Sequence

from einsum_plans._backend import Watch
from jadcop._distributed.agents.messages import Packet
from jadcop._distributed.agents.node import Process

_Link = tuple[int, int]


class Post:
    """`on_delivery` sees every packet as it reaches its receiver's mailbox."""

    def __init__(self, seed: int, watch: Watch, on_delivery: Callable[[Packet], None]):
        self._rng, self._watch, self._on_delivery = random.Random(seed), watch, on_delivery
        self._in_flight: dict[_Link, deque[Packet]] = defaultdict(deque)
        self._mailboxes: dict[_Link, deque[Packet]] = defaultdict(deque)
        self._busy: list[_Link] = []

    def send(self, packet: Packet) -> None:
        link = packet.sender, packet.receiver
        if not self._in_flight[link]:
            self._busy.append(link)
        self._in_flight[link].append(packet)

    def run(self, processes: Sequence[Process]) -> None:
        """Start the processes, and deliver packets until all have finished."""
        awaited: dict[int, int] = {}
        for node, process in enumerate(processes):
            if (sender := next(process, None)) is not None:
                awaited[node] = sender
        while self._busy:
            node = self._deliver_one()
            while node in awaited and (mailbox := self._mailboxes[awaited[node], node]):
                try:
                    awaited[node] = processes[node].send(mailbox.popleft())
                except StopIteration:
                    del awaited[node]
        assert not awaited, f"nodes are left waiting: {awaited}"

    def _deliver_one(self) -> int:
        self._watch.tick()
        place = self._rng.randrange(len(self._busy))
        link = self._busy[place]
        packet = self._in_flight[link].popleft()
        if not self._in_flight[link]:
            self._busy[place] = self._busy[-1]
            self._busy.pop()
        self._on_delivery(packet)
        self._mailboxes[link].append(packet)
        return packet.receiver
