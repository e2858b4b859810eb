"""Steps under XLA, with the tables and the pools on one device. Importing this imports JAX."""

from __future__ import annotations

import numpy as np

from einsum_plans._plans.cost_model import rates_for
from einsum_plans._running.devices import Device
from einsum_plans._running.jitted import Jitted, compile_all, get, lower_for, put
from einsum_plans._search.branching.nodes import Nodes, Orders, Pool, Tally, search
from einsum_plans._search.branching.pools import exchange, no_nodes
from einsum_plans._search.branching.steppers import Room, Stepper
from einsum_plans._search.layout import Stacked


class XlaStepper(Stepper):
    """Making one compiles it. Several threads may then run pools of their own on it at once."""

    def __init__(self, problem: Stacked, room: Room, device: Device, may_exchange: bool):
        super().__init__(problem, room)
        self.step_seconds = self._step_seconds(rates_for(device.platform))
        self._device, self._placed = device, put(problem, device)
        own = programs(problem, room, device.platform)
        self._search, *self._exchange = compile_all(device, own if may_exchange else own[:1])

    def fresh(self, nodes: Nodes) -> Pool:
        return put(super().fresh(nodes), self._device)

    def run(self, pool: Pool, orders: Orders) -> tuple[Pool, Tally, np.ndarray]:
        pool = self._search(self._placed, pool, orders)
        tally, bounds = get((pool.tally, pool.nodes.bounds))
        return pool, tally, bounds[: tally.size]

    def exchange(
        self, pool: Pool, places: np.ndarray, gift: Nodes, count: int
    ) -> tuple[Pool, Nodes]:
        return self._exchange[0](pool, *put((places, gift, np.int32(count)), self._device))


def trace(problem: Stacked, room: Room, device: Device) -> None:
    for program in programs(problem, room, device.platform):
        lower_for(device, program)


def programs(problem: Stacked, room: Room, platform: str) -> tuple[Jitted, Jitted]:
    """The search and the exchange of nodes, as they are compiled for a kind of device."""
    pool = Stepper(problem, room).fresh(no_nodes(problem))
    total = np.zeros((), problem.unary.dtype)
    orders = Orders(np.int32(0), total, total, np.False_)
    half = room.sizes.lanes // 2
    moves = (np.zeros(half, np.int32), no_nodes(problem, half), np.int32(0))
    searching = Jitted.of(search, platform, (room.sizes,), (problem, pool, orders), donated=1)
    exchanging = Jitted.of(exchange, platform, (room.sizes.top,), (pool, *moves), donated=0)
    return searching._replace(is_hurried=True), exchanging._replace(is_hurried=True)
