"""The network between the nodes: each link keeps its order, and the links race at random."""

from __future__ import annotations

import random
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Sequence
from typing import Generic, Protocol, TypeVar

from einsum_plans._backend import Watch

_DELIVERIES_A_TICK = 256


class Addressed(Protocol):
    @property
    def sender(self) -> int: ...

    @property
    def receiver(self) -> int: ...


Mail = TypeVar("Mail", bound=Addressed)


class Post(Generic[Mail]):
    """It holds only what is in flight, so its memory does not grow with the messages sent."""

    def __init__(self, seed: int, watch: Watch):
        self._draw, self._watch = random.Random(seed).random, watch
        self._links: dict[tuple[int, int], deque[Mail]] = defaultdict(deque)
        self._busy: list[deque[Mail]] = []

    def send(self, mail: Mail) -> None:
        link = self._links[mail.sender, mail.receiver]
        if not link:
            self._busy.append(link)
        link.append(mail)

    def deliver(self, receive: Callable[[Mail], None]) -> None:
        """Hand over one message after another, until none is in flight."""
        busy, draw = self._busy, self._draw
        while True:
            self._watch.tick()
            for _ in range(_DELIVERIES_A_TICK):
                if not busy:
                    return
                link = busy[place := int(draw() * len(busy))]
                mail = link.popleft()
                if not link:
                    busy[place] = busy[-1]
                    busy.pop()
                receive(mail)

    def run(
        self, processes: Sequence[Generator[int, Mail, None]], on_delivery: Callable[[Mail], None]
    ) -> None:
        """For nodes that wait for one sender at a time: each yields whom it wants to hear from."""
        mailboxes: dict[tuple[int, int], deque[Mail]] = defaultdict(deque)
        awaited: dict[int, int] = {}
        for node, process in enumerate(processes):
            if (sender := next(process, None)) is not None:
                awaited[node] = sender

        def receive(mail: Mail) -> None:
            on_delivery(mail)
            mailboxes[mail.sender, node := mail.receiver].append(mail)
            while node in awaited and (mailbox := mailboxes[awaited[node], node]):
                try:
                    awaited[node] = processes[node].send(mailbox.popleft())
                except StopIteration:
                    del awaited[node]

        self.deliver(receive)
        assert not awaited, f"nodes are left waiting: {awaited}"
